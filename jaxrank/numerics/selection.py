"""The point at which a running total of weights reaches a share of the whole."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Int

from jaxrank.numerics.arrays import materialized, sum_over
from jaxrank.numerics.modes import optimizing_compile_time
from jaxrank.numerics.sorting import (
    MOST_PAIRED,
    argsort,
    from_ordered_bits,
    ordered_bits,
    position,
    sort_by,
)

# Past this many shares, one sort is quicker than a search for each.
_MOST_SEARCHED = 16


def rounding(dtype: DTypeLike) -> float:
    """The relative gap within which a sum of weights counts as equal to a share."""
    return float(jnp.finfo(dtype).eps) ** 0.8


def first_reaching(cumulative: Float[Array, " n"], shares: Float[Array, "*shape"]) -> Array:
    """The first position at which a running total is positive and reaches each share of its end."""
    # The running maximum, since a parallel cumulative sum can step back by rounding.
    return position(lax.cummax(cumulative), _targets(shares, cumulative[-1]))


@jax.jit
def select(
    values: Float[Array, " n"], weights: Float[Array, " n"], shares: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """The least value with each share of the weight at or below it. It has no derivative."""
    values, weights, shares = lax.stop_gradient((values, weights, shares))
    if shares.size <= _MOST_SEARCHED and not optimizing_compile_time():
        way = _by_pairs if len(values) <= MOST_PAIRED else _search
        return way(values, weights, _targets(shares, weights.sum()))
    values, weights = sort_by(values, weights)
    return values.at[first_reaching(jnp.cumsum(weights), shares)].get(mode="fill")


def rows_at(values: Float[Array, " n"], places: Int[Array, " wanted"]) -> Int[Array, " wanted"]:
    """Rows that hold the values at some places in order, counted from 0."""
    if len(places) > _MOST_SEARCHED:
        return argsort(values)[places]
    wanted = select(
        values, jnp.ones_like(values), (places + 0.5).astype(values.dtype) / len(values)
    )
    rows = jnp.arange(len(values), dtype=jnp.int32)
    return jnp.where(values == wanted[:, None], rows, 0).max(axis=1)


def _targets(shares: Array, total: Array) -> Array:
    return jnp.maximum(shares * total * (1 - rounding(total.dtype)), jnp.finfo(total.dtype).tiny)


def _by_pairs(values: Array, weights: Array, targets: Array) -> Array:
    """From the weight at or below every value, which all selections from one sample share."""
    values = materialized(jnp.where(weights != 0, values, jnp.inf))
    below = sum_over(lambda x, weight: jnp.where(x <= values, weight, 0), values, weights)
    least = extreme(jnp.min, jnp.where(below >= targets[..., None], values, jnp.inf))
    return jnp.where(jnp.isnan(values).any(), jnp.nan, least)


def _search(values: Array, weights: Array, targets: Array) -> Array:
    """Bisect on the value. Each step is a vectorised sum: in all, a tenth of a sort on a CPU."""
    largest = jnp.finfo(values.dtype).max
    last = extreme(jnp.max, jnp.where(weights != 0, values, -jnp.inf))
    values = jnp.where(weights != 0, values, jnp.inf)

    def reached(x: Array) -> Array:
        return jnp.where(values <= x[..., None], weights, 0).sum(axis=-1) >= targets

    def narrow(low: Array, high: Array, middle: Array) -> tuple[Array, Array]:
        enough = reached(middle)
        return jnp.where(enough, low, middle), jnp.where(enough, middle, high)

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        return narrow(*ends, jnp.maximum(ends[0], -largest) / 2 + jnp.minimum(ends[1], largest) / 2)

    def try_next_point(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high, done = state
        # Halving the bits ends within 64 steps, however wild the outliers.
        middle = from_ordered_bits((ordered_bits(low) >> 1) + (ordered_bits(high) >> 1), low.dtype)
        above, high = narrow(low, high, jnp.clip(middle, low, high))
        point = extreme(jnp.min, jnp.where(values > above[..., None], values, jnp.inf))
        return jnp.where(done, low, point), high, done | reached(point) | ~(point < last)

    first = jnp.full_like(targets, extreme(jnp.min, values))
    # These steps leave about one chance in 30 of a second point in the bracket.
    steps = len(values).bit_length() + 5
    low, high = lax.fori_loop(0, steps, halve, (first, jnp.full_like(targets, last)))
    done = reached(first) | ~(first < last)
    state = jnp.where(done, first, low), high, done
    return jnp.minimum(lax.while_loop(lambda s: ~s[2].all(), try_next_point, state)[0], last)


def extreme(which: Callable[..., Array], values: Array) -> Array:
    """Along the last axis, with NaN as the greatest. A CPU vectorises this for integers alone."""
    return from_ordered_bits(which(ordered_bits(values), axis=-1), values.dtype)
