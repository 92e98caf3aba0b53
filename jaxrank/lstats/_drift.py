"""Whether two methods' difference, or its spread, changes with the level that is measured."""

import math

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import warn
from jaxrank._results import HypothesisTest
from jaxrank._spelling import option

_DOUBTFUL = 0.01


def drift_tests(
    levels: NDArray, differences: NDArray, subjects: NDArray
) -> tuple[HypothesisTest, HypothesisTest]:
    """Spearman's tests of the subjects' mean differences, and of their spreads about a line."""
    counts = np.bincount(subjects)
    level, bias = (np.bincount(subjects, part) / counts for part in (levels, differences))
    centred = level - level.mean()
    slope = centred @ bias / (centred @ centred) if centred.any() else 0
    residuals = differences - bias.mean() - slope * centred[subjects]
    spread = np.sqrt(np.bincount(subjects, residuals**2) / counts)
    noise = 1e-12 * np.abs(differences).max()
    return (
        _spearman(level, bias, noise, "the difference is the same at every level"),
        _spearman(level, spread, noise, "the spread of the difference is the same at every level"),
    )


def drift_notes(
    tests: tuple[HypothesisTest, HypothesisTest], scale: str, positive: bool
) -> tuple[str, ...]:
    trend, spread = tests
    # A spread that rises with the level suggests ratios, and one that falls suggests differences.
    suggested = "ratio" if spread.statistic > 0 else "difference"
    in_use = "difference" if scale == "difference" else "ratio"  # percentages act as ratios
    other = f" Try {option('scale', suggested)}." if positive and suggested != in_use else ""
    said = (
        ("The difference", trend, " One method being far less precise also does this."),
        ("The spread of the difference", spread, other),
    )
    return tuple(
        warn(
            f"{what} {'rises' if test.statistic > 0 else 'falls'} with the level (p = "
            f"{test.p_value:.2g}), so one pair of limits may not suit all levels.{more}"
        )
        for what, test, more in said
        if test.p_value < _DOUBTFUL
    )


def _spearman(level: NDArray, other: NDArray, noise: float, null: str) -> HypothesisTest:
    from scipy.special import betainc

    correlation, p_value, size = 0.0, 1.0, len(level)
    if np.ptp(level) > 0 and np.ptp(other) > noise:
        correlation = float(np.corrcoef(_ranks(level), _ranks(other))[0, 1])
        p_value = float(betainc(max(size / 2 - 1, 0.5), 0.5, max(1 - correlation**2, 0)))
        p_value = max(p_value, 2 / math.factorial(min(size, 170)))  # that of a perfect order
    return HypothesisTest(statistic=correlation, p_value=p_value, null=null, method="spearman")


def _ranks(values: NDArray) -> NDArray:
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - counts / 2)[places]
