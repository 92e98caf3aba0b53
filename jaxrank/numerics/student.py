"""Student's quantiles, as a polynomial in the normal quantile and the degrees of freedom.

With w^2 = df log(1 + t^2 / df), the ratio of w to the normal quantile is smooth and near 1. It is
interpolated at Chebyshev's points. A fixed level then leaves a short sum for each replicate.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

from jaxrank.numerics.intervals import z_critical
from jaxrank.numerics.modes import traced_once

_DOUBLINGS = 6  # so the polynomial has 64 terms in each variable
_LEAST_DF = 0.1
_FARTHEST = 8.3  # of the normal quantile: no level below 1 reaches it
# The points crowd where the ratio bends most: at quantiles and degrees of freedom below these.
_NORMAL_SCALE, _DF_SCALE = 4.0, 2.0
_DECAY = 40  # a tail is followed until its density has fallen by so many powers of e
_NEWTON_STEPS = 4


@traced_once()
def t_critical(signed_level: Float[Array, ""], df: Float[Array, "*batch"]) -> Array:
    """The critical value of a two-sided interval: NaN below 0.1 degrees of freedom.

    A one-sided level under a half gives a negative level here, and a negative value.
    """
    dtype = jnp.result_type(signed_level, df, float)
    z, inverse = z_critical(signed_level, df.astype(dtype)), 1 / df
    at_level = _basis(_mapped(jnp.abs(z), _NORMAL_SCALE, _FARTHEST)) @ _coefficients().astype(dtype)
    place = _mapped(inverse, 1 / _DF_SCALE, 1 / _LEAST_DF)
    w = z * (1 + inverse * (_basis(place) * at_level).sum(axis=-1))
    t = w * jnp.sqrt(_relative_expm1(w**2 * inverse))
    return jnp.where(df >= _LEAST_DF, t, jnp.nan)


def _mapped(x: Array, scale: float, end: float) -> Array:
    """From [0, end] to [-1, 1]."""
    return 2 * (end + scale) / end * x / (x + scale) - 1


def _unmapped(place: NDArray, scale: float, end: float) -> NDArray:
    share = (place + 1) / 2 * end / (end + scale)
    return scale * share / (1 - share)


def _basis(x: Array | NDArray) -> Array:
    """The products of Chebyshev's polynomials of degrees 1, 2, 4, ... NumPy in, NumPy out."""
    xp, x = x.__array_namespace__(), x[..., None]
    terms = xp.ones_like(x)
    for doubling in range(_DOUBLINGS):
        terms = terms * xp.where(np.arange(2**_DOUBLINGS) >> doubling & 1 == 1, x, 1)
        x = 2 * x * x - 1
    return terms


@functools.cache
def _coefficients() -> NDArray:
    """Those of df (w / z - 1), with a row for each term in z."""
    places = np.polynomial.chebyshev.chebpts1(2**_DOUBLINGS)
    z = _unmapped(places, _NORMAL_SCALE, _FARTHEST)[:, None]
    df = 1 / _unmapped(places, 1 / _DF_SCALE, 1 / _LEAST_DF)
    basis = np.asarray(_basis(places))
    excess = df * (_solved(z, df) / z - 1)
    return np.linalg.solve(basis, np.linalg.solve(basis, excess).T).T


def _solved(z: NDArray, df: NDArray) -> NDArray:
    """The w whose tail is that of z, by Newton's method. Its density is integrated by a rule."""
    nodes, weights = np.polynomial.legendre.leggauss(48)

    def density(w: NDArray) -> NDArray:
        scaled = w**2 / df[:, None]
        return np.exp(-(w**2) / 2) * np.sqrt(-scaled / np.expm1(-scaled))

    def tail(w: NDArray) -> NDArray:
        span = np.sqrt(w**2 + 2 * _DECAY) - w
        return span / 2 * (density(w[..., None] + span[..., None] * (nodes + 1) / 2) @ weights)

    wanted = np.vectorize(math.erfc)(z / math.sqrt(2)) * tail(0 * df)
    w = z + 0 * df
    for _ in range(_NEWTON_STEPS):
        area = tail(w)
        w = w + np.log(area / wanted) * area / density(w[..., None])[..., 0]
    return w


def _relative_expm1(x: Array) -> Array:
    """(exp(x) - 1) / x, whose slope must not be left to rounding near 0."""
    near = jnp.abs(x) < float(jnp.finfo(x.dtype).eps) ** (1 / 3)
    far = jnp.where(near, 1, x)
    return jnp.where(near, 1 + x / 2 + x**2 / 6, jnp.expm1(far) / far)
