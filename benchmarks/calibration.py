"""Coverage and width of the default and calibrated intervals, and the default's warnings.

python -m benchmarks.calibration [RUNS] [TABLE ...]

The forest and body-mass populations are read from the folder JAXRANK_DATA, and left out without it.
"""

import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from benchmarks import real_data
from benchmarks.report import table
from jaxrank import core
from jaxrank.core._design import linear_mean
from jaxrank.core._inference import falls_short

REAL = {
    "Forest": ("swiss_municipalities.csv", "forest", "area"),
    "Body mass": ("nhanes3_bmi.csv", "bmi", "arm_circumference"),
}


def populations():
    """Each as values in order, and what ranks them. The simulated ones are ranked perfectly."""
    z = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    found = {"Normal": (z, z), "Lognormal": (np.exp(z), z)}
    for name, (file, value, concomitant) in REAL.items():
        if (frame := real_data.read(file)) is not None:
            rows = frame.sort_values(value)
            found[name] = rows[value].to_numpy(float), rows[concomitant].to_numpy(float)
    return found


# A design draws the positions of units in a population, and any ranks, for many runs. Its second
# function makes one run's values a design of the core.


def ranked(counts, design="rss", estimator="moment", noise=0.0):
    k, fixed = len(counts), core.sampling.ranks_of(counts)

    def draw(rng, seen, runs):
        sets = rng.integers(len(seen), size=(runs, len(fixed), k))
        judged = seen[sets] + (noise + 1e-9) * seen.std() * rng.normal(size=sets.shape)
        if design == "jps":
            return sets[..., 0], (judged <= judged[..., :1]).sum(axis=2)
        ordered = np.take_along_axis(sets, judged.argsort(axis=2), axis=2)
        return ordered[:, np.arange(len(fixed)), fixed - 1], np.tile(fixed, (runs, 1))

    return draw, lambda x, ranks: core.rss.ranked(x, ranks, k, estimator, design=design)


def repeated(counts):
    """A subject's normal scores share half their variance."""
    subjects = core.sampling.subjects_of(counts)

    def draw(rng, seen, runs):
        effects, errors = rng.normal(size=(2, runs, len(subjects)))
        shares = stats.norm.cdf((effects[:, subjects] + errors) / 2**0.5)
        return (shares * len(seen)).astype(int), np.zeros(runs)

    return draw, lambda x, _: core.lstats.repeated(x, subjects, "subject", len(counts))


def survey(size):
    """The other question's population is the lower half of the sensitive one's."""

    def draw(rng, seen, runs):
        asked = rng.random((runs, 2 * size)) < np.repeat([0.8, 0.2], size)
        return rng.integers(np.where(asked, len(seen), len(seen) // 2)), np.zeros(runs)

    return draw, lambda x, _: core.rr.pool([x[:size], x[size:]], jnp.array([0.8, 0.2]))


DESIGNS = {
    "3 ranks of 10": ranked((10,) * 3),
    "5 ranks of 10": ranked((10,) * 5),
    "4 ranks of 25": ranked((25,) * 4),
    "JPS of 50": ranked((10,) * 5, "jps"),
    "25 subjects of 2": repeated((2,) * 25),
    "50 subjects of 1 to 3": repeated((1, 2, 3, 2, 2) * 10),
    "100 + 100 answers": survey(100),
}


def over_runs(function):
    program = jax.jit(lambda *runs: jax.lax.map(lambda run: function(*run), runs))
    return lambda *runs: jax.tree.map(np.asarray, program(*runs))


def both(statistic, *arguments, **seed):
    return statistic(*arguments), statistic(*arguments, method="calibrated", **seed)


def covers(found, truth):
    return (found.low <= truth) & (truth <= found.high)


def percent(events):
    return f"{100 * np.mean(events):.1f}"


def main_table(runs):
    rows = []
    for title, (draw, make) in DESIGNS.items():

        def analyse(x, ranks, seed, make=make):
            design = make(x, ranks)
            return {
                name: (*both(statistic, design, seed=seed), falls_short(design, linear.influence))
                for name, statistic, linear in (
                    ("Mean", core.mean, linear_mean(design)),
                    ("Variance", core.variance, design._variance()),
                )
            }

        program = over_runs(analyse)
        for population, (values, seen) in populations().items():
            units, ranks = draw(np.random.default_rng(0), seen, runs)
            row, truths = [title, population], {"Mean": values.mean(), "Variance": values.var()}
            for name, (usual, wider, warned) in program(
                values[units], ranks, np.arange(runs)
            ).items():
                held = covers(usual, truths[name])
                ratio = np.median((wider.high - wider.low) / (usual.high - usual.low))
                row += [percent(held), percent(covers(wider, truths[name])), f"{ratio:.2f}"]
                row.append(f"{percent(warned)} / {percent(~held & ~warned)}")
            rows.append(row)
    columns = ["calibrated", "width", "warned / silent miss"]
    return ["Design", "Population", "Mean", *columns, "Variance", *columns], rows


def statistics_table(runs):
    """The covariate is the value's normal score plus noise, and the second sample is alike."""
    columns = {}
    for title in ("3 ranks of 10", "25 subjects of 2", "100 + 100 answers"):
        draw, make = DESIGNS[title]

        def analyse(x, ranks, covariate, other, other_ranks, seed, make=make):
            design, second = make(x, ranks), make(other, other_ranks)
            seeded = partial(both, seed=seed)
            return {
                "Median": both(core.quantile, design, 0.5),
                "0.9 quantile": both(core.quantile, design, 0.9),
                "Trimmed mean": seeded(core.trimmed_mean, design),
                "Interquartile range": seeded(core.interquartile_range, design),
                "U-statistic, mean gap": seeded(core.u_statistic, design, lambda a, b: abs(a - b)),
                "Linear slope": jax.tree.map(
                    lambda x: x[1], seeded(core.regression, design, covariate)
                ),
                "Difference of means": seeded(core.compare, design, second),
                "AUC": seeded(core.auc, design, second),
            }

        program, (scores, _) = over_runs(analyse), populations()["Normal"]
        for population in ("Normal", "Lognormal"):
            (values, seen), rng = populations()[population], np.random.default_rng(0)
            (units, ranks), (others, other_ranks) = (draw(rng, seen, runs) for _ in range(2))
            covariates, size = scores[units] + rng.normal(size=units.shape), len(values)
            truths = {
                "Median": np.median(values),
                "0.9 quantile": np.quantile(values, 0.9),
                "Trimmed mean": stats.trim_mean(values, 0.1),
                "Interquartile range": stats.iqr(values),
                "U-statistic, mean gap": values @ np.linspace(-2, 2, size) / size,
                "Linear slope": values @ scores / size / 2,
                "Difference of means": 0,
                "AUC": 0.5,
            }
            found = program(
                values[units], ranks, covariates, values[others], other_ranks, np.arange(runs)
            )
            columns[f"{title}, {population.lower()}"] = {
                name: " / ".join(percent(covers(each, truth)) for each in found[name])
                for name, truth in truths.items()
            }
    return ["", *columns], [
        [name, *(column[name] for column in columns.values())] for name in truths
    ]


def ranking_table(runs):
    """The default interval for the mean of a gamma population, from 300 units in sets of 5."""
    values = stats.gamma(4).ppf((np.arange(200_000) + 0.5) / 200_000)
    seen, rows = populations()["Normal"][0], []
    plans = {
        "Equal counts": ((60,) * 5, "rss"),
        "Unequal counts": ((30, 40, 60, 80, 90), "rss"),
        "JPS": ((60,) * 5, "jps"),
    }
    for title, (counts, design) in plans.items():
        for estimator in ("moment", "npmle", "stratified", "naive"):
            make, row = ranked(counts, design, estimator)[1], [title, estimator]
            program = over_runs(lambda x, ranks, make=make: core.mean(make(x, ranks)))
            for noise in (0, 1, 1e3):
                units, ranks = ranked(counts, design, noise=noise)[0](
                    np.random.default_rng(0), seen, runs
                )
                row.append(percent(covers(program(values[units], ranks), values.mean())))
            rows.append(row)
    return ["Design", "Estimator", "Perfect", "Correlation 0.71", "Random"], rows


def clusters_table(runs):
    """Sizes are lognormal, and a cluster's members share half their variance."""
    rows, rng = [], np.random.default_rng(0)
    for clusters in (15, 60):
        counts = np.ceil(np.exp(1.2 * stats.norm.ppf((np.arange(clusters) + 0.5) / clusters) + 1.3))
        subjects = np.repeat(np.arange(clusters), counts.astype(int))

        def analyse(x, weights, seed, subjects=subjects, clusters=clusters):
            summed, blended = (
                core.lstats.repeated(x, subjects, weights, clusters, pooled)
                for pooled in (False, "auto")
            )
            return core.mean(summed), *both(core.mean, blended, seed=seed)

        program = over_runs(analyse)
        for spread in (0, 1e-4, 0.3, 1):
            effects, errors, *factors = rng.normal(size=(4, runs, len(subjects)))
            weights = np.exp(spread * (factors[0][:, subjects] + factors[1]) / 2**0.5)
            found = program(effects[:, subjects] + errors, weights, np.arange(runs))
            rows.append(
                [
                    f"{clusters}, of 1 to {counts[-1]:.0f}",
                    spread,
                    *(percent(covers(each, 0)) for each in found),
                ]
            )
    return [
        "Clusters",
        "Spread of log weights",
        "Sums within clusters",
        "Default",
        "Calibrated",
    ], rows


TABLES = {
    "main": main_table,
    "statistics": statistics_table,
    "ranking": ranking_table,
    "clusters": clusters_table,
}


def main(runs=4000, *chosen):
    with jax.enable_x64(True):
        for name in chosen or TABLES:
            print(table(*TABLES[name](int(runs))), end="\n\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
