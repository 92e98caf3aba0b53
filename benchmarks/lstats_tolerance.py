"""Coverage and width of tolerance intervals: python -m benchmarks.lstats_tolerance [REPLICATES].

The first table has the models and design of Assaad and Choudhary's Table 2, with subject weights.
The second tries other designs. The content of each interval comes from numerical convolution.
"""

import functools
import sys

import jax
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


def study(rng, replicates, model, counts, scale, weights, side, content):
    """For each method: coverage among the intervals given, their mean width, and the refusals."""
    subjects = np.repeat(np.arange(len(counts)), counts)
    values = scale * LAWS[model[0]].rvs((replicates, len(counts)), rng)[:, subjects]
    values += LAWS[model[1]].rvs(values.shape, rng)
    rows = []
    for limits in np.array(intervals(values, subjects, content, weights, side, len(counts))):
        given = limits[:, ~np.isnan(limits[0])]
        below, above = np.interp(given, *distribution(*model, scale))
        width = np.mean(given[1] - given[0])
        rows.append((100 * np.mean(above - below >= content), width, 1 - len(below) / replicates))
    return rows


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


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
