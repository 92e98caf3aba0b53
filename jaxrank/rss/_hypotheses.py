"""Exact and robust inference at one point, and the Kolmogorov test of a whole distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._compiling import compiled
from jaxrank._errors import InputError
from jaxrank._results import ALTERNATIVES, Estimate, HypothesisTest, p_value_for
from jaxrank.core import rss as core
from jaxrank.core.rss._pointwise import share_error
from jaxrank.rss import _kolmogorov
from jaxrank.rss._bands import PERFECT, ROBUST, robust_limits, robust_reference
from jaxrank.rss._bounds import bounds_at
from jaxrank.rss._data import RankedData

_share_error = compiled(share_error, static=("robust",))
_tail_chances = compiled(core.p_values)


def proportion(
    ranked: RankedData, x: float, above: bool, level: float, method: str, side: str
) -> Estimate:
    passed = int(np.searchsorted(ranked.x, x, side="right"))
    if method == "robust":
        centre, low, high = (limit[passed] for limit in _from_zero(*robust_limits(ranked, level)))
        view = ranked.for_any_ranking().views[0]
    else:
        view = ranked.only_view("Exact intervals")
        total = np.r_[0, view.totals][[passed]]
        facing = {"lower": "upper", "upper": "lower"}.get(side, side) if above else side
        (low,), (high,) = bounds_at(view.strata, total, level, facing)
        (centre,) = view.strata.moment_heights(total)
    counts, curves = view.strata.counts, view.strata.curves
    below = np.bincount(view.stratum[: np.r_[0, view.totals][passed]], minlength=len(counts))
    return Estimate(
        estimate=1 - centre if above else centre,
        std_error=_share_error(below, counts, curves, robust=method == "robust"),
        low=1 - high if above else low,
        high=1 - low if above else high,
        level=level,
        method=method,
        name=f"proportion {'above' if above else 'at or below'} {x:g}",
        notes=(ROBUST if method == "robust" else PERFECT,),
    )


def cdf_test(ranked: RankedData, x: float, probability: float, alternative: Any) -> HypothesisTest:
    total = _count(ranked, x, "right")
    less, greater = _p_values(ranked, total, probability)
    return _exact_test(total, less, greater, alternative, f"F({x:g}) is {probability:g}")


def quantile_test(
    ranked: RankedData, value: float, probability: float, alternative: Any
) -> HypothesisTest:
    """Units equal to the value count for the null on each side, which keeps the test valid."""
    total = _count(ranked, value, "right")
    greater = _p_values(ranked, total, probability)[0]
    less = _p_values(ranked, _count(ranked, value, "left"), probability)[1]
    null = f"the {probability:g} quantile is {value:g}"
    return _exact_test(total, less, greater, alternative, null)


def kolmogorov_test(
    ranked: RankedData, cdf: Callable, method: str, replicates: Any, seed: Any
) -> HypothesisTest:
    if method == "robust":
        from scipy.stats import kstwo

        curve, size = robust_reference(ranked)
        distance = _distance(cdf, ranked.x, curve)
        p_value, notes = float(kstwo.sf(distance, size)), (ROBUST,)
    else:
        strata = ranked.only_view("Tests under perfect ranking").strata
        recipe = _kolmogorov.choose_recipe(strata, ranked.estimator, method, replicates, seed)
        distance = _distance(cdf, ranked.x, ranked.curve)
        p_value, error = _kolmogorov.exceedance(recipe, distance)
        method, notes = "simulate" if recipe.replicates else "exact", (PERFECT, *error)  # type: ignore[assignment]
    null = "the distribution is the one given"
    return HypothesisTest(
        statistic=distance, p_value=p_value, null=null, method=method, notes=notes
    )


def _distance(cdf: Any, x: NDArray, curve: NDArray) -> float:
    """F is taken at each value and just left of it, so that it may be discrete."""
    cdf = getattr(cdf, "cdf", cdf)
    if not callable(cdf):
        raise InputError(
            f"cdf must be a function, such as scipy.stats.norm(0, 1).cdf, not {cdf!r}."
        )
    points = np.column_stack([np.nextafter(x, -np.inf), x]).ravel()
    truth = _inputs.fractions(cdf(points), "The values of cdf", closed=True)
    if truth.shape != points.shape or (np.diff(truth) < -1e-12).any():
        raise InputError("cdf must give a probability for each entry of an array, and not fall.")
    heights = np.column_stack([np.r_[0, curve[:-1]], curve]).ravel()
    return float(core.kolmogorov_distance(truth, heights, heights))


def _from_zero(centre: NDArray, low: NDArray, high: NDArray) -> tuple[NDArray, ...]:
    return np.r_[0, centre], low, high


def _count(ranked: RankedData, x: float, side: Any) -> float:
    totals = ranked.only_view("Exact tests").totals
    return float(np.r_[0, totals][np.searchsorted(ranked.x, x, side)])


def _p_values(ranked: RankedData, total: float, probability: float) -> tuple[float, float]:
    strata = ranked.strata
    less, greater = _tail_chances(total, probability, strata.counts, curves=strata.curves)
    return float(less), float(greater)


def _exact_test(
    total: float, less: float, greater: float, alternative: Any, null: str
) -> HypothesisTest:
    _inputs.choice(alternative, "alternative", ALTERNATIVES)
    return HypothesisTest(
        statistic=total,
        p_value=p_value_for(alternative, less, greater),
        null=null,
        alternative=alternative,
        method="exact",
        notes=(PERFECT,),
    )
