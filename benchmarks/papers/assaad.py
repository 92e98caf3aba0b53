"""Assaad and Choudhary (2013): Tables 1 and 2 by simulation, and Table 3 from its data."""

import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import special, stats

import jaxrank as jr
from benchmarks import real_data
from benchmarks.papers import printed
from benchmarks.report import table
from jaxrank.core import lstats, sampling

SKEW = 5
# Each law's sampler, and SciPy's version for the true distribution function.
LAWS = {
    "N": (sampling.normal, stats.norm()),
    "SN": (partial(sampling.skew_normal, skewness=SKEW), stats.skewnorm(SKEW)),
    **{
        f"t{nu}": (partial(sampling.student_t, degrees_of_freedom=nu), stats.t(nu))
        for nu in (3, 5, 30)
    },
}
WEIGHTS, TRIMS, CONTENTS = ("subject", "observation"), (0.05, 0.1, 0.125), (0.8, 0.9)
BETWEEN, PRINTED_REPLICATES = 3.0, 2000
GRID = np.sinh(np.linspace(-5, 5, 1201))


def model_of(row):
    """As an array, so that all the models share one compiled program."""
    return np.array([list(LAWS).index(name) for name in row[0].split(",")])


def draw(key, model, subjects):
    """Model (26) under each weighting. A quarter of the subjects have each count from 1 to 4."""

    def law(choice, key, shape):
        return jax.lax.switch(choice, [partial(f, shape=shape) for f, _ in LAWS.values()], key)

    sizes = np.repeat([1, 2, 3, 4], subjects // 4)
    effects, errors = partial(law, model[0]), partial(law, model[1])
    values = sampling.repeated_measurements(
        key, sizes, between=BETWEEN, effects=effects, errors=errors
    )
    return {w: lstats.repeated(values, sampling.subjects_of(sizes), w, subjects) for w in WEIGHTS}


def location_trial(key, model):
    samples = draw(key, model, 400)
    estimates = {
        f"{trim} {weights}": lstats.trimmed_mean(sample.values, sample.weights, trim)
        for trim in TRIMS
        for weights, sample in samples.items()
    }
    return {**estimates, "mle": lstats.normal_mle(samples["subject"]).mean}


def efficiency(share):
    replicates, rows, gaps = round(50_000 * share), [], []
    columns = [f"{trim} {weights}" for trim in TRIMS for weights in WEIGHTS]
    for row in printed.EFFICIENCY:
        arguments = {"model": model_of(row)}
        study = jr.montecarlo.run(location_trial, replicates=replicates, arguments=arguments)
        found = [study.relative_efficiency(column, "mle", truth=0) for column in columns]
        pairs = list(zip(found, row[1:], strict=True))
        cells = [f"{ours.estimate:.2f} ({theirs})" for ours, theirs in pairs]
        rows.append([row[0].replace(",", ", "), *cells, f"{max(f.std_error for f in found):.3f}"])
        gaps += [standardised(ours, float(theirs), replicates) for ours, theirs in pairs]
    header = ["Effects, errors", *(c.replace(" ", ", ") for c in columns), "Largest error"]
    yield "assaad-table-1", f"{table(header, rows)}\n\n{agreement(gaps, replicates)}"


def true_distribution(row):
    """F of 3 b + e on the grid, by the trapezoid rule over e."""
    effects, errors = (LAWS[name][1] for name in row[0].split(","))
    steps = np.linspace(-6, 6, 481)
    mass = errors.pdf(np.sinh(steps)) * np.cosh(steps)
    x = (GRID[:, None] - np.sinh(steps)) / BETWEEN
    # SciPy's skew-normal distribution function integrates once for each point in its short tail.
    below = special.ndtr(x) - 2 * special.owens_t(x, SKEW) if row[0][:2] == "SN" else effects.cdf(x)
    return below @ (mass / mass.sum())


def tolerance_trial(key, model, distribution):
    def holds_enough(sample, content):
        limits = lstats.tolerance_interval(sample, content, 0.95, method="logit")
        low, high = jnp.interp(jnp.stack([limits.low, limits.high]), GRID, distribution)
        return jr.montecarlo.covers(content, 1.0, high - low)

    samples = list(draw(key, model, 60).values())
    weights = jnp.stack([sample.weights for sample in samples] * len(CONTENTS))
    contents = jnp.repeat(jnp.array(CONTENTS), len(WEIGHTS))
    return jax.lax.map(
        lambda case: holds_enough(samples[0]._replace(weights=case[0]), case[1]),
        (weights, contents),
    )


def tolerance(share):
    replicates, rows, gaps, errors = round(20_000 * share), [], [], []
    for row in printed.TOLERANCE:
        arguments = {"model": model_of(row), "distribution": true_distribution(row)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jr.InferenceWarning)  # refusals get their own column
            study = jr.montecarlo.run(tolerance_trial, replicates=replicates, arguments=arguments)
            found = study.coverage()
        cells = [f"{100 * x:.1f} ({y})" for x, y in zip(found.estimate, row[1:], strict=True)]
        refused = " / ".join(f"{100 * x:.1f}" for x in np.isnan(study.values).mean(axis=0))
        rows.append([row[0].replace(",", ", "), *cells, refused])
        gaps.extend(standardised(found, np.array(row[1:], float) / 100, replicates))
        errors.extend(100 * found.std_error)
    columns = [f"{content}, {weights}" for content in CONTENTS for weights in WEIGHTS]
    yield (
        "assaad-table-2",
        f"{table(['Effects, errors', *columns, 'Refused (%)'], rows)}\n\n"
        f"Monte Carlo errors are at most {max(errors):.2f}. {agreement(gaps, replicates)}",
    )


def standardised(ours, theirs, replicates):
    """A gap in units of the noise of both studies."""
    return (ours.estimate - theirs) / ours.std_error / np.sqrt(1 + replicates / PRINTED_REPLICATES)


def agreement(gaps, replicates):
    gaps = np.abs(gaps)
    return (
        f"Each model ran {replicates:,} times, against the paper's {PRINTED_REPLICATES:,}. Of the "
        f"{len(gaps)} entries, {(gaps <= 2).sum()} lie within two standard errors of the printed "
        f"value, counting the noise of both studies. The largest gap is {gaps.max():.1f}."
    )


def blood_pressure(share):
    if (frame := real_data.read("sbp.csv")) is None:
        return
    readings = frame.query("method == 'S'")
    with jax.enable_x64(True):
        sample = lstats.repeated(readings.value.to_numpy(float), pd.factorize(readings.subject)[0])
        probabilities = np.array(list(printed.BLOOD_PRESSURE))
        likelihood = lstats.normal_quantile(jax.jit(lstats.normal_mle)(sample), probabilities)
        free = jax.jit(lstats.quantile_interval)(sample, probabilities)
    cell = "{:.1f}, {:.2f}, ({:.1f}, {:.1f})".format
    ours = [[cell(*entry) for entry in np.transpose(fit[:4])] for fit in (likelihood, free)]
    rows = [
        [probability, ours[0][i], theirs[0], ours[1][i], theirs[1]]
        for i, (probability, theirs) in enumerate(printed.BLOOD_PRESSURE.items())
    ]
    header = ["Quantile", "Likelihood-based", "Printed", "Nonparametric", "Printed"]
    yield "assaad-table-3", table(header, rows)
