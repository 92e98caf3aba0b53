"""Pointwise intervals and simultaneous bands of a fit."""

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import warn
from jaxrank._results import Band, even_band, pointwise_band
from jaxrank._runtime import compiled, pad
from jaxrank.core import rss as core
from jaxrank.core.rss._pointwise import effective_size, rising_bounds
from jaxrank.rss import _kolmogorov
from jaxrank.rss._bounds import bounds_at
from jaxrank.rss._data import RankedData

PERFECT = "Assumes perfect ranking."
ROBUST = "Holds for any quality of ranking, in large samples."

_wald_bounds, _rising_bounds = compiled(core.wald_bounds), compiled(rising_bounds)
_unranked_size = compiled(core.unranked_size)


def exact_pointwise(ranked: RankedData, level: float, side: str) -> Band:
    view = ranked.only_view("Exact intervals")
    low, high = bounds_at(view.strata, np.r_[0, view.totals], level, side)
    return pointwise_band(ranked.x, view.estimate("moment"), low, high, level, "exact", (PERFECT,))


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
    sizes = [_unranked_size(view.strata.counts, curves=view.strata.curves) for view in ranked.views]
    return ranked.curve, min(map(float, sizes))
