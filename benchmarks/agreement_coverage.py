"""Coverage in simulated comparisons of two methods: python -m benchmarks.agreement_coverage [RUNS].

There are 60 subjects. Each has an effect on the difference with variance 1, and each reading has a
normal error with variance 1/4. The truths come from four million pairs.
"""

import sys
import warnings

import numpy as np

import jaxrank as jr
from benchmarks.report import table

SUBJECTS, Z = 60, 1.959964
EFFECTS = {
    "Normal": lambda rng, size: rng.normal(size=size),
    "Gamma(4)": lambda rng, size: rng.gamma(4, size=size) / 2,
    "Exponential": lambda rng, size: rng.exponential(size=size),
    "Lognormal(0.5)": lambda rng, size: rng.lognormal(0, 0.5, size) / 0.6039,
    "Lognormal(1)": lambda rng, size: rng.lognormal(0, 1, size) / 2.1612,
}


def readings(rng, effect, size, replicates):
    """The first method, the second, and a third that is like the first."""
    levels = rng.normal(20, 4, (size, 1))
    effects = effect(rng, (size, 1)), 0, effect(rng, (size, 1))
    return [levels + own + rng.normal(0, 0.5, (size, replicates)) for own in effects]


def truths(effect):
    first, second, _ = (
        part[:, 0] for part in readings(np.random.default_rng(1), effect, 4 * 10**6, 1)
    )
    gaps = first - second
    apart = first.var() + second.var() + gaps.mean() ** 2
    return {
        "Bias": gaps.mean(),
        "Lower limit": gaps.mean() - Z * gaps.std(),
        "Upper limit": gaps.mean() + Z * gaps.std(),
        "Upper limit for 90%, as a quantile": np.quantile(gaps, 0.95),
        "Concordance": 1 - np.mean(gaps**2) / apart,
        "Coverage probability within 2": np.mean(np.abs(gaps) <= 2),
        "Total deviation's bound": np.quantile(np.abs(gaps), 0.9),
        "Repeatability": Z * 0.5**0.5,
        "Difference of two concordances": 0,
    }


def estimates(both, other, method):
    limits = both.limits(method=method)
    return [
        both.bias(method=method),
        limits["lower"],
        limits["upper"],
        both.limits(0.9, estimator="quantile", method=method)["upper"],
        both.concordance(method=method),
        both.coverage_probability(2, method=method),
        both.total_deviation(method=method),
        both.repeatability(method=method)["first"],
        both.compare(other, method=method),
    ]


def coverages(effect, runs):
    rng, true, covered = np.random.default_rng(0), truths(effect), []
    for _ in range(runs):
        first, second, third = readings(rng, effect, SUBJECTS, 2)
        both, other = (jr.lstats.agreement(first=one, second=second) for one in (first, third))
        covered.append(
            [
                [
                    one.low <= truth <= one.high
                    for one, truth in zip(
                        estimates(both, other, method), true.values(), strict=True
                    )
                ]
                for method in (None, "calibrated")
            ]
        )
    return dict(zip(true, 100 * np.mean(covered, axis=0).T, strict=True))


def main(runs=1000):
    warnings.simplefilter("ignore", jr.InferenceWarning)
    columns = [coverages(effect, runs) for effect in EFFECTS.values()]
    rows = [
        [name, *("{:.1f}, {:.1f}".format(*each[name]) for each in columns)] for name in columns[0]
    ]
    print(table(["Default, calibrated", *EFFECTS], rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
