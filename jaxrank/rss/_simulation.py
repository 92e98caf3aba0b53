"""Simulated samples of a design under perfect ranking, and their Kolmogorov distances."""

from collections.abc import Callable

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import ONE_CORE, Settings, cached, compiled, map_blocks, pad, padded_size
from jaxrank.core import rss as core
from jaxrank.core.rss._draws import Table, inverse_table, uniform_scale
from jaxrank.rss._strata import Strata, converged

_DRAWS_IN_CHUNK = 2**17
_MOST_WORK = 4e10  # in draws: a few minutes
_MOST_TABLES, _TABLE_BYTES = 8192, 2**15

_npmle = compiled(core.npmle, long_running=True)
_inverse_table, _uniform_scale = compiled(inverse_table), compiled(uniform_scale, options=ONE_CORE)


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


def work_per_replicate(strata: Strata, estimator: str) -> float:
    """Roughly the time for one replicate's distance, in units of one draw."""
    if heights_depend_on_total(strata, estimator):
        return strata.size
    if estimator == "stratified":
        return 4 * strata.size
    further = (strata.curves.stages - 1) * sum(k**2 for k in strata.curves.set_sizes)
    return strata.size * (6 * len(strata.counts) + 60 * further)


def heights_depend_on_total(strata: Strata, estimator: str) -> bool:
    """Whether the estimate is a function of the total count alone."""
    occupied = strata.counts[strata.counts > 0]
    if estimator == "stratified":
        return all(np.ptp(counts[counts > 0]) == 0 for counts in strata.by_set_size)
    return estimator != "npmle" or len(occupied) == 1


def heights(strata: Strata, estimator: str) -> NDArray:
    """The estimate at each total count, where that is all it depends on."""
    totals = np.arange(strata.size + 1)
    if estimator in ("naive", "stratified"):
        return totals / strata.size
    return converged(strata.moment_heights(totals), "The moment estimate")


def distances(strata: Strata, estimator: str, replicates: int, seed: int, side: str) -> NDArray:
    """The largest error of the estimate of F in each of many simulated samples."""
    most = int(_MOST_WORK / work_per_replicate(strata, estimator))
    if replicates > most:
        raise InputError(
            f"replicates={replicates:,} is too much work for this design and estimator: "
            f"ask for at most {most:,}, or use the moment estimator, which is cheapest."
        )
    if heights_depend_on_total(strata, estimator):
        steps = heights(strata, estimator).astype(np.float32)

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
