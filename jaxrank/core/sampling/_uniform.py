"""Uniform draws from Philox-4x32-10 (Salmon, Moraes, Dror and Shaw 2011), under any JAX key.

On a CPU it is about three times as fast as JAX's default generator. JAX's own Philox does not
compile inside ``shard_map`` before 0.12, and gives unrelated draws in float32 and float64.
"""

import math
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrank.numerics.arrays import stored
from jaxrank.numerics.hashing import high_word

_ROUNDS = 10
_LOW_WORD = 2**32 - 1
_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = np.uint32(0x9E3779B9), np.uint32(0xBB67AE85)


@partial(jax.jit, static_argnames="shape")
def uniform(key: PRNGKeyArray, shape: tuple[int, ...]) -> Float[Array, "*shape"]:
    """Midpoints of equal cells, so never 0 or 1: 2^52 cells in float64 and 2^23 in float32."""
    size = math.prod(shape)
    if size > 2**32:
        raise ValueError(f"one draw holds at most 2**32 numbers, not {size:,}")
    words = jax.random.key_data(key)
    if words.ndim != 1:
        raise ValueError("a sampler takes one key: use jax.vmap for several")
    words = jnp.pad(words, (0, 4 - len(words)))
    index = lax.iota(jnp.uint32, size).reshape(shape)
    high, low, _, _ = philox((words[0], words[1]), (index, jnp.uint32(0), words[2], words[3]))
    # The bits become the fraction of a number in [1, 2).
    if _has_wide_words():
        bits = ((high << 32) >> 12) | ((low & _LOW_WORD) >> 12) | (1023 << 52)
        return stored(lax.bitcast_convert_type(bits, jnp.float64) - (1 - 2.0**-53))
    bits = (high >> 9) | (127 << 23)
    return stored(lax.bitcast_convert_type(bits, jnp.float32) - (1 - 2.0**-24))


def philox(key: Sequence[Array], counter: Sequence[Array]) -> tuple[Array, ...]:
    """Four random words from two words of key and four of counter.

    Where there are 64-bit integers, each word is the low half of one, which saves repacking.
    """
    word = jnp.uint64 if _has_wide_words() else jnp.uint32
    first, second, a, b, c, d = (part.astype(word) for part in (*key, *counter))
    for _ in range(_ROUNDS):
        (a_high, a_low), (c_high, c_low) = map(_multiply, (a, c), _MULTIPLIERS)
        a, b, c, d = c_high ^ b ^ first, c_low, a_high ^ d ^ second, a_low
        first, second = first + _KEY_STEPS[0], second + _KEY_STEPS[1]
    return a, b, c, d


def _multiply(word: Array, factor: int) -> tuple[Array, Array]:
    """The high and low words of a product."""
    if _has_wide_words():
        product = (word & _LOW_WORD) * factor
        return product >> 32, product
    return high_word(word, factor), word * np.uint32(factor)


def _has_wide_words() -> bool:
    return jnp.result_type(float) == jnp.float64
