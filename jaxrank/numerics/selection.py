"""The point at which a running total of weights reaches a share of the whole."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Float

from jaxrank.numerics.sorting import sort_by


def rounding(dtype: DTypeLike) -> float:
    """The relative gap within which a sum of weights counts as equal to a share."""
    return float(jnp.finfo(dtype).eps) ** 0.8


def first_reaching(cumulative: Float[Array, " n"], shares: Float[Array, "*shape"]) -> Array:
    """The first position at which a running total is positive and reaches each share of its end."""
    # The running maximum, since a parallel cumulative sum can step back by rounding.
    highest = lax.cummax(cumulative)
    targets = shares * cumulative[-1] * (1 - rounding(cumulative.dtype))
    return jnp.searchsorted(highest, jnp.maximum(targets, jnp.finfo(cumulative.dtype).tiny))


@jax.jit
def select(
    values: Float[Array, " n"], weights: Float[Array, " n"], shares: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """The least value with each share of the weight at or below it. It has no derivative."""
    values, weights, shares = lax.stop_gradient((values, weights, shares))
    values, weights = sort_by(values, weights)
    return values.at[first_reaching(jnp.cumsum(weights), shares)].get(mode="fill")
