"""Coverage and size of what all designs share: python -m benchmarks.engine_coverage [RUNS].

A simulated unit has a standard normal covariate x and error e, and z = 0.6 x + 0.8 e. Its value is
z, or exp(0.75 z) in the skewed population. A subject's measurements share half of the variance of
x and of e. The other question of a survey has z + 1.
"""

import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit, ndtr, ndtri
from scipy import integrate, stats

from benchmarks.report import table
from jaxrank import core
from jaxrank.core import sampling

SKEW, CHUNK = 0.75, 50
LAWS = {"normal": stats.norm(), "skewed": stats.lognorm(SKEW)}
CARDS = np.array([[0.0, -1], [0, 0], [0, 1], [0, 2]])


def value(skewed, z):
    return jnp.where(skewed, jnp.exp(SKEW * z), z)


def score(units):
    return units @ jnp.array([0.6, 0.8])


# Each design draws units (x, e), and gives their x and a function from a measurement to a design.


def ranked(key, counts, correlation=1.0, **options):
    set_size, (unit_key, noise_key) = len(counts), jax.random.split(key)
    sets = jax.random.normal(unit_key, (sum(counts), set_size, 2))
    noise = jax.random.normal(noise_key, sets.shape[:2])
    seen = correlation * score(sets) + (1 - correlation**2) ** 0.5 * noise
    if options.get("design") == "jps":
        units, ranks = sets[:, 0], (seen <= seen[:, :1]).sum(axis=1)
    else:
        ranks, rows = sampling.ranks_of(counts), np.arange(sum(counts))
        units = sets[rows, jnp.argsort(seen, axis=1)[rows, ranks - 1]]
    if correlation < 1:
        options |= {"estimator": "stratified", "method": "robust"}
    return units[:, 0], lambda of: core.rss.ranked(of(units), ranks, set_size, **options)


def repeated(key, counts, shared=0.5):
    subjects = sampling.subjects_of(counts)
    effects, errors = jax.random.normal(key, (2, len(subjects), 2))
    units = shared**0.5 * effects[subjects] + (1 - shared) ** 0.5 * errors
    return units[:, 0], lambda of: core.lstats.repeated(of(units), subjects, "subject", len(counts))


def survey(key, size, known=False):
    unit_key, device_key, card_key = jax.random.split(key, 3)
    chances = jnp.array([0.7] if known else [0.8, 0.2])
    units = jax.random.normal(unit_key, (len(chances), size, 2))
    asked = jax.random.uniform(device_key, units.shape[:2]) < chances[:, None]
    cards = jax.random.choice(card_key, CARDS, units.shape[:2])
    others = cards if known else units + jnp.array([0, 1.25])

    def design(of):
        law = (of(jnp.asarray(CARDS)), jnp.full(len(CARDS), 1 / len(CARDS))) if known else None
        return core.rr.pool(list(jnp.where(asked, of(units), of(others))), chances, known=law)

    return units[..., 0].ravel(), design


DESIGNS = {
    "3 ranks of 10": partial(ranked, counts=(10, 10, 10)),
    "Ranks of 20, 30, 50": partial(ranked, counts=(20, 30, 50), correlation=0.8),
    "JPS of 60": partial(ranked, counts=(20, 20, 20), correlation=0.8, design="jps"),
    "20 subjects": partial(repeated, counts=(1, 2, 3, 4) * 5),
    "100 subjects": partial(repeated, counts=(1, 2, 3, 4) * 25),
    "100 + 100 answers": partial(survey, size=100),
    "200 answers, cards": partial(survey, size=200, known=True),
}
PAIRS = {
    "2 ranks of 6; 5 ranks of 3": [partial(ranked, counts=c) for c in ((6, 6), (3,) * 5)],
    "3 ranks of 12; 4 ranks of 5": [partial(ranked, counts=c) for c in ((12,) * 3, (5,) * 4)],
    "10 subjects of 6; 20 subjects": [partial(repeated, counts=(6,) * 10), DESIGNS["20 subjects"]],
    "100 subjects; JPS of 60": [DESIGNS["100 subjects"], DESIGNS["JPS of 60"]],
    "100 + 100 answers; cards": [DESIGNS["100 + 100 answers"], DESIGNS["200 answers, cards"]],
    "100 + 100 answers; 3 ranks of 10": [DESIGNS["100 + 100 answers"], DESIGNS["3 ranks of 10"]],
}
CLUSTERS = {f"{n} subjects of {k}": (k,) * n for n, k in ((10, 20), (30, 2), (30, 10), (200, 4))}


def truths(population):
    law = LAWS[population]
    inner = integrate.quad(law.ppf, 0.1, 0.9)[0]
    return {
        "Variance": law.var(),
        "Winsorized mean": inner + 0.1 * law.ppf([0.1, 0.9]).sum(),
        "Interquartile range": law.ppf(0.75) - law.ppf(0.25),
        "L-statistic": integrate.quad(lambda u: 6 * u * (1 - u) * law.ppf(u), 0, 1)[0],
        "Proportion, 0.2": 0.2,
        "U-statistic, mean gap": 2 * integrate.quad(lambda u: (2 * u - 1) * law.ppf(u), 0, 1)[0],
        "Kendall's tau": 2 / np.pi * np.arcsin(0.6),
        "Covariance": 0.6 if population == "normal" else 0.6 * SKEW * law.mean(),
        "Equation, mean of atan": law.expect(np.arctan),
        "Linear slope": 0.6 if population == "normal" else 0.6 * SKEW * law.mean(),
        "Logistic slope": 1.0,
    }


TRUTHS = {population: truths(population) for population in LAWS}


def holds(found, truth):
    """Whether an interval covers. One that was not given counts as a miss."""
    return (found.low <= truth) & (truth <= found.high)


def variance(values, weights):
    return weights @ (values - weights @ values) ** 2


def band_holds(design_of):
    """No increasing transform changes this, so it is the same on both populations."""
    design = design_of(score)
    # The greatest error is at a jump, or just before one.
    z = jnp.concatenate([design.points()[0], design.points()[0] - 1e-9])
    return holds(core.band(design, z), ndtr(z)).all()


def one_design(key, skewed, truth, draw):
    x, design_of = draw(key)
    transform = partial(value, skewed)
    design = design_of(lambda units: transform(score(units)))
    binary = design_of(lambda units: (units[..., 0] + logit(ndtr(units[..., 1])) > 0.5) * 1.0)
    found = {
        "Variance": core.variance(design),
        "Winsorized mean": core.winsorized_mean(design),
        "Interquartile range": core.interquartile_range(design),
        "L-statistic": core.l_statistic(design, lambda u: 6 * u * (1 - u)),
        "Proportion, 0.2": core.proportion(design, transform(ndtri(0.2))),
        "U-statistic, mean gap": core.u_statistic(design, lambda a, b: abs(a - b)),
        "Equation, mean of atan": core.solve(design, lambda t, y, _: jnp.arctan(y) - t, 0.0),
        "Linear slope": core.regression(design, x),
        "Logistic slope": core.regression(binary, x, "logistic"),
    }
    if len(x) == len(design.points()[1]):
        found |= {
            "Kendall's tau": core.kendall_tau(design, x),
            "Covariance": core.covariance(design, x),
        }
    hits = {name: holds(found[name], truth[name]).ravel()[-1] for name in found}
    hits["Band"] = band_holds(design_of)
    limits = jnp.stack(core.tolerance_interval(design, 0.7))
    limits = jnp.where(skewed, jnp.log(jnp.maximum(limits, 0)) / SKEW, limits)
    hits["Tolerance interval, 0.7"] = jnp.diff(ndtr(limits))[0] >= 0.7
    return hits


def two_designs(key, skewed, truth, draws):
    *keys, test_key = jax.random.split(key, 3)
    (_, first_of), (_, second_of) = (draw(key) for draw, key in zip(draws, keys, strict=True))
    transform = partial(value, skewed)

    def shifted(shift):
        return second_of(lambda units: transform(score(units) + shift))

    def rounded(design_of):
        return design_of(lambda units: jnp.round(transform(score(units))))

    first, second = first_of(lambda units: transform(score(units))), shifted(0)
    ties, median = (
        (rounded(first_of), rounded(second_of)),
        partial(core.lstats.quantile, probability=0.5),
    )
    share = partial(core.lstats.cdf, x=transform(ndtri(0.2)))
    return {
        "Difference of means": holds(core.compare(first, second), 0),
        "Difference of variances, plug-in": holds(core.compare(first, second, variance), 0),
        "Difference of proportions, 0.2": holds(core.compare(first, second, share), 0),
        "Difference of medians": holds(core.compare(first, second, median), 0),
        "AUC of 0.5": holds(core.auc(first, second), 0.5),
        "AUC of 0.5, rounded values": holds(core.auc(*ties), 0.5),
        "AUC of 0.76": holds(core.auc(first, shifted(1)), ndtr(1 / 2**0.5)),
        "AUC of 0.92": holds(core.auc(first, shifted(2)), ndtr(2 / 2**0.5)),
        "Equal distributions": core.compare_distributions(first, second, test_key)[1] > 0.05,
        "Equal distributions, rounded values": core.compare_distributions(*ties, test_key)[1]
        > 0.05,
    }


def rates(trial, runs, populations=tuple(LAWS)):
    """The per cent of runs in which each outcome holds, on each population."""
    chunk = jax.jit(lambda keys, *given: jax.lax.map(lambda key: trial(key, *given), keys))
    keys = jax.random.split(jax.random.key(0), (runs // CHUNK, CHUNK))
    for population in populations:
        found = [chunk(part, population == "skewed", TRUTHS[population]) for part in keys]
        yield {name: f"{100 * np.mean([part[name] for part in found]):.1f}" for name in found[0]}


def show(columns):
    """``columns`` has the `rates` under each title."""
    columns = {title: list(found) for title, found in columns.items()}
    rows = [
        [name, *(" / ".join(r[name] for r in found if name in r) for found in columns.values())]
        for name in next(iter(columns.values()))[0]
    ]
    print(table(["", *columns], rows), end="\n\n", flush=True)


def bands(key, skewed, truth, counts):
    return {
        f"Correlation {shared}": band_holds(repeated(key, counts, shared)[1])
        for shared in (0, 0.2, 0.5, 0.9)
    }


def main(runs=2000):
    runs = -(-runs // CHUNK) * CHUNK
    error = 100 * np.sqrt(0.95 * 0.05 / runs)
    print(f"Per cent covered, normal / skewed, in {runs:,} runs; Monte Carlo error {error:.2f}.\n")
    with jax.enable_x64(True):
        show(
            {
                title: rates(partial(bands, counts=counts), runs, ["normal"])
                for title, counts in CLUSTERS.items()
            }
        )
        show(
            {title: rates(partial(one_design, draw=draw), runs) for title, draw in DESIGNS.items()}
        )
        show(
            {
                title: rates(partial(two_designs, draws=draws), runs)
                for title, draws in PAIRS.items()
            }
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
