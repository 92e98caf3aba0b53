"""The law of the Kolmogorov distance: exact where that is quick, and simulated elsewhere."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results import simulation_note
from jaxrank._runtime import eager
from jaxrank._spelling import option
from jaxrank.core._design import SIDES
from jaxrank.core.rss._bands import DistanceLaw
from jaxrank.numerics.secant import secant_root
from jaxrank.rss import _simulation
from jaxrank.rss._strata import Strata, check_estimator, converged, strata_of

METHODS = ("auto", "exact", "simulate")

_QUICK_WORK = 1.2e9  # about a second. Changing it would change a default's numbers
_MOST_WORK = 200 * _QUICK_WORK
_MOST_AXES = 24
_LEAST_MISS = 1e-13
_USUAL_REPLICATES, _MOST_REPLICATES = 100_000, 100_000_000
_USUAL_SIMULATION_WORK = 4e8


class CriticalValue(float):
    """A band's half-width: a float that also says how it was found.

    Attributes
    ----------
    method : str
        "exact" or "simulate".
    monte_carlo_error : float or None
        The standard error of a simulated value.
    """

    method: str = "exact"
    monte_carlo_error: float | None = None


class Recipe(NamedTuple):
    """How to find the law. No replicates means exactly."""

    strata: Strata
    estimator: str
    replicates: int
    seed: int
    side: str


@eager("jr.core.rss.critical_value")
def critical_value(
    counts: ArrayLike,
    *,
    level: float = 0.95,
    stages: int = 1,
    estimator: str = "moment",
    method: str = "auto",
    replicates: int = 100_000,
    seed: int = 0,
    side: str = "two-sided",
) -> CriticalValue:
    """The half-width of a simultaneous band for F under perfect ranking.

    Parameters
    ----------
    counts : array_like
        The number of units on ranks 1, 2, and so on. Its length is the set size.
    level : float
    stages : int
        2 for a double ranked set sample.
    estimator : {"moment", "npmle", "stratified", "naive"}
    method : {"auto", "exact", "simulate"}
        "auto" is exact where that takes about a second or less. Exact values need an estimate
        that depends on the total count alone, as the moment and naive ones do.
    replicates, seed : int
        For simulation. The order statistic taken keeps the coverage at or above the level.
    side : {"two-sided", "lower", "upper"}
        A "lower" band bounds F from below only, and an "upper" one from above.

    Returns
    -------
    CriticalValue
        A float, with the ``method`` used and its ``monte_carlo_error``.

    Examples
    --------
    >>> import jaxrank as jr
    >>> round(jr.rss.critical_value([25, 25]), 4)
    0.1709
    """
    strata, level = strata_of(counts, stages), _inputs.confidence_level(level)
    return half_width(
        choose_recipe(strata, check_estimator(estimator), method, replicates, seed, side), level
    )


def choose_recipe(
    strata: Strata,
    estimator: str,
    method: Any,
    replicates: Any,
    seed: Any,
    side: Any,
    level: float = 0.95,
) -> Recipe:
    _inputs.choice(method, "method", METHODS)
    seed, side = _inputs.seed(seed), _inputs.choice(side, "side", SIDES)
    if replicates is None:
        affordable = _USUAL_SIMULATION_WORK / _simulation.work_per_replicate(strata, estimator)
        replicates = math.ceil(max(min(affordable, _USUAL_REPLICATES), 10 / (1 - level)))
    replicates = _inputs.whole(replicates, "replicates", 1, _MOST_REPLICATES)
    possible = _simulation.heights_depend_on_total(strata, estimator)
    work = _work(strata) if possible else math.inf
    if method == "exact" and not possible:
        raise InputError(
            f"The {estimator} estimator has no exact critical value with these counts: use "
            f"{option('method', 'simulate')}, or the moment estimator."
        )
    if method == "exact" and work > _MOST_WORK:
        raise InputError(
            "The exact critical value costs about the product of the counts, which is too much "
            f"here: use {option('method', 'simulate')}."
        )
    exact = method == "exact" or (method == "auto" and work <= _QUICK_WORK)
    return Recipe(strata, estimator, 0 if exact else replicates, seed, side)


def half_width(recipe: Recipe, level: float) -> CriticalValue:
    if not recipe.replicates:
        if 1 - level < _LEAST_MISS:
            raise InputError(
                f"{option('level', level)} is nearer to 1 than the exact recursion can tell. Keep "
                f"it below 1 - {_LEAST_MISS:g}."
            )
        law = _exact_law(recipe)
        with np.errstate(divide="ignore", under="ignore"):
            at_zero = -law.straightened(level)
            root = secant_root(partial(law.excess, level), 0, at_zero, 1, law.guess(level))
        return CriticalValue(converged(np.asarray(root), "The critical value"))
    # A new distance is at most the j-th of R simulated ones with chance j / (R + 1).
    position = math.ceil(level * (recipe.replicates + 1) - 1e-9)
    if position > recipe.replicates:
        raise InputError(
            f"replicates={recipe.replicates:,} cannot reach level {level}: use at least "
            f"{math.ceil(level / (1 - level) - 1e-9):,}, and many more for a steady value."
        )
    ordered = np.sort(_simulation.distances(*recipe))
    # The error is the position's binomial spread, times the rise of the distances about it.
    spread = math.sqrt(recipe.replicates * level * (1 - level))
    low, high = np.clip(position + np.array([-1, 1]) * math.ceil(2 * spread), 1, recipe.replicates)
    value = CriticalValue(ordered[max(position, 1) - 1])
    value.method = "simulate"
    rise = ordered[high - 1] - ordered[low - 1] if high > low else 0.5
    value.monte_carlo_error = float(rise * spread / max(high - low, 1))
    return value


def exceedance(recipe: Recipe, distance: float) -> tuple[float, tuple[str, ...]]:
    """The chance of a distance at least so large, with a note of any Monte Carlo error."""
    if not recipe.replicates:
        with np.errstate(under="ignore"):
            covered = float(_exact_law(recipe).coverage(distance))
        if 1 - covered < 1e-12:
            floor = "A p-value below 1e-12 is given as 1e-12, the accuracy of the recursion."
            return 1e-12, (floor,)
        return min(1 - covered, 1.0), ()
    return simulated_p_value(_simulation.distances(*recipe) >= distance)


def simulated_p_value(as_extreme: NDArray) -> tuple[float, tuple[str, ...]]:
    """The observed sample counts as one more replicate, which keeps the size exact."""
    replicates = len(as_extreme)
    p_value = float((as_extreme.sum() + 1) / (replicates + 1))
    return p_value, (simulation_note(p_value, replicates),)


def _work(strata: Strata) -> float:
    """Roughly the cost of the exact recursion, whose array has an axis for each rank in use."""
    lengths = [int(count) + 1 for count in strata.counts if count]
    if len(lengths) > _MOST_AXES:
        return math.inf
    transitions = math.prod(lengths) * sum(length + 20 for length in lengths)
    return strata.size * (transitions + 20 * sum(length**2 for length in lengths))


def _exact_law(recipe: Recipe) -> DistanceLaw:
    strata = recipe.strata
    occupied = np.flatnonzero(strata.counts)
    counts = tuple(map(int, strata.counts[occupied]))
    heights = _simulation.heights(strata, recipe.estimator)
    return DistanceLaw(heights, counts, lambda p: strata.lower_tails(p)[occupied], recipe.side)
