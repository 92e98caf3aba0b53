"""The normal quantile of uniform draws, in arithmetic that a CPU vectorises.

In float64, XLA's own calls the C library's logarithm for each number and takes four times as long.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

# Numerators and denominators, highest power first (Wichura 1988, algorithm AS 241).
# fmt: off
_CENTRE = (
    (
        2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987,
        13731.69376550946, 1971.5909503065513, 133.14166789178438, 3.3871328727963665,
    ),
    (
        5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
        5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0,
    ),
)
_TAIL = (
    (
        0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
        3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835,
    ),
    (
        1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
        0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0,
    ),
)
_FAR_TAIL = (
    (
        2.0103343992922881e-07, 2.7115555687434876e-05, 0.0012426609473880784, 0.026532189526576124,
        0.29656057182850487, 1.7848265399172913, 5.463784911164114, 6.657904643501103,
    ),
    (
        2.0442631033899397e-15, 1.421511758316446e-07, 1.8463183175100548e-05, 7.868691311456133e-4,
        0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0,
    ),
)
# fmt: on
_ONE_BITS, _ROOT_HALF_BITS, _TWO_TO_52_BITS = 1023 << 52, 0x3FE6A09E667F3BCD, 1075 << 52


@jax.jit
def normal_quantile(draws: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """For draws strictly inside (0, 1). It is not for differentiating."""
    if draws.dtype != jnp.float64:
        return math.sqrt(2) * lax.erf_inv(2 * draws - 1)
    offset = draws - 0.5
    depth = jnp.sqrt(-_log(jnp.minimum(draws, 1 - draws)))
    numerator, denominator = (
        jnp.where(
            jnp.abs(offset) <= 0.425,
            _polynomial(centre, 0.180625 - offset**2),
            jnp.where(depth <= 5, _polynomial(tail, depth - 1.6), _polynomial(far, depth - 5)),
        )
        for centre, tail, far in zip(_CENTRE, _TAIL, _FAR_TAIL, strict=True)
    )
    return jnp.where(jnp.abs(offset) <= 0.425, offset, jnp.sign(offset)) * numerator / denominator


def _log(x: Array) -> Array:
    """Split off the power of 2, and sum the series of 2 artanh((m - 1) / (m + 1)) for the rest."""
    bits = lax.bitcast_convert_type(x, jnp.uint64) + (_ONE_BITS - _ROOT_HALF_BITS)
    power = lax.bitcast_convert_type((bits >> 52) | _TWO_TO_52_BITS, x.dtype) - (2.0**52 + 1023)
    rest = lax.bitcast_convert_type((bits & (2**52 - 1)) + _ROOT_HALF_BITS, x.dtype)
    ratio = (rest - 1) / (rest + 1)
    return power * math.log(2) + ratio * _polynomial([2 / j for j in range(19, 0, -2)], ratio**2)


def _polynomial(coefficients: Sequence[float], x: Array) -> Array:
    total = jnp.full_like(x, coefficients[0])
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total
