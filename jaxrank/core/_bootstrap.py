"""The studentised bootstrap of a statistic's influence values.

Units are drawn again within their strata, as the design drew them. Each resample gives the
statistic's change and its standard error to first order, so the statistic itself runs only once.
"""

from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxrank.numerics.arrays import divide, root_or_zero
from jaxrank.numerics.hashing import random_below
from jaxrank.numerics.selection import rounding
from jaxrank.numerics.sorting import argsort

REPLICATES = 1999
# The resamples that lie beyond each rung of a ladder, and the normal deviates of those shares.
# No rung is at a usual level, where the limits would have a corner.
_BEYOND = np.array([800, 600, 420, 300, 220, 150, 115, 85, 60, 40, 27, 17, 8, 4])
DEVIATES = np.array([0, *(-NormalDist().inv_cdf(k / (REPLICATES + 1)) for k in _BEYOND)])

# A resample that repeats one unit has no spread, so each gets this many units' worth of the usual.
_BORROWED_UNITS = 0.25
_BLOCK = 8

Ladder = Float[Array, "rungs 2 *statistic"]  # how far the limits reach, below and above


class Units(NamedTuple):
    """A design's independent units, with what each adds to the entries of a statistic."""

    totals: Float[Array, "units entries"]
    present: Bool[Array, " units"]
    strata: Int[Array, " units"]
    strata_count: int
    weights: Float[Array, " units"] | None = None  # if they differ within a stratum
    keys: Float[Array, "units entries"] | None = None  # to order the totals, if those may all be 0


def ladder(units: Units, seed: ArrayLike) -> Ladder:
    """The reach of each entry's interval at each of the `DEVIATES`."""
    columns = units.totals.T, (units.totals if units.keys is None else units.keys).T
    reaches = lax.map(lambda column: _reaches(_urn_of(column[0], column[1], units), seed), columns)
    return jnp.pad(jnp.moveaxis(reaches, 0, -1), ((1, 0), (0, 0), (0, 0)))


def reach_at(rungs: Any, deviate: Any) -> Any:
    """Linear between rungs, and past the last as the deviate grows. NumPy in, NumPy out."""
    xp = rungs.__array_namespace__()
    deviates = xp.asarray(DEVIATES, rungs.dtype)
    climbed = xp.clip((deviate - deviates[:-1]) / xp.diff(deviates), 0, 1)
    return xp.tensordot(climbed, xp.diff(rungs, axis=0), 1) * xp.maximum(deviate / deviates[-1], 1)


def of_difference(first: Any, second: Any) -> Any:
    """Each limit's two reaches add as standard errors do. NumPy in, NumPy out."""
    return first.__array_namespace__().hypot(first, second[:, ::-1])


class _Sums(NamedTuple):
    """Over a stratum's draws, of their totals t and weights w. Each entry is one resample's."""

    t: Array
    tt: Array
    w: Array | None = None
    tw: Array | None = None
    ww: Array | None = None


class _Urn(NamedTuple):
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

    def sums(self, drawn: Int[Array, "units resamples"]) -> _Sums:
        add = partial(jax.ops.segment_sum, segment_ids=self.strata, num_segments=len(self.sizes))
        return jax.tree.map(add, self.terms(drawn))


def _reaches(urn: _Urn, seed: ArrayLike) -> Float[Array, "rungs 2"]:
    totals = urn.totals
    places = jnp.arange(len(totals), dtype=jnp.int32)[:, None]
    seen, sizes = urn.sums(places), urn.sizes[:, None].astype(totals.dtype)

    def statistic(sums: _Sums) -> Array:
        return _in_stratum(sums, seen.w, sizes).sum(axis=1)

    centre, variance = statistic(seen)

    def pivots(found: Float[Array, "2 resamples"]) -> Array:
        spread = found[1] + (variance - found[1]) * _BORROWED_UNITS / sizes.sum()
        return divide(found[0] - centre, root_or_zero(spread))

    # All resamples are only ranked. The few on the rungs are then made again, differentiably.
    ranked = argsort(pivots(_all_resamples(*lax.stop_gradient((urn, seen)), seed)))
    chosen = ranked[np.stack([-_BEYOND, _BEYOND - 1], axis=1).ravel()]
    own = jnp.minimum(urn.strata, len(sizes) - 1)[:, None]
    drawn = jnp.minimum(urn.draws(seed, own, places, chosen), len(totals) - 1)
    found = pivots(statistic(urn.sums(drawn))).reshape(-1, 2)
    return jnp.maximum(found * jnp.array([1, -1], found.dtype), 0) * root_or_zero(variance)


def _urn_of(totals: Array, keys: Array, units: Units) -> _Urn:
    """In order of their totals, the units give the same draws whatever the order of the rows."""
    strata = jnp.where(units.present, units.strata, units.strata_count)
    ties = [] if units.weights is None else [units.weights]
    order = jnp.lexsort(lax.stop_gradient([*ties, keys, strata]))
    sizes = jax.ops.segment_sum(jnp.ones(len(strata), jnp.int32), strata, units.strata_count)
    weights = None if units.weights is None else units.weights[order]
    starts = jnp.cumsum(sizes, dtype=jnp.int32) - sizes
    return _Urn(jnp.where(units.present, totals, 0)[order], weights, strata[order], starts, sizes)


def _all_resamples(urn: _Urn, seen: _Sums, seed: ArrayLike) -> Float[Array, "2 resamples"]:
    """Their estimates and variances. Weights that are all equal cancel, which halves the work."""
    if urn.weights is None:
        return _in_blocks(urn, seen, seed)
    gaps = jnp.where(urn.strata < len(urn.sizes), urn.weights / urn.weights[0] - 1, 0)
    return lax.cond(
        jnp.abs(gaps).max() <= rounding(gaps.dtype),
        lambda: _in_blocks(urn._replace(weights=None), _Sums(seen.t, seen.tt), seed),
        lambda: _in_blocks(urn, seen, seed),
    )


def _in_blocks(urn: _Urn, seen: _Sums, seed: ArrayLike) -> Float[Array, "2 resamples"]:
    """A few units at a time, so that padding costs nothing."""
    resamples, dtype = jnp.arange(REPLICATES, dtype=jnp.uint32), urn.totals.dtype

    def add_stratum(stratum: Array, found: Array) -> Array:
        start, size = urn.starts[stratum], urn.sizes[stratum]

        def add_block(block: Array, sums: _Sums) -> _Sums:
            steps = block * _BLOCK + jnp.arange(_BLOCK, dtype=jnp.int32)[:, None]
            terms = urn.terms(urn.draws(seed, stratum, start + steps, resamples), steps < size)
            return jax.tree.map(lambda total, rows: sum(rows, total), sums, terms)

        nothing = jax.tree.map(lambda _: jnp.zeros(REPLICATES, dtype), seen)
        sums = lax.fori_loop(jnp.int32(0), -(-size // _BLOCK), add_block, nothing)
        weight = None if seen.w is None else seen.w[stratum]
        return found + _in_stratum(sums, weight, size.astype(dtype))

    return lax.fori_loop(0, len(urn.sizes), add_stratum, jnp.zeros((2, REPLICATES), dtype))


def _in_stratum(sums: _Sums, weight: Array | None, size: Array) -> Array:
    """Its part of the estimate and of the variance. It keeps the weight that it had."""
    if sums.w is None or sums.tw is None or sums.ww is None or weight is None:
        total, squares = sums.t, sums.tt - divide(sums.t**2, size)
    else:
        ratio, scale = divide(sums.t, sums.w), divide(weight, sums.w)
        total = scale * sums.t
        squares = scale**2 * (sums.tt - 2 * ratio * sums.tw + ratio**2 * sums.ww)
    return jnp.stack([total, jnp.maximum(squares * divide(size, size - 1), 0)])
