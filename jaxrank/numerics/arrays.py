"""Small array idioms that the core shares."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array


def as_floats(*arrays: ArrayLike) -> tuple[Array, ...]:
    """The arrays in their common floating dtype. Integers and Python numbers do not widen it."""
    converted = [jnp.asarray(array) for array in arrays]
    dtype = jnp.result_type(*converted, float)
    return tuple(array.astype(dtype) for array in converted)


def divide(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Array:
    """A quotient that is ``otherwise``, with finite derivatives, where the denominator is 0."""
    defined = jnp.asarray(denominator) != 0
    return jnp.where(defined, numerator / jnp.where(defined, denominator, 1), otherwise)
