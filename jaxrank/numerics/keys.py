"""JAX's own ``split`` and ``fold_in``, as one short loop that compiles several times sooner."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PRNGKeyArray, UInt32

from jaxrank.numerics.arrays import materialized

_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
_PARITY = np.uint32(0x1BD11BDA)


@partial(jax.jit, static_argnames="count")
def split(key: PRNGKeyArray, count: int = 2) -> tuple[PRNGKeyArray, ...]:
    """The keys of ``jax.random.split``."""
    is_typed = jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
    usual = is_typed and not key.ndim and jax.random.key_impl(key) == "threefry2x32"
    if not (usual and jax.config.jax_threefry_partitionable):  # type: ignore[attr-defined]
        return tuple(jax.random.split(key, count))
    return tuple(fold_in(key, jnp.arange(count, dtype=jnp.uint32)))


@jax.jit
def fold_in(key: PRNGKeyArray, numbers: UInt32[Array, "*shape"]) -> PRNGKeyArray:
    """``jax.random.fold_in`` of each number: Threefry-2x32-20 (Salmon et al. 2011)."""
    first, second = jax.random.key_data(key)
    words = first, second, first ^ second ^ _PARITY
    b = lax.broadcast_in_dim(numbers + second, (*numbers.shape, 2), range(numbers.ndim))
    a = lax.broadcast(first, b.shape)
    for turn in range(1, 6):
        for bits in _ROTATIONS[(turn - 1) % 2]:
            a = lax.add(a, b)
            left = lax.shift_left(b, np.uint32(bits))
            b = lax.bitwise_xor(
                a, lax.bitwise_or(left, lax.shift_right_logical(b, np.uint32(32 - bits)))
            )
        a = lax.add(a, words[turn % 3])
        b = lax.add(b, lax.add(words[(turn + 1) % 3], np.uint32(turn)))
    both = jnp.where(jnp.arange(2) == 0, a, b)
    return jax.random.wrap_key_data(materialized(both), impl="threefry2x32")
