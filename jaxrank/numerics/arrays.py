"""Small array idioms that the core shares."""

from typing import NoReturn, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxrank.numerics.modes import is_brief

Inputs = TypeVar("Inputs")

# Unrolled loops run faster and compile slower.
MOST_UNROLLED = 8


def as_floats(*arrays: ArrayLike) -> tuple[Array, ...]:
    """The arrays in their common floating dtype. Integers and Python numbers do not widen it."""
    converted = [jnp.asarray(array) for array in arrays]
    dtype = jnp.result_type(*converted, float)
    return tuple(array.astype(dtype) for array in converted)


def divide(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Array:
    """A quotient that is ``otherwise``, with finite derivatives, where the denominator is 0."""
    defined = jnp.asarray(denominator) != 0
    return jnp.where(defined, numerator / jnp.where(defined, denominator, 1), otherwise)


def finite_padding(values: Array, present: Array) -> Array:
    """0 for padding that is not finite. The rest stays, as a zero weight may be about to move."""
    return jnp.where(present | jnp.isfinite(values), values, 0)


def rescaled_sum(factors: Array, logarithms: Array) -> tuple[Array, Array]:
    """sum(factors * exp(logarithms)) over the rows, as a log scale and the sum in that scale."""
    largest = lax.stop_gradient(jnp.where(factors != 0, logarithms, -jnp.inf).max(axis=0))
    # A term whose factor is 0 may be far larger, and its derivative must stay finite.
    cap = jnp.log(jnp.finfo(logarithms.dtype).max) / 4
    return largest, (factors * jnp.exp(jnp.minimum(logarithms - largest, cap))).sum(axis=0)


def sum_rows(rows: Array) -> Array:
    """Sum over the first axis. A few rows are added one by one, which XLA fuses into one loop."""
    return sum(rows[1:], rows[0]) if _unrolls(rows) else rows.sum(axis=0)


def dot_rows(left: Array, right: Array) -> Array:
    """`sum_rows` of a product, without the product ever being stored."""
    if not _unrolls(left):
        return (left * right).sum(axis=0)
    return sum((left[r] * right[r] for r in range(1, len(left))), left[0] * right[0])


def _unrolls(rows: Array) -> bool:
    return len(rows) <= MOST_UNROLLED and not is_brief()


def against(vector: Array, batch: Array) -> Array:
    """Give a vector trailing axes, so that it multiplies rows of the shape of ``batch``."""
    return vector.reshape(len(vector), *[1] * batch.ndim)


def root_or_zero(variance: Array) -> Array:
    """A square root whose derivative is finite at 0."""
    return jnp.where(variance <= 0, 0, jnp.sqrt(jnp.where(variance <= 0, 1, variance)))


def without_derivative(name: str, inputs: Inputs) -> Inputs:
    """The inputs as they are. Differentiating through them is an error, and not a silent zero."""

    def refuse(*_: object) -> NoReturn:
        raise NotImplementedError(f"{name} is a step function, and has no useful derivative")

    sealed = jax.custom_jvp(lambda given: given)
    sealed.defjvp(refuse)
    return sealed(inputs)
