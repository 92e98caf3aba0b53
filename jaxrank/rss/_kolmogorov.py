"""The Kolmogorov distance under perfect ranking: exact where that is quick, or else simulated."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results import simulation_note
from jaxrank._runtime import (
    ONE_CORE,
    Settings,
    cached,
    compiled,
    eager,
    map_blocks,
    pad,
    padded_size,
)
from jaxrank._spelling import option
from jaxrank.core import rss as core
from jaxrank.core._design import SIDES
from jaxrank.core.rss._bands import DistanceDistribution
from jaxrank.core.rss._simulated import Table, inverse_table, uniform_scale
from jaxrank.numerics.secant import secant_root
from jaxrank.rss._strata import Strata, check_estimator, converged, strata_of

METHODS = ("auto", "exact", "simulate")

_QUICK_WORK = 1.2e9  # about a second. Changing it would change a default's numbers
_MOST_WORK = 200 * _QUICK_WORK
_MOST_AXES = 24
_LEAST_MISS = 1e-13
_USUAL_REPLICATES, _MOST_REPLICATES = 100_000, 100_000_000
_USUAL_SIMULATION_WORK = 4e8
_DRAWS_IN_CHUNK = 2**17
_MOST_SIMULATION_WORK = 4e10  # in draws: a few minutes
_MOST_TABLES, _TABLE_BYTES = 8192, 2**15

_npmle = compiled(core.npmle, long_running=True)
_inverse_table, _uniform_scale = compiled(inverse_table), compiled(uniform_scale, options=ONE_CORE)


class CriticalValue(float):
    """A band's half-width: a float that also says how it was computed.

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
    """How to find the distribution. No replicates means exactly."""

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
    method: str,
    replicates: int | None,
    seed: int,
    side: str,
    level: float = 0.95,
) -> Recipe:
    _inputs.choice(method, "method", METHODS)
    seed, side = _inputs.seed(seed), _inputs.choice(side, "side", SIDES)
    if replicates is None:
        affordable = _USUAL_SIMULATION_WORK / _work_per_replicate(strata, estimator)
        replicates = math.ceil(max(min(affordable, _USUAL_REPLICATES), 10 / (1 - level)))
    replicates = _inputs.whole(replicates, "replicates", 1, _MOST_REPLICATES)
    possible = _depends_on_total(strata, estimator)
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
        distance = _exact_distribution(recipe)
        with np.errstate(divide="ignore", under="ignore"):
            at_zero = -distance.straightened(level)
            root = secant_root(
                partial(distance.excess, level), 0, at_zero, 1, distance.guess(level)
            )
        return CriticalValue(converged(np.asarray(root), "The critical value"))
    # A new distance is at most the j-th of R simulated ones with probability j / (R + 1).
    position = math.ceil(level * (recipe.replicates + 1) - 1e-9)
    if position > recipe.replicates:
        raise InputError(
            f"replicates={recipe.replicates:,} cannot reach level {level}: use at least "
            f"{math.ceil(level / (1 - level) - 1e-9):,}, and many more for a steady value."
        )
    ordered = np.sort(_distances(*recipe))
    # The error is the position's binomial spread, times the rise of the distances about it.
    spread = math.sqrt(recipe.replicates * level * (1 - level))
    low, high = np.clip(position + np.array([-1, 1]) * math.ceil(2 * spread), 1, recipe.replicates)
    value = CriticalValue(ordered[max(position, 1) - 1])
    value.method = "simulate"
    rise = ordered[high - 1] - ordered[low - 1] if high > low else 0.5
    value.monte_carlo_error = float(rise * spread / max(high - low, 1))
    return value


def exceedance(recipe: Recipe, distance: float) -> tuple[float, tuple[str, ...]]:
    """The probability of a distance at least so large, with a note of any Monte Carlo error."""
    if not recipe.replicates:
        with np.errstate(under="ignore"):
            covered = float(_exact_distribution(recipe).coverage(distance))
        if 1 - covered < 1e-12:
            floor = "A p-value below 1e-12 is given as 1e-12, the accuracy of the recursion."
            return 1e-12, (floor,)
        return min(1 - covered, 1.0), ()
    return simulated_p_value(_distances(*recipe) >= distance)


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


def _exact_distribution(recipe: Recipe) -> DistanceDistribution:
    strata = recipe.strata
    occupied = np.flatnonzero(strata.counts)
    counts = tuple(map(int, strata.counts[occupied]))
    curve = _curve_by_total(strata, recipe.estimator)
    return DistanceDistribution(
        curve, counts, lambda p: strata.lower_tails(p)[occupied], recipe.side
    )


def simulate(
    strata: Strata, statistic: Callable[[NDArray, NDArray], NDArray], replicates: int, seed: int
) -> NDArray:
    """``statistic(draws, stratum)`` of each replicate. ``draws`` is replicates by units."""
    if len(strata.counts) > _MOST_TABLES:
        raise InputError(
            f"Simulation allows {_MOST_TABLES:,} distinct rows of rank_probabilities: round them."
        )
    size, table = strata.size, _table(strata.padded.curves)
    stratum = np.repeat(np.arange(len(strata.counts), dtype=np.int32), strata.counts.astype(int))
    length = max(_DRAWS_IN_CHUNK, padded_size(size))
    rows = length // size
    layout = jax.device_put(pad(np.tile(stratum, rows), length))

    def chunk(index: int) -> NDArray:
        # On a CPU, NumPy's generator is several times faster than any of JAX's.
        words = np.random.SFC64([seed, index]).random_raw(length // 2).view(np.uint32)
        draws = np.asarray(_uniform_scale(words, layout, table))
        wanted = min(rows, replicates - index * rows)
        return statistic(draws[: wanted * size].reshape(wanted, size), stratum)

    return np.concatenate(map_blocks(chunk, range(-(-replicates // rows)))).astype(float)


def _work_per_replicate(strata: Strata, estimator: str) -> float:
    """Roughly the time for one replicate's distance, in units of one draw."""
    if _depends_on_total(strata, estimator):
        return strata.size
    if estimator == "stratified":
        return 4 * strata.size
    further = (strata.curves.stages - 1) * sum(k**2 for k in strata.curves.set_sizes)
    return strata.size * (6 * len(strata.counts) + 60 * further)


def _depends_on_total(strata: Strata, estimator: str) -> bool:
    """Whether the estimate is a function of the total count alone."""
    occupied = strata.counts[strata.counts > 0]
    if estimator == "stratified":
        return all(np.ptp(counts[counts > 0]) == 0 for counts in strata.by_set_size)
    return estimator != "npmle" or len(occupied) == 1


def _curve_by_total(strata: Strata, estimator: str) -> NDArray:
    """The estimate at each total count, where that is all it depends on."""
    totals = np.arange(strata.size + 1)
    if estimator in ("naive", "stratified"):
        return totals / strata.size
    return converged(strata.moment_curve(totals)[0], "The moment estimate")


def _distances(strata: Strata, estimator: str, replicates: int, seed: int, side: str) -> NDArray:
    """The largest error of the estimate of F in each of many simulated samples."""
    most = int(_MOST_SIMULATION_WORK / _work_per_replicate(strata, estimator))
    if replicates > most:
        raise InputError(
            f"replicates={replicates:,} is too much work for this design and estimator: "
            f"ask for at most {most:,}, or use the moment estimator, which is cheapest."
        )
    if _depends_on_total(strata, estimator):
        steps = _curve_by_total(strata, estimator).astype(np.float32)

        def distance(draws: NDArray, stratum: NDArray) -> NDArray:
            # Positive floats sort like their bits, and integers sort faster.
            ordered = np.sort(draws.view(np.int32)).view(np.float32)
            # NumPy is slow to take the maximum of short rows that lie one after another.
            ordered = np.asfortranarray(ordered) if len(ordered) > len(steps) else ordered
            return core.kolmogorov_distance(ordered, steps[:-1], steps[1:], side)
    else:

        def distance(draws: NDArray, stratum: NDArray) -> NDArray:
            order = np.argsort(draws)
            after = _curves_of_orders(strata, estimator, stratum[order])
            before = np.pad(after[:, :-1], ((0, 0), (1, 0)))
            return core.kolmogorov_distance(
                np.take_along_axis(draws, order, 1), before, after, side
            )

    return converged(simulate(strata, distance, replicates, seed), "A simulated estimate")


def _curves_of_orders(strata: Strata, estimator: str, ordered: NDArray) -> NDArray:
    """The estimate at each order statistic, given the strata in order of value."""
    counts, curves = strata.counts, strata.curves
    if estimator == "stratified":
        return np.asarray(_unit_masses(counts, curves))[ordered].cumsum(axis=1)
    labels, block = np.arange(len(counts))[:, None, None], strata.block_size(_DRAWS_IN_CHUNK)
    below = (ordered == labels).cumsum(axis=2, dtype=np.int32).reshape(len(counts), -1).T
    parts = [
        _npmle(pad(below[start : start + block], block), counts, curves=curves)
        for start in range(0, len(below), block)
    ]
    return np.concatenate(parts)[: len(below)].reshape(ordered.shape)


@compiled
def _unit_masses(counts: jax.Array, curves: core.Curves) -> jax.Array:
    return core.stratified(jax.numpy.eye(len(counts)), counts, curves=curves)


def _table(curves: core.Curves) -> Table:
    if curves.rank_probabilities is not None:
        return _inverse_table(curves)
    size = _TABLE_BYTES * sum(curves.set_sizes)
    return cached((_table, curves, Settings.current()), lambda: _inverse_table(curves), size)
