"""Linear algebra for which JAX's own is slow on a CPU."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxrank.numerics.arrays import gram
from jaxrank.numerics.modes import with_default_config

_BLOCK = 2048
_MOST_ELIMINATED = 6


def inverse(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """A singular matrix gives no finite answer.

    A tiny one is eliminated here, with partial pivoting: ``jnp.linalg`` links LAPACK, which slows a
    new process, and calls it once for each matrix of a batch.
    """
    if len(matrix) > _MOST_ELIMINATED:
        return jnp.linalg.inv(matrix)
    return _eliminated(matrix)


@jax.custom_jvp
@jax.jit
def _eliminated(matrix: Array) -> Array:
    size = len(matrix)
    places = jnp.arange(size)[:, None]

    def eliminate(rows: Array, column: Array) -> tuple[Array, None]:
        entries, own = lax.dynamic_slice_in_dim(rows, column, 1, axis=1), rows[column]
        best = jnp.argmax(jnp.where(places >= column, jnp.abs(entries), -1))
        pivot = rows[best] / entries[best]
        swapped = jnp.where(places == best, own - own[column] * pivot, rows - entries * pivot)
        return jnp.where(places == column, pivot, swapped), None

    if size == 1:
        return 1 / matrix
    if size == 2:
        # Each row is scaled first, so that the determinant neither overflows nor vanishes.
        scales = jnp.abs(matrix).max(axis=1)
        (a, b), (c, d) = matrix / scales[:, None]
        return jnp.array([[d, -b], [-c, a]]) / ((a * d - b * c) * scales)
    both = jnp.hstack([matrix, jnp.eye(size, dtype=matrix.dtype)])
    return lax.scan(eliminate, both, places[:, 0])[0][:, size:]


@_eliminated.defjvp
@with_default_config
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverted = _eliminated(*primals)
    return inverted, -inverted @ tangents[0] @ inverted


def product(left: Float[Array, "... inner"], right: Float[Array, "inner ..."]) -> Array:
    """``left @ right``. A batch of narrow products is quicker as arithmetic that XLA can fuse."""
    if len(right) <= _MOST_ELIMINATED:
        terms = [left[..., i, *[None] * (right.ndim - 1)] * right[i] for i in range(len(right))]
        return sum(terms[1:], terms[0])
    if right.ndim == 1 and left.size <= _MOST_ELIMINATED * len(right):
        return (left * right).sum(axis=-1)
    return left @ right


def weighted_gram(terms: Float[Array, "terms n"], weights: Float[Array, " n"]) -> Array:
    """``(terms * weights) @ terms.T``, in blocks that stay in the cache."""

    def add(total: Array, start: Array) -> tuple[Array, None]:
        block, own = (lax.dynamic_slice_in_dim(x, start, _BLOCK, -1) for x in (terms, weights))
        return total + (block * own) @ block.T, None

    whole = len(weights) // _BLOCK * _BLOCK if len(weights) > 4 * _BLOCK else 0
    rest = gram(terms[:, whole:].T, weights[whole:])
    return lax.scan(add, rest, jnp.arange(0, whole, _BLOCK))[0] if whole else rest
