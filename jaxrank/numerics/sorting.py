"""Sorting that is quick on a CPU, where XLA has a fast path for one integer key and no other."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike, DTypeLike
from jaxtyping import Array, Bool, Float, Int, Real

from jaxrank.numerics.arrays import materialized, running_sums, sum_over
from jaxrank.numerics.batching import if_any
from jaxrank.numerics.modes import optimizing_compile_time

# Up to so many values, comparing all pairs in vectors is quicker than a sort or a search.
MOST_PAIRED = 200
_MOST_COMPARISONS = 2**15


def ordered_bits(values: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Integers of the same width that sort as the floats do. NaN is last, and -0 equals 0."""
    integer = jnp.dtype(f"int{8 * values.dtype.itemsize}")
    largest = jnp.iinfo(integer).max
    bits = lax.bitcast_convert_type(lax.stop_gradient(values), integer)
    return jnp.where(jnp.isnan(values), largest, jnp.where(bits < 0, -(bits & largest), bits))


def from_ordered_bits(keys: Int[Array, "*shape"], dtype: DTypeLike) -> Float[Array, "*shape"]:
    """The inverse of `ordered_bits`."""
    return jnp.sign(keys).astype(dtype) * lax.bitcast_convert_type(jnp.abs(keys), dtype)


def in_order(values: Array) -> Bool[Array, ""]:
    """Whether no value exceeds the next."""
    return jnp.all(values[:-1] <= values[1:])


def changes(ordered: Real[Array, " n"]) -> Bool[Array, " n-1"]:
    """Whether each value differs from the next."""
    return ordered[1:] != ordered[:-1]


def runs(breaks: Bool[Array, " n-1"]) -> tuple[Int[Array, " n"], Int[Array, " n"]]:
    """Where each row's run starts, and where the next one does, given the breaks between rows."""
    length = len(breaks) + 1
    places = jnp.arange(1, length)
    starts = jnp.pad(jnp.where(breaks, places, 0), (1, 0))
    ends = jnp.append(jnp.where(breaks, places, length), length)

    def of_longer_runs() -> tuple[Array, Array]:
        return lax.cummax(starts), lax.cummin(ends, reverse=True)

    return if_any(
        True if optimizing_compile_time() else ~breaks.all(), of_longer_runs, lambda: (starts, ends)
    )


def last_tied(ordered: Real[Array, " n"]) -> Int[Array, " n"]:
    """For each row, the last one that has the same value."""
    return runs(changes(ordered))[1] - 1


@jax.jit
def argsort(values: Real[Array, " n"]) -> Int[Array, " n"]:
    """The stable order of a vector. Values that are in order already cost one pass."""
    values = lax.stop_gradient(values)
    keys = values if jnp.issubdtype(values.dtype, jnp.integer) else ordered_bits(values)
    positions = jnp.arange(len(keys), dtype=jnp.int32)

    def by_two_keys() -> Array:
        return lax.sort((keys, positions), num_keys=1, is_stable=True)[1]

    def by_packed_keys() -> Array:
        # The position replaces the key's last bits. Values that differ only there are rare.
        mask = (1 << len(keys).bit_length()) - 1
        wide = keys.astype(jnp.int64) << (64 - 8 * keys.dtype.itemsize)
        order = (lax.sort((wide & ~mask) | positions, is_stable=False) & mask).astype(jnp.int32)
        return if_any(
            keys.dtype.itemsize == 8 and ~in_order(keys[order]), by_two_keys, lambda: order
        )

    def with_ties() -> Array:
        capped = materialized(jnp.minimum(keys, jnp.iinfo(keys.dtype).max - 1))
        return _count(lambda key, row: key < capped + (row < positions), capped, positions)

    def by_counting() -> Array:
        # Each value's place is the number that come before it, and a batch counts in vectors.
        places = _count(lambda value: value < values, values)
        distinct = places.sum() == len(keys) * (len(keys) - 1) // 2
        places = if_any(~distinct, with_ties, lambda: places)
        order = jnp.zeros_like(positions)
        return order.at[places].set(positions, unique_indices=True, mode="promise_in_bounds")

    def by_platform() -> Array:
        return lax.platform_dependent(cpu=by_packed_keys, default=by_two_keys)

    if optimizing_compile_time():
        return by_two_keys()
    if 0 < len(keys) <= MOST_PAIRED:
        return by_counting()
    has_int64 = jax.dtypes.canonicalize_dtype(jnp.int64) == jnp.int64
    return if_any(~in_order(keys), by_platform if has_int64 else by_two_keys, lambda: positions)


def position(ordered: Array, wanted: ArrayLike, side: str = "left") -> Array:
    """``searchsorted``, without its loop where few comparisons do."""
    if optimizing_compile_time() and len(ordered) * jnp.size(wanted) <= _MOST_COMPARISONS:
        return jnp.searchsorted(ordered, wanted, side, method="compare_all")
    if not 0 < len(ordered) <= MOST_PAIRED or jnp.size(wanted) > MOST_PAIRED**2:
        return jnp.searchsorted(ordered, wanted, side)
    passed = _count(lambda x: x < wanted if side == "left" else x <= wanted, jnp.asarray(ordered))
    return jnp.where(jnp.isnan(wanted), len(ordered), passed)


def _count(holds: Callable[..., Array], *columns: Array) -> Int[Array, "..."]:
    """Of the columns' rows. It counts in the first one's width, as a CPU's vectors do."""
    whole = jnp.dtype(f"int{8 * max(columns[0].dtype.itemsize, 4)}")
    return sum_over(lambda *row: holds(*row).astype(whole), *columns).astype(jnp.int32)


def sort_by(values: Float[Array, " n"], *others: Array) -> tuple[Array, ...]:
    """The values in order, and the rows of other arrays in the same order. Differentiable."""
    order = argsort(values)
    return tuple(take(array, order) for array in (values, *others))


def take(rows: Array, order: Int[Array, " n"]) -> Array:
    """The rows in another order."""
    return (
        jnp.asarray(rows)
        .at[order]
        .get(unique_indices=True, mode="promise_in_bounds", wrap_negative_indices=False)
    )


def earlier_in_group(groups: Int[Array, " n"], rows: Real[Array, "n ..."]) -> Real[Array, "n ..."]:
    """For each row, the sum of the rows before it that belong to its group."""
    groups, length = groups.astype(jnp.int32), len(groups)
    if length <= MOST_PAIRED and not optimizing_compile_time():
        # Keys that are distinct take a third of the time.
        start = _count(lambda group: group < groups, groups)
        order = argsort(start * length + jnp.arange(length, dtype=jnp.int32))
        start = take(start, order)
    else:
        order = argsort(groups)
        start, _ = runs(changes(groups[order]))
    before = running_sums(rows[order]) - rows[order]
    return jnp.zeros_like(rows).at[order].set(before - before[start], unique_indices=True)
