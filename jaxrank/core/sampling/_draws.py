"""From a key to uniform draws, and from those to normal draws and discrete choices.

The generator is Philox-4x32-10 (Salmon, Moraes, Dror and Shaw 2011), under any JAX key. On a CPU it
is about three times as fast as JAX's default. JAX's own Philox does not compile inside
``shard_map`` before 0.12, and gives unrelated draws in float32 and float64.
"""

import math
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrank.numerics.arrays import materialized, sum_rows
from jaxrank.numerics.hashing import high_word

_ROUNDS = 10
_LOW_WORD = 2**32 - 1
_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = np.uint32(0x9E3779B9), np.uint32(0xBB67AE85)

# The normal quantile over u - 1/2, rational in w = -log(4 u (1 - u)), highest power first.
# They are a least-squares fit in 60 digits, whose relative error is 7e-17 for w up to 37.
# fmt: off
_NUMERATOR = (
    9.055420690209367e-17, 4.0576477184158006e-14, 3.1561017286473714e-12, 8.005962044748076e-11,
    2.3148916730193873e-09, 4.7951041662564054e-08, 8.22460637210358e-07, 1.1806956111754949e-05,
    0.00013963073574215575, 0.0013428143242097245, 0.010426381442499839, 0.06462651208641323,
    0.3073819085970227, 1.0616808468726215, 2.5066282746310007,
)
_DENOMINATOR = (
    5.21450742956558e-19, 8.836006454198381e-16, 1.536169391805232e-13, 6.187061434242469e-12,
    1.5120274489707064e-10, 4.140678443710705e-09, 7.258515221626208e-08, 1.1844675422573282e-06,
    1.5713493223541565e-05, 0.0001578454970915244, 0.0015752792091662674, 0.008703304188170303,
    0.06724955418018516, 0.16174999031074563, 1.0,
)
# fmt: on
_ONE_BITS, _ROOT_HALF_BITS, _TWO_TO_52_BITS = 1023 << 52, 0x3FE6A09E667F3BCD, 1075 << 52

_NEGLIGIBLE = 1e-12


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
        return materialized(lax.bitcast_convert_type(bits, jnp.float64) - (1 - 2.0**-53))
    bits = (high >> 9) | (127 << 23)
    return materialized(lax.bitcast_convert_type(bits, jnp.float32) - (1 - 2.0**-24))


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


@jax.jit
def normal_quantile(draws: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """For draws at least 2^-53 from 0 and 1. It is not for differentiating.

    In float64, XLA's own calls the C library's logarithm for each number and takes four times as
    long. This arithmetic is vectorised.
    """
    if draws.dtype != jnp.float64:
        return math.sqrt(2) * lax.erf_inv(2 * draws - 1)
    depth = -_log(4 * draws * (1 - draws))
    return (draws - 0.5) * _polynomial(_NUMERATOR, depth) / _polynomial(_DENOMINATOR, depth)


def _log(x: Array) -> Array:
    """Split off the power of 2, and sum the series of 2 artanh((m - 1) / (m + 1)) for the rest."""
    bits = lax.bitcast_convert_type(x, jnp.uint64) + (_ONE_BITS - _ROOT_HALF_BITS)
    power = lax.bitcast_convert_type((bits >> 52) | _TWO_TO_52_BITS, x.dtype) - (2.0**52 + 1023)
    rest = lax.bitcast_convert_type((bits & (2**52 - 1)) + _ROOT_HALF_BITS, x.dtype)
    ratio = (rest - 1) / (rest + 1)
    return power * math.log(2) + ratio * _polynomial([2 / j for j in range(19, 0, -2)], ratio**2)


def _polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """The even and the odd powers apart, so that a CPU works on both at once."""
    even, odd = (_horner(coefficients[first::-2][::-1], x * x) for first in (-1, -2))
    return even + x * odd


def _horner(coefficients: Sequence[float], x: Array) -> Array:
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total


@partial(jax.jit, static_argnames="size")
def choose(
    key: PRNGKeyArray, size: int, thresholds: Float[Array, "*size cuts"]
) -> Int[Array, " size"]:
    """An option for each unit, counted from 0. ``thresholds`` are cumulative probabilities.

    The choice is marked in the trace, so that its probabilities can be differentiated.
    """
    draws = uniform(key, (size,))
    cuts = jnp.moveaxis(jnp.broadcast_to(thresholds, (size, thresholds.shape[-1])), -1, 0)
    choices = sum_rows((draws >= cuts).astype(jnp.int32)).astype(jnp.int32)
    probabilities = jnp.diff(thresholds.astype(draws.dtype), prepend=0, append=1)
    own = jnp.where(choices[:, None] == jnp.arange(probabilities.shape[-1]), probabilities, 0).sum(
        axis=1
    )
    unreachable = jnp.where(probabilities < _NEGLIGIBLE, probabilities, 0).sum()
    # Under vmap the draws are then repeated wherever the choices are.
    return marked_choice(choices, jnp.log(own), unreachable, draws + 0 * choices)


@jax.jit
def marked_choice(
    choices: Array, log_probabilities: Array, unreachable: Array, draws: Array
) -> Array:
    """`jaxrank.montecarlo.gradient` finds this call by its name, and reads its arguments."""
    return choices + 0
