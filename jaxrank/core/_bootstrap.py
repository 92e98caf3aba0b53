"""The studentised bootstrap of a statistic's influence values.

Units are drawn again within their strata, as the design drew them. Each resample gives the
statistic's change and its standard error to first order, so the statistic itself runs only once.
"""

from functools import partial
from statistics import NormalDist
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxrank.numerics.arrays import divide, root_or_zero
from jaxrank.numerics.batching import if_any, shared_in_batch
from jaxrank.numerics.groups import group_sums
from jaxrank.numerics.hashing import random_below
from jaxrank.numerics.intervals import z_critical
from jaxrank.numerics.selection import rounding, rows_at

REPLICATES = 1999
# The resamples that lie beyond each of a grid of quantiles, and the z-scores of those tails.
# None is at a usual level, where the limits would have a corner.
_BEYOND = np.array([800, 600, 420, 300, 220, 150, 115, 85, 60, 40, 27, 17, 8, 4])
Z_SCORES = np.array([0, *(-NormalDist().inv_cdf(k / (REPLICATES + 1)) for k in _BEYOND)])

# A resample that repeats one unit has no spread, so each gets this many units' worth of the usual.
_BORROWED_UNITS = 0.25
_BLOCK, _COUNTED_BLOCK = 8, 16
_MOST_COUNTED = 512  # units, for a table of them by resamples

Margins = Float[Array, "grid 2 *statistic"]  # of error, below and above, at each of the Z_SCORES
_Moments = tuple[Array, Array]  # the estimate and the variance of each resample


class Units(NamedTuple):
    """A design's independent units, with what each adds to the entries of a statistic."""

    totals: Float[Array, "units entries"]
    present: Bool[Array, " units"]
    strata: Int[Array, " units"]
    strata_count: int
    weights: Float[Array, " units"] | None = None  # if they differ within a stratum
    keys: Float[Array, "units entries"] | None = None  # to order the totals, if those may all be 0


def bootstrap_margins(units: Units, seed: ArrayLike, level: ArrayLike | None = None) -> Margins:
    """With a level, only the two between which it lies are computed, and the others are 0."""
    grid = jnp.arange(len(_BEYOND))
    if level is not None:
        passed = (z_critical(level, units.totals) > Z_SCORES[2:-1]).sum()
        grid = passed + jnp.arange(2)

    def of_entry(column: tuple[Array, Array]) -> Array:
        return _margins(_stratified(*column, units), seed, jnp.asarray(_BEYOND)[grid])

    columns = units.totals.T, (units.totals if units.keys is None else units.keys).T
    margins = jnp.moveaxis(lax.map(of_entry, columns), 0, -1)
    return jnp.zeros((len(Z_SCORES), *margins.shape[1:]), margins.dtype).at[grid + 1].set(margins)


def margins_at(margins: Any, z: Any) -> Any:
    """Linear on the grid, and proportional to z past it. What overflowed stays infinite."""
    xp, overflowed = namespace(margins), margins[-1] == np.inf
    grid, steps = xp.asarray(Z_SCORES, margins.dtype), xp.where(overflowed, 0, margins)
    passed = xp.clip((z - grid[:-1]) / xp.diff(grid), 0, 1)
    inside = xp.tensordot(passed, xp.diff(steps, axis=0), 1)
    return xp.where(overflowed, np.inf, inside * xp.maximum(z / grid[-1], 1))


def namespace(array: Any) -> ModuleType:
    """JAX's functions for its arrays, and NumPy's for any other."""
    return jnp if isinstance(array, jax.Array) else np


class _Sums(NamedTuple):
    """Over a stratum's draws, of their totals t and weights w. Each entry is one resample's."""

    t: Array
    tt: Array
    w: Array | None = None
    tw: Array | None = None
    ww: Array | None = None


class _Stratified(NamedTuple):
    """The units stratum by stratum, and then the padding."""

    totals: Float[Array, " units"]
    weights: Float[Array, " units"] | None
    strata: Int[Array, " units"]
    starts: Int[Array, " strata"]
    sizes: Int[Array, " strata"]

    def terms(self, drawn: Array, counted: Array | bool = True) -> _Sums:
        def take(column: Array) -> Array:
            taken = column.at[drawn].get(mode="promise_in_bounds", wrap_negative_indices=False)
            return jnp.where(counted, taken, 0)

        t = take(self.totals)
        if self.weights is None:
            return _Sums(t, t * t)
        w = take(self.weights)
        return _Sums(t, t * t, w, t * w, w * w)

    def draws(self, seed: ArrayLike, stratum: Array, places: Array, resamples: Array) -> Array:
        """The unit that stands in each place of each resample."""
        return self.starts[stratum] + random_below(seed, places, resamples, self.sizes[stratum])

    def all_draws(self, seed: ArrayLike, resamples: Array) -> Int[Array, "units resamples"]:
        places = jnp.arange(len(self.totals), dtype=jnp.int32)[:, None]
        own = jnp.minimum((places >= self.starts + self.sizes).sum(axis=1), len(self.sizes) - 1)
        return self.draws(seed, own[:, None], places, resamples)

    def counts(self, seed: ArrayLike) -> Float[Array, "units resamples"]:
        """How often each unit is drawn, which depends on the strata's sizes alone."""
        resamples, dtype = jnp.arange(REPLICATES, dtype=jnp.int32), self.totals.dtype
        present = jnp.arange(len(self.totals))[:, None] < self.sizes.sum()
        counts = jnp.zeros((len(self.totals) + _COUNTED_BLOCK, REPLICATES), dtype)
        return counts.at[self.all_draws(seed, resamples), resamples].add(present.astype(dtype))

    def sums(self, drawn: Int[Array, "units resamples"]) -> _Sums:
        add = partial(group_sums, groups=self.strata, count=len(self.sizes))
        return jax.tree.map(add, self.terms(drawn))


def _margins(
    sample: _Stratified, seed: ArrayLike, beyond: Int[Array, " grid"]
) -> Float[Array, "grid 2"]:
    totals = sample.totals
    places = jnp.arange(len(totals), dtype=jnp.int32)[:, None]
    seen, sizes = sample.sums(places), sample.sizes[:, None].astype(totals.dtype)

    def statistic(sums: _Sums) -> _Moments:
        estimates, variances = _in_stratum(sums, seen.w, sizes)
        return estimates.sum(axis=0), variances.sum(axis=0)

    centre, variance = statistic(seen)

    def pivots(moments: _Moments) -> Array:
        spread = moments[1] + (variance - moments[1]) * _BORROWED_UNITS / sizes.sum()
        return divide(moments[0] - centre, root_or_zero(spread))

    # All resamples are only ranked. The few on the grid are then made again, differentiably.
    every = pivots(_all_resamples(*lax.stop_gradient((sample, seen)), seed))
    chosen = rows_at(every, jnp.stack([REPLICATES - beyond, beyond - 1], axis=1).ravel())
    drawn = jnp.minimum(sample.all_draws(seed, chosen), len(totals) - 1)
    quantiles = pivots(statistic(sample.sums(drawn))).reshape(-1, 2)
    return jnp.maximum(quantiles * jnp.array([1, -1], quantiles.dtype), 0) * root_or_zero(variance)


def _stratified(totals: Array, keys: Array, units: Units) -> _Stratified:
    """In order of their totals, the units give the same draws whatever the order of the rows."""
    strata = jnp.where(units.present, units.strata, units.strata_count)
    ties = [] if units.weights is None else [units.weights]
    order = jnp.lexsort(lax.stop_gradient([*ties, keys, strata]))
    sizes = group_sums(jnp.ones(len(strata), jnp.int32), strata, units.strata_count).astype(
        jnp.int32
    )
    weights = None if units.weights is None else units.weights[order]
    starts = jnp.cumsum(sizes, dtype=jnp.int32) - sizes
    return _Stratified(
        jnp.where(units.present, totals, 0)[order], weights, strata[order], starts, sizes
    )


def _all_resamples(sample: _Stratified, seen: _Sums, seed: ArrayLike) -> _Moments:
    """Weights that are all equal cancel, which halves the work."""

    def with_counts(counts: Array | None) -> _Moments:
        def equally() -> _Moments:
            return _in_blocks(sample._replace(weights=None), _Sums(seen.t, seen.tt), seed, counts)

        if sample.weights is None:
            return equally()
        gaps = jnp.where(
            sample.strata < len(sample.sizes), sample.weights / sample.weights[0] - 1, 0
        )
        unequal = ~(jnp.abs(gaps).max() <= rounding(gaps.dtype))
        return if_any(unequal, lambda: _in_blocks(sample, seen, seed, counts), equally)

    if len(sample.totals) > _MOST_COUNTED:
        return with_counts(None)
    shared = shared_in_batch((sample.sizes, seed), sample.totals)
    return lax.cond(shared, lambda: with_counts(sample.counts(seed)), lambda: with_counts(None))


def _in_blocks(sample: _Stratified, seen: _Sums, seed: ArrayLike, counts: Array | None) -> _Moments:
    """A few units at a time, so that padding costs nothing. ``counts`` spare a gather."""
    resamples, dtype = jnp.arange(REPLICATES, dtype=jnp.uint32), sample.totals.dtype
    rows = _BLOCK if counts is None else _COUNTED_BLOCK

    def add_stratum(stratum: Array, moments: _Moments) -> _Moments:
        start, size = sample.starts[stratum], sample.sizes[stratum]

        def add_block(block: Array, sums: _Sums) -> _Sums:
            steps = block * rows + jnp.arange(rows, dtype=jnp.int32)
            if counts is not None:
                once = sample.terms(
                    jnp.minimum(start + steps, len(sample.totals) - 1), steps < size
                )
                times = lax.dynamic_slice_in_dim(counts, start + steps[0], rows)
                return jax.tree.map(lambda total, term: total + term @ times, sums, once)
            drawn = sample.draws(seed, stratum, start + steps[:, None], resamples)
            terms = sample.terms(drawn, steps[:, None] < size)
            return jax.tree.map(lambda total, each: sum(each, total), sums, terms)

        nothing = jax.tree.map(lambda _: jnp.zeros(REPLICATES, dtype), seen)
        sums = lax.fori_loop(jnp.int32(0), -(-size // rows), add_block, nothing)
        weight = None if seen.w is None else seen.w[stratum]
        return jax.tree.map(jnp.add, moments, _in_stratum(sums, weight, size.astype(dtype)))

    return lax.fori_loop(0, len(sample.sizes), add_stratum, (jnp.zeros(REPLICATES, dtype),) * 2)


def _in_stratum(sums: _Sums, weight: Array | None, size: Array) -> _Moments:
    """Its part of the estimate and of the variance. It keeps the weight that it had."""
    if sums.w is None or sums.tw is None or sums.ww is None or weight is None:
        total, squares = sums.t, sums.tt - sums.t**2 * divide(1, size)
    else:
        ratio, scale = divide(sums.t, sums.w), divide(weight, sums.w)
        total = scale * sums.t
        squares = scale**2 * (sums.tt - 2 * ratio * sums.tw + ratio**2 * sums.ww)
    return total, jnp.maximum(squares * divide(size, size - 1), 0)
