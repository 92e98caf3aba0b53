"""Inference at one point, and tests of the distribution, of its symmetry and of the ranking."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine.curve import complement, distance_from, distribution_test, side_against
from jaxrank._engine.statistics import symmetric_about
from jaxrank._errors import InputError
from jaxrank._results import ALTERNATIVES, Estimate, HypothesisTest, normal_tails, tailed_test
from jaxrank._runtime import compiled, pad
from jaxrank._spelling import option
from jaxrank.core import rss as core
from jaxrank.core.rss._pointwise import share_error
from jaxrank.core.rss._simulated import concordance, nominal_positions
from jaxrank.rss import _kolmogorov
from jaxrank.rss._bands import PERFECT, ROBUST, bounds_at, robust_limits
from jaxrank.rss._data import RankedData, RankerView
from jaxrank.rss._kolmogorov import simulate, simulated_p_value
from jaxrank.rss._strata import Strata

_share_error = compiled(share_error, static=("robust",))
_pointwise_variance = compiled(core.pointwise_variance, static=("variance",))
_p_values = compiled(core.p_values)
_MOST_UNITS = 5000


def proportion(
    ranked: RankedData, x: float, above: bool, level: float, method: str, side: str
) -> Estimate:
    passed = int(np.searchsorted(ranked.x, x, side="right"))
    if method == "robust":
        curve, lows, highs = robust_limits(ranked, level)
        centre, low, high = np.r_[0, curve][passed], lows[passed], highs[passed]
        view = ranked.for_any_ranking().views[0]
    else:
        view = ranked.only_view("Exact intervals")
        total = np.r_[0, view.totals][[passed]]
        facing = {"lower": "upper", "upper": "lower"}.get(side, side) if above else side
        (low,), (high,) = bounds_at(view.strata, total, level, facing)
        (centre,) = view.strata.moment_curve(total)[0]
    counts, curves = view.strata.padded.counts, view.strata.padded.curves
    below = pad(view.counts_below(passed), len(counts))
    share = Estimate(
        estimate=centre,
        std_error=_share_error(below, counts, curves, robust=method == "robust"),
        low=low,
        high=high,
        level=level,
        method=method,
        name=f"proportion {'above' if above else 'at or below'} {x:.12g}",
        notes=(ROBUST if method == "robust" else PERFECT,),
        _scale="share",
        _side=side,
        _threshold=None if method == "robust" else x,
    )
    return complement(share) if above else share


def error_within_ranks(ranked: RankedData, x: float) -> float:
    """That of the moment estimate of F(x), from each stratum's own spread."""
    view = ranked.views[0]
    below = view.counts_below(int(np.searchsorted(ranked.x, x, side="right")))
    counts, rule = view.strata.counts, "random" if ranked.design == "jps" else "within"
    variance = _pointwise_variance(below, counts, variance=rule, curves=view.strata.curves)
    return float(variance) ** 0.5


def exact_tails(ranked: RankedData, x: float, probability: float) -> tuple[float, float, float]:
    """The count at or below x, and the exact p-values against a lower and a higher F(x)."""
    view = ranked.views[0]
    total = float(np.r_[0, view.totals][np.searchsorted(ranked.x, x, "right")])
    padded = view.strata.padded
    less, greater = _p_values(total, probability, padded.counts, curves=padded.curves)
    return total, float(less), float(greater)


def perfect_kolmogorov_test(
    ranked: RankedData,
    cdf: Callable,
    method: str,
    replicates: int | None,
    seed: int,
    alternative: str,
) -> HypothesisTest:
    strata = ranked.only_view("Tests under perfect ranking").strata
    side = side_against(alternative)
    recipe = _kolmogorov.choose_recipe(strata, ranked.estimator, method, replicates, seed, side)
    distance = distance_from(cdf, ranked.x, ranked.curve, side)
    p_value, error = _kolmogorov.exceedance(recipe, distance)
    method = "simulate" if recipe.replicates else "exact"
    return distribution_test(distance, p_value, alternative, method, (PERFECT, *error))


def perfect_signed_rank(
    ranked: RankedData, excess: float, value: float, alternative: str
) -> HypothesisTest:
    """``excess`` is the share above ``value`` of all ordered pairs' means, less a half."""
    _inputs.choice(alternative, "alternative", ALTERNATIVES)
    strata = ranked.only_view("Tests under perfect ranking").strata
    size, curves = strata.size, strata.curves
    plain = len(curves.set_sizes) == curves.stages == 1 and curves.rank_probabilities is None
    if not (plain and np.ptp(strata.counts) == 0):
        raise InputError(
            f"{option('method', 'perfect')} needs one set size, one stage and equal counts. Use "
            "the default."
        )
    signs = np.diff(ranked.curve, prepend=0) @ np.sign(ranked.x - value)
    centred = size**2 * excess / 2 + size * signs / 4
    z = centred / (size**3 / (6 * (curves.set_sizes[0] + 1))) ** 0.5
    statistic, null = float(size * (size + 1) / 4 + centred), symmetric_about(value)
    return tailed_test(statistic, *normal_tails(z), alternative, null, "perfect", (PERFECT,))


def testable(view: RankerView) -> bool:
    """Whether both the ranks and the values vary."""
    return len(view.totals) > 1 and _places_vary(view.strata)


def perfect_ranking_test(view: RankerView, replicates: int, seed: int) -> HypothesisTest:
    strata, stratum, notes = view.strata, view.stratum, ()
    tied = np.diff(view.totals, prepend=0)
    midranks = np.repeat(view.totals - (tied - 1) / 2, tied)
    if strata.size > _MOST_UNITS:
        # Tied rows are put in order of stratum, so that the choice ignores the order of the rows.
        stratum = stratum[np.lexsort((stratum, midranks))]
        kept = np.sort(np.random.default_rng(seed).choice(strata.size, _MOST_UNITS, replace=False))
        stratum, midranks = stratum[kept], midranks[kept]
        strata = Strata(strata.curves, np.bincount(stratum, minlength=len(strata.counts)) * 1.0)
        notes = (f"The test uses {_MOST_UNITS:,} of the units, chosen at random.",)  # type: ignore[assignment]
    if midranks[0] == midranks[-1] or not _places_vary(strata):
        raise InputError("The ranking cannot be tested unless both the ranks and the values vary.")
    places, present = nominal_positions(strata.curves), np.ones(len(midranks))

    def simulated(draws: NDArray, stratum: NDArray) -> NDArray:
        # Sharing the observed midranks gives each replicate the sample's pattern of ties.
        return concordance(places[stratum][np.argsort(draws)], midranks, present)

    observed = float(concordance(places[stratum], midranks, present))
    as_low = simulate(strata, simulated, replicates, seed) <= observed + 1e-12
    p_value, error = simulated_p_value(as_low)
    return HypothesisTest(
        statistic=observed,
        p_value=p_value,
        null="the rank probabilities are right" if strata.imprecise else "the ranking is perfect",
        alternative="less",
        method="simulate",
        notes=notes + error,
    )


def _places_vary(strata: Strata) -> bool:
    return bool(np.ptp(nominal_positions(strata.curves)[strata.counts > 0]) > 1e-12)
