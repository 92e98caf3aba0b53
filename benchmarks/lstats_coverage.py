"""Coverage of the intervals for repeated measurements: python -m benchmarks.lstats_coverage [RUNS].

The first table has the models and design of Assaad and Choudhary's Table 2, with subject weights.
The second tries the tolerance intervals on other designs, and the third has the confidence
intervals. The true distributions come from numerical convolution.
"""

import functools
import sys

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxrank as jr

LAWS = {"N": stats.norm(), "SN": stats.skewnorm(5), "t3": stats.t(3)}
METHODS = ("logit", "calibrated")
UNBALANCED = np.repeat([1, 2, 3, 4], 15)
# The paper's coverage with subject weights, at contents 0.8 and 0.9.
PRINTED = {
    ("N", "N"): (94.3, 94.2),
    ("SN", "N"): (93.3, 93.1),
    ("t3", "N"): (94.1, 92.8),
    ("N", "t3"): (94.0, 94.1),
    ("SN", "t3"): (93.8, 93.6),
    ("t3", "t3"): (93.6, 92.9),
    ("N", "SN"): (93.9, 91.7),
    ("SN", "SN"): (92.7, 93.0),
    ("t3", "SN"): (93.8, 92.6),
}
# Counts, the subject effect's scale, weights, side and content; effects and errors are normal.
OTHERS = {
    "60 unbalanced, observation weights": (UNBALANCED, 3, "observation", "two-sided", 0.9),
    "60 unbalanced, upper limit": (UNBALANCED, 3, "subject", "upper", 0.9),
    "60 unbalanced, correlation 0.5": (UNBALANCED, 1, "subject", "two-sided", 0.9),
    "60 unbalanced, correlation 0": (UNBALANCED, 0, "subject", "two-sided", 0.9),
    "60 unbalanced, correlation 0.99": (UNBALANCED, 10, "subject", "two-sided", 0.9),
    "30 of 5, content 0.8": (np.full(30, 5), 3, "subject", "two-sided", 0.8),
    "30 of 5": (np.full(30, 5), 3, "subject", "two-sided", 0.9),
    "200 of 3": (np.full(200, 3), 3, "subject", "two-sided", 0.9),
}


@functools.cache
def distribution(effect, error, scale):
    """The distribution function of scale * effect + error, on a grid that is finest near 0."""
    grid = np.sinh(np.linspace(-6, 6, 1201))
    edges = np.sinh(np.linspace(-7, 7, 1201))
    masses, errors = np.diff(LAWS[error].cdf(edges)), (edges[1:] + edges[:-1]) / 2
    if scale == 0:
        return grid, LAWS[error].cdf(grid)
    fine = np.sinh(np.linspace(-7, 7, 20001))
    return grid, np.interp((grid[:, None] - errors) / scale, fine, LAWS[effect].cdf(fine)) @ masses


@functools.partial(jax.jit, static_argnames=("weights", "side", "subject_count"))
def intervals(values, subjects, content, weights, side, subject_count):
    def one(row):
        sample = jr.core.lstats.repeated(row, subjects, weights, subject_count)
        found = (jr.core.lstats.tolerance_interval(sample, content, 0.95, side, m) for m in METHODS)
        return [limits[:2] for limits in found]

    return jax.lax.map(one, values, batch_size=250)


def simulate(rng, replicates, model, counts, scale):
    subjects = np.repeat(np.arange(len(counts)), counts)
    values = scale * LAWS[model[0]].rvs((replicates, len(counts)), rng)[:, subjects]
    values += LAWS[model[1]].rvs(values.shape, rng)
    return values, subjects


def study(rng, replicates, model, counts, scale, weights, side, content):
    """For each method: coverage among the intervals given, their mean width, and the refusals."""
    values, subjects = simulate(rng, replicates, model, counts, scale)
    rows = []
    for limits in np.array(intervals(values, subjects, content, weights, side, len(counts))):
        given = limits[:, ~np.isnan(limits[0])]
        below, above = np.interp(given, *distribution(*model, scale))
        width = np.mean(given[1] - given[0])
        rows.append((100 * np.mean(above - below >= content), width, 1 - len(below) / replicates))
    return rows


STATISTICS = (
    *("Mean", "10% trimmed mean", "10% winsorized mean", "Interquartile range"),
    *("Median", "0.9 quantile", "F at the median", "F at the 0.95 quantile", "The same, by Wald"),
)


def smooth_statistics(values, weights):
    core = jr.core.lstats
    return (
        core.mean(values, weights),
        core.trimmed_mean(values, weights, 0.1),
        core.winsorized_mean(values, weights, 0.1),
        core.interquartile_range(values, weights),
    )


@functools.partial(jax.jit, static_argnames="subject_count")
def confidence_limits(values, subjects, points, subject_count):
    def one(row):
        core = jr.core.lstats
        sample = core.repeated(row, subjects, subject_count=subject_count)
        found = (
            core.functional(sample, smooth_statistics),
            core.quantile_interval(sample, np.array([0.5, 0.9])),
            core.cdf_interval(sample, points),
            core.cdf_interval(sample, points[1:], method="wald"),
        )
        return [jnp.concatenate([each[end] for each in found]) for end in (2, 3)]

    return jax.lax.map(one, values, batch_size=250)


def confidence_coverage(rng, replicates, model, size):
    values, subjects = simulate(rng, replicates, model, np.tile([1, 2, 3, 4], size // 4), 3)
    grid, shares = distribution(*model, 3)

    def quantile(p):
        return np.interp(p, shares, grid)

    middle = quantile(0.1 + 0.8 * (np.arange(10_000) + 0.5) / 10_000).mean()
    truth = [3 * LAWS[model[0]].mean() + LAWS[model[1]].mean(), middle]
    truth += [0.8 * middle + 0.1 * quantile([0.1, 0.9]).sum(), quantile(0.75) - quantile(0.25)]
    truth += [quantile(0.5), quantile(0.9), 0.5, 0.95, 0.95]
    low, high = np.array(confidence_limits(values, subjects, quantile([0.5, 0.95]), size))
    return 100 * np.mean((low <= truth) & (truth <= high), axis=0)


def main(replicates=10_000):
    jax.config.update("jax_enable_x64", True)
    rng = np.random.default_rng(0)
    print("| Content | Model | Printed | Logit | Calibrated | Logit width | Calibrated width |")
    print("| --- " * 7 + "|")
    for column, content in enumerate((0.8, 0.9)):
        for model, printed in PRINTED.items():
            logit, ours = study(
                rng, replicates, model, UNBALANCED, 3, "subject", "two-sided", content
            )
            assert logit[2] == ours[2] == 0, "an interval was refused"
            cells = f"{logit[0]:.1f} | {ours[0]:.1f} | {logit[1]:.2f} | {ours[1]:.2f}"
            print(f"| {content} | {', '.join(model)} | {printed[column]} | {cells} |", flush=True)
    print("\n| Subjects | Logit | Calibrated | Refused: logit | Refused: calibrated |")
    print("| --- " * 5 + "|")
    for name, design in OTHERS.items():
        logit, ours = study(rng, replicates, ("N", "N"), *design)
        cells = f"{logit[0]:.1f} | {ours[0]:.1f} | {logit[2]:.0%} | {ours[2]:.0%}"
        print(f"| {name} | {cells} |", flush=True)
    cases = [(model, size) for size in (20, 60, 200) for model in (("N", "N"), ("SN", "t3"))]
    print("\n| Interval |", " | ".join(f"{size}: {', '.join(model)}" for model, size in cases), "|")
    print("| --- " * (len(cases) + 1) + "|")
    table = np.transpose([confidence_coverage(rng, replicates, *case) for case in cases])
    for name, row in zip(STATISTICS, table, strict=True):
        print(f"| {name} |", " | ".join(f"{cell:.1f}" for cell in row), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
