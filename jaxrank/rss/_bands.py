"""Limits for F: exact bounds at any total count, and a fit's pointwise intervals and bands."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import Band, even_band, pointwise_band
from jaxrank._runtime import compiled, eager, map_blocks, pad
from jaxrank._spelling import option
from jaxrank.core import rss as core
from jaxrank.core._design import SIDES
from jaxrank.core.rss._exact import one_sided_bound
from jaxrank.core.rss._pointwise import band_size, effective_size, rising_bounds
from jaxrank.rss import _kolmogorov
from jaxrank.rss._data import RankedData
from jaxrank.rss._strata import Strata, converged, strata_of

_BLOCK = 128  # the ends take more Newton steps, and should not hold up the rest
_MOST_CELLS = 100_000_000  # of bounds by strata: about five minutes

_few_bounds, _many_bounds = compiled(one_sided_bound), compiled(one_sided_bound, long_running=True)
PERFECT = "Assumes perfect ranking."
ROBUST = "Holds for any quality of ranking, in large samples."

_wald_bounds, _rising_bounds = compiled(core.wald_bounds), compiled(rising_bounds)
_band_size = compiled(band_size)


@eager("jr.core.rss.exact_bounds")
def exact_bounds(
    counts: ArrayLike, *, level: float = 0.95, stages: int = 1, side: str = "two-sided"
) -> tuple[NDArray, NDArray]:
    """Exact confidence bounds for F(x), for every count y = 0, ..., n of values at or below x.

    They assume perfect ranking (Dümbgen and Zamanzade 2013, section 4). With one rank they are
    Clopper and Pearson's.

    Parameters
    ----------
    counts : array_like
        The number of units on ranks 1, 2, and so on. Its length is the set size.
    level : float
    stages : int
        2 for a double ranked set sample.
    side : {"two-sided", "lower", "upper"}
        "lower" gives (low, 1) and "upper" gives (0, high).

    Returns
    -------
    low, high : ndarray

    Examples
    --------
    >>> import jaxrank as jr
    >>> low, high = jr.rss.exact_bounds([3, 2, 4, 6])
    >>> print(f"{low[4]:.4f} {high[4]:.4f}")
    0.1385 0.5941
    """
    strata = strata_of(counts, stages)
    return bounds_at(strata, np.arange(strata.size + 1), _inputs.confidence_level(level), side)


def bounds_at(strata: Strata, totals: NDArray, level: float, side: str) -> tuple[NDArray, NDArray]:
    _inputs.choice(side, "side", SIDES)
    error = (1 - level) / 2 if side == "two-sided" else 1 - level
    if side == "lower":
        return _solve(strata, totals, np.zeros(len(totals), bool), error), np.ones(len(totals))
    if side == "upper":
        return np.zeros(len(totals)), _solve(strata, totals, np.ones(len(totals), bool), error)
    if _mirrors_itself(strata, totals):
        low = _solve(strata, totals, np.zeros(len(totals), bool), error)
        return low, 1 - low[::-1]
    upper = np.repeat([False, True], len(totals))
    low, high = np.split(_solve(strata, np.tile(totals, 2), upper, error), 2)
    return low, high


def _mirrors_itself(strata: Strata, totals: NDArray) -> bool:
    """Whether reflecting values and ranks gives the same problem, with the bounds exchanged."""
    return (
        not strata.imprecise
        and all(np.array_equal(counts, counts[::-1]) for counts in strata.by_set_size)
        and np.array_equal(totals, strata.size - totals[::-1])
    )


def _solve(strata: Strata, totals: NDArray, upper: NDArray, error: float) -> NDArray:
    if len(totals) * len(strata.counts) > _MOST_CELLS:
        raise InputError(
            f"{len(totals):,} exact bounds on {len(strata.counts):,} strata are past the limit of "
            f"{_MOST_CELLS:,} for their product. Use {option('method', 'wald')}, or "
            "fit.proportion at a point."
        )
    # Padded ranks cost as much as real ones, so fewer padded totals make up for them.
    strata, small = strata.padded, strata.padded is not strata
    block = _BLOCK // 4 if small else strata.block_size(len(totals), _BLOCK)
    kernel = _few_bounds if small or len(totals) <= 2 * _BLOCK else _many_bounds

    def solve(start: int) -> NDArray:
        total, side = (pad(part[start : start + block], block, None) for part in (totals, upper))
        return np.asarray(kernel(total.astype(float), side, strata.counts, error, strata.curves))

    roots = np.concatenate(map_blocks(solve, range(0, len(totals), block)))[: len(totals)]
    return converged(roots, "An exact bound")


def exact_pointwise(ranked: RankedData, level: float, side: str) -> Band:
    view = ranked.only_view("Exact intervals")
    low, high = bounds_at(view.strata, np.r_[0, view.totals], level, side)
    return pointwise_band(ranked.x, view.moment_curve[0], low, high, level, "exact", (PERFECT,))


def wald_pointwise(ranked: RankedData, level: float, variance: str) -> Band:
    view = ranked.only_view("Wald intervals")
    if ranked.variance_rule == "unranked":
        view = ranked.unranked
    notes = (warn(f"{bias} These intervals may miss F."),) if (bias := ranked.bias()) else ()
    if ranked.variance_rule == "random ranks" and variance == "within":
        variance = "random"
    spread = view.at_each_value(
        core.pointwise_variance, estimator=view.estimator, variance=variance
    )
    bounds = _wald_bounds(pad(view.curve), pad(spread), level)
    low, high = (np.r_[0, np.asarray(end)[: len(spread)]] for end in bounds)
    flat = np.r_[True, ~(spread > 0)]
    low[flat], high[flat] = bounds_at(view.strata, np.r_[0, view.totals][flat], level, "two-sided")
    filled = "Where the estimated variance is 0, as at both ends, the exact interval is given."
    return pointwise_band(ranked.x, view.curve, low, high, level, "wald", (*notes, filled))


def robust_limits(ranked: RankedData, level: float) -> tuple[NDArray, NDArray, NDArray]:
    """The centre at each value, and the limits there and, first, left of all values."""
    ranked = ranked.for_any_ranking()
    views, centre = ranked.views, ranked.curve
    # Left of all values the effective size is as it is right of them all.
    sizes = [
        pad(np.r_[size[-1], size], fill=None)
        for size in (view.at_each_value(effective_size) for view in views)
    ]
    bounds = _rising_bounds(pad(np.r_[0, centre], fill=None), np.array(sizes), level)
    low, high = (np.asarray(end)[: len(centre) + 1] for end in bounds)
    return centre, low, high


def robust_pointwise(ranked: RankedData, level: float) -> Band:
    return pointwise_band(ranked.x, *robust_limits(ranked, level), level, "robust", (ROBUST,))


def perfect_band(
    ranked: RankedData, level: float, method: str, replicates: int | None, seed: int, side: str
) -> Band:
    view = ranked.only_view("Bands under perfect ranking")
    recipe = _kolmogorov.choose_recipe(
        view.strata, ranked.estimator, method, replicates, seed, side, level
    )
    width = _kolmogorov.half_width(recipe, level)
    return even_band(
        ranked.x,
        view.curve,
        float(width),
        side=side,
        level=level,
        method=width.method,
        notes=(PERFECT,),
        monte_carlo_error=width.monte_carlo_error,
    )


def robust_reference(ranked: RankedData) -> tuple[NDArray, float]:
    """A consistent estimate, and the size of a simple random sample that errs at least as much."""
    ranked = ranked.for_any_ranking()
    return ranked.curve, float(_band_size(ranked.counts, ranked.strata.curves))
