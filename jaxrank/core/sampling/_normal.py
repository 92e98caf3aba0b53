"""The normal quantile of uniform draws, in arithmetic that a CPU vectorises.

In float64, XLA's own calls the C library's logarithm for each number and takes four times as long.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

# The quantile over u - 1/2, as a rational function of w = -log(4 u (1 - u)), highest power first.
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


@jax.jit
def normal_quantile(draws: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """For draws at least 2^-53 from 0 and 1. It is not for differentiating."""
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
