"""Random whole numbers as a hash of their place, so that padding and blocks change no draw.

XLA fuses it with what uses the draws, where one of JAX's generators would take most of the time.
"""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Int, UInt32


def random_below(
    seed: ArrayLike, row: ArrayLike, column: ArrayLike, bound: ArrayLike
) -> Int[Array, "..."]:
    """A draw from 0 to ``bound - 1`` for each row and column. The arguments broadcast."""
    seed, row, column, bound = (
        jnp.asarray(x).astype(jnp.uint32) for x in (seed, row, column, bound)
    )
    of_row, of_column = _mixed(_mixed(seed) + row), _mixed(_mixed(~seed) + column)
    return high_word(_mixed(of_row ^ of_column), bound).astype(jnp.int32)


def _mixed(word: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    """MurmurHash3's finaliser, after an odd constant that moves 0."""
    word = word + jnp.uint32(0x9E3779B9)
    word = (word ^ (word >> 16)) * jnp.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * jnp.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


def high_word(left: UInt32[Array, "..."], right: Array | int) -> UInt32[Array, "..."]:
    """Of the 64-bit product, without needing JAX's 64-bit types."""
    a, b, c, d = left >> 16, left & 0xFFFF, right >> 16, right & 0xFFFF
    middle = a * d + ((b * d) >> 16)
    return a * c + (middle >> 16) + ((b * c + (middle & 0xFFFF)) >> 16)
