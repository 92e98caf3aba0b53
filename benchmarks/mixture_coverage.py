"""Coverage of the mixture intervals, and the fit test: python -m benchmarks.mixture_coverage."""

import jax
import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from benchmarks import mixture_data
from benchmarks.mixture_data import normal
from benchmarks.report import table
from jaxrank.core import mixture

SIZES = (200, 50, 50)
RUNS = 1000
SIMULATED = [  # name, populations, rates
    ("Identical, 4", normal(4), (0, 0.3)),
    ("Identical, 10", normal(10), (0, 0.3)),
    ("Identical, 30", normal(30), (0, 0.3)),
    ("Shift 0.5, 4", normal(4, 0.5), (0, 0.3)),
    ("Shift 1, 4", normal(4, 1), (0, 0.3)),
    ("Shift 3, 4", normal(4, 3), (0, 0.02, 0.3, 1)),
    ("Shift 1.5, 30", normal(30, 1.5), (0, 0.3)),
    ("Spread 2, 4", normal(4, spread=2), (0.05, 0.3)),
]

fit, fit_learned = jax.jit(mixture.fit), jax.jit(mixture.fit_learned)
goodness_of_fit = jax.jit(mixture.goodness_of_fit)


def wilcoxon(samples):
    ranks = rankdata(np.vstack(samples), axis=0) / (sum(SIZES) + 1)
    return np.split(ranks, np.cumsum(SIZES[:2]))


def all_fits(scores):
    variables = scores[0].shape[1]
    return (
        fit(*scores),
        fit_learned(jax.random.key(0), *map(ndtri, scores)),
        fit(*scores, direction=np.ones(variables)),
    )


def coverage_row(rng, populations, rate):
    def outcome(found):
        found = jax.device_get(found)
        covered = (found.low <= rate <= found.high, found.wald_low <= rate <= found.wald_high)
        return *covered, found.high - found.low, (found.estimate - rate) ** 2

    draws = (wilcoxon(mixture_data.draw(rng, populations, rate, SIZES)) for _ in range(RUNS))
    means = np.mean([[*map(outcome, all_fits(scores))] for scores in draws], axis=0)
    cells = [[f"{ours:.1%} ({width:.2f})", f"{wald:.1%}"] for ours, wald, width, _ in means]
    return [*np.ravel(cells), *(f"{error:.3f}" for error in np.sqrt(means[:2, 3]))]


def rejection_row(rng, populations, rate, strangers):
    """`strangers` is the share of the mixed sample that comes from a third normal population."""

    def p_value():
        mixed, first, second = mixture_data.draw(rng, populations, rate, SIZES)
        replaced = rng.random(len(mixed)) < strangers
        mixed[replaced, :4] = rng.normal([3, -3, 0, 0], 1, (replaced.sum(), 4))
        return float(goodness_of_fit(*wilcoxon([mixed, first, second]))[1])

    p_values = np.array([p_value() for _ in range(RUNS)])
    return [f"{np.mean(p_values < level):.1%}" for level in (0.05, 0.01)]


def main():
    jax.config.update("jax_enable_x64", True)
    rng = np.random.default_rng(1972)
    header = ["Populations, variables", "Rate", "Optimised", "Its Wald", "Learned", "Its Wald"]
    rows = (
        [name, rate, *coverage_row(rng, populations, rate)]
        for name, populations, rates in SIMULATED
        for rate in rates
    )
    print(table([*header, "Fixed", "Its Wald", "RMSE optimised", "RMSE learned"], rows), end="\n\n")
    tested = [
        ("Identical, 4", normal(4), 0.3, 0),
        ("Shift 3, 4", normal(4, 3), 0, 0),
        ("Shift 3, 4", normal(4, 3), 0.3, 0),
        ("Spread 2, 4", normal(4, spread=2), 0.3, 0),
        ("Penguins, 4", mixture_data.penguins(), 0.3, 0),
        ("Breast cancer, 30", mixture_data.breast_cancer(), 0.3, 0),
        ("Shift 3, 4", normal(4, 3), 0.3, 0.1),
        ("Shift 3, 4", normal(4, 3), 0.3, 0.25),
    ]
    rows = (
        [name, rate, f"{strangers:.0%}", *rejection_row(rng, populations, rate, strangers)]
        for name, populations, rate, strangers in tested
    )
    print(table([*header[:2], "Third population", "p < 0.05", "p < 0.01"], rows))


if __name__ == "__main__":
    main()
