"""Small array idioms that the core shares."""

from collections.abc import Callable, Sequence
from typing import NoReturn, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxrank.numerics.modes import optimizing_compile_time

Inputs = TypeVar("Inputs")
EitherArray: TypeAlias = Array | np.ndarray  # for a formula that the eager layer runs in NumPy

# Unrolled loops run faster and compile slower.
MOST_UNROLLED = 8
_MOST_FOLDED = 2**12
_TERMS_AT_ONCE = 6
_BLOCK, _MOST_BLOCKS = 16, 32


def as_floats(*arrays: ArrayLike) -> tuple[Array, ...]:
    """The arrays in their common floating dtype. Integers and Python numbers do not widen it."""
    converted = [jnp.asarray(array) for array in arrays]
    dtype = jnp.result_type(*converted, float)
    return tuple(array.astype(dtype) for array in converted)


def concrete(array: ArrayLike) -> np.ndarray | None:
    """The array in NumPy, or None if it is being traced."""
    try:
        return np.asarray(array)
    except jax.errors.TracerArrayConversionError:
        return None


def unfolded(array: Array) -> Array:
    """The same numbers. XLA would take seconds to work on a long constant while it compiles."""
    return lax.optimization_barrier(array) if array.size > _MOST_FOLDED else array


def divide(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Array:
    """A quotient that is ``otherwise``, with finite derivatives, where the denominator is 0."""
    defined = jnp.asarray(denominator) != 0
    return jnp.where(defined, numerator / jnp.where(defined, denominator, 1), otherwise)


def finite_padding(values: Array, present: Array) -> Array:
    """0 for padding that is not finite. The rest stays, as a zero weight may be about to move."""
    return jnp.where(present | jnp.isfinite(values), values, 0)


def materialized(array: Array) -> Array:
    """The same numbers, which XLA now computes once and not again for each use.

    It fuses cheap operations into every consumer, even through an optimization barrier, but never
    repeats a division. Comparing a sample with 19 points ran eight times slower without this.
    """
    whole = jnp.issubdtype(array.dtype, jnp.integer)
    unchanged_by_halving = array == 0 if whole else jnp.isnan(array)
    return lax.div(array, jnp.where(unchanged_by_halving, 2, 1).astype(array.dtype))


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


def sum_over(term: Callable[..., Array], *columns: Array) -> Array:
    """The sum of ``term``, an array, over the columns' rows.

    It takes a few rows at a time, since XLA would store a table of all the terms before summing.
    """
    spare = (len(columns[0]) - 1) % _TERMS_AT_ONCE + 1

    def of_rows(rows: Sequence[Array]) -> Array:
        terms = [term(*row) for row in zip(*rows, strict=True)]
        return sum(terms[1:], terms[0])

    first = of_rows([column[:spare] for column in columns])
    blocks = [column[spare:].reshape(-1, _TERMS_AT_ONCE) for column in columns]
    return lax.scan(lambda total, rows: (total + of_rows(rows), None), first, blocks)[0]


def _unrolls(rows: Array) -> bool:
    return 0 < len(rows) <= MOST_UNROLLED and not optimizing_compile_time()


def largest_size(values: Array) -> Array:
    """The greatest absolute value along the last axis, with no derivative.

    It compares the bits, since a CPU vectorises this for integers alone. NaN is the greatest.
    """
    bits = jnp.dtype(f"int{8 * values.dtype.itemsize}")
    sizes = lax.bitcast_convert_type(jnp.abs(lax.stop_gradient(values)), bits)
    return lax.bitcast_convert_type(sizes.max(axis=-1), values.dtype)


def gram(columns: Array, weights: ArrayLike) -> Array:
    """``(columns.T * weights) @ columns``. A batch of narrow products is quicker as sums."""
    if columns.shape[1] > MOST_UNROLLED // 2:
        return (columns.T * weights) @ columns
    return (columns.T[:, None] * columns.T * weights).sum(axis=-1)


def running_sums(rows: Array, axis: int = 0, *, reverse: bool = False) -> Array:
    """``cumsum`` of finite floats or small counts. A batch of short ones is quicker as products."""
    if rows.shape[axis] > _BLOCK * _MOST_BLOCKS or optimizing_compile_time():
        return lax.cumsum(rows, axis % rows.ndim, reverse)
    if jnp.issubdtype(rows.dtype, jnp.integer):
        return running_sums(rows.astype(jnp.float32), axis, reverse=reverse).astype(rows.dtype)
    length, columns = rows.shape[axis], jnp.moveaxis(rows, axis, -1)
    count, dtype = -(-length // _BLOCK), rows.dtype
    padded = jnp.pad(columns, [(0, 0)] * (rows.ndim - 1) + [(0, -length % _BLOCK)])

    def adding(size: int, *, itself: bool) -> np.ndarray:
        lower = np.tri(size, k=0 if itself else -1, dtype=dtype)
        return lower if reverse else lower.T

    within = padded.reshape(*columns.shape[:-1], count, _BLOCK) @ adding(_BLOCK, itself=True)
    before = within[..., 0 if reverse else -1] @ adding(count, itself=False)
    sums = (within + before[..., None]).reshape(padded.shape)[..., :length]
    return jnp.moveaxis(sums, -1, axis)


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
