"""Quantiles of Student's law, for any degrees of freedom, in arithmetic that a CPU vectorises.

With w^2 = freedom * log(1 + t^2 / freedom), the density of w is the normal one times a smooth
factor near 1, so a fixed quadrature rule integrates it. ``betainc`` takes ten times as long.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrank.numerics.arrays import against
from jaxrank.numerics.intervals import normal_multiplier
from jaxrank.numerics.roots import find_root

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(28)
_FARTHEST = 12  # of w: no level below 1 reaches it
_DECAY = 36  # a tail is followed until its density has fallen by so many powers of e
_SHIFT = 12  # from here on, Stirling's series is exact in float64
_STIRLING = 691 / 180224, -31 / 18432, 17 / 14336, -1 / 640, 1 / 192, -1 / 8


@jax.jit
def student_multiplier(level: Float[Array, ""], freedom: Float[Array, "*batch"]) -> Array:
    """How many standard errors a two-sided interval reaches under Student's law."""
    log_area = jnp.log((1 - level) * math.sqrt(math.pi / 2)) - _log_gamma_ratio(freedom / 2)
    nodes, weights = (
        against(jnp.asarray(rule / 2, log_area.dtype), log_area)
        for rule in (_NODES + 1, _NODE_WEIGHTS)
    )

    def excess(w: Array) -> Array:
        """By the tail's own area, which keeps its digits at levels near 1."""
        span = jnp.sqrt(w**2 + 2 * _DECAY) - w
        square = (w + nodes * span) ** 2
        density = jnp.exp((w**2 - square) / 2) / jnp.sqrt(_relative_expm1(-square / freedom))
        return log_area + w**2 / 2 - jnp.log(span * (weights * density).sum(axis=0))

    start = _fisher_series(normal_multiplier(level, level), freedom)
    start = jnp.sqrt(freedom * jnp.log1p(start**2 / freedom))
    w = find_root(excess, -1, _FARTHEST, start, tolerance=float(jnp.finfo(start.dtype).eps) ** 0.4)
    return w * jnp.sqrt(_relative_expm1(w**2 / freedom))


def _relative_expm1(x: Array) -> Array:
    """(exp(x) - 1) / x, whose slope must not be left to rounding near 0."""
    near = jnp.abs(x) < float(jnp.finfo(x.dtype).eps) ** (1 / 3)
    far = jnp.where(near, 1, x)
    return jnp.where(near, 1 + x / 2 + x**2 / 6, jnp.expm1(far) / far)


def _log_gamma_ratio(x: Array) -> Array:
    """Of Gamma(x + 1/2) / (Gamma(x) sqrt(x)). A difference of ``gammaln`` would lose digits."""
    steps = against(jnp.arange(_SHIFT, dtype=x.dtype), x)
    inverse, series = 1 / (x + _SHIFT), jnp.zeros_like(x)
    for coefficient in _STIRLING:
        series = series * inverse**2 + coefficient
    climb = jnp.log1p(_SHIFT / x) / 2 - jnp.log1p(0.5 / (x + steps)).sum(axis=0)
    return series * inverse + climb


def _fisher_series(z: Array, freedom: Array) -> Array:
    """Fisher's expansion (Abramowitz and Stegun 1964, 26.7.5): a start that saves most steps."""
    square = z**2
    terms = (
        (square + 1) / 4,
        ((5 * square + 16) * square + 3) / 96,
        (((3 * square + 19) * square + 17) * square - 15) / 384,
        ((((79 * square + 776) * square + 1482) * square - 1920) * square - 945) / 92160,
    )
    rest = sum(term / freedom**power for power, term in enumerate(terms, start=1))
    return z * jnp.where(freedom >= 1, 1 + rest, 1)
