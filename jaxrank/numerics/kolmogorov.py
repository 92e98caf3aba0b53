"""The distribution of sqrt(n) sup |F_n - F| for a continuous F, at finite n and in the limit."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import gammaln
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.roots import find_root
from jaxrank.numerics.selection import rounding

_MOST_EXACT = 128
# Past this z^2, the probability of crossing both boundaries is below 1e-8.
_ONE_SIDED_FROM = 2.5
_STATES = 2 * int(math.sqrt(_ONE_SIDED_FROM * _MOST_EXACT)) + 2
_TERMS = 6


def limit_tail(z: Float[Array, "..."]) -> Float[Array, "..."]:
    """1 - L(z), by whichever of Kolmogorov's two series converges faster."""
    k = jnp.arange(1, _TERMS + 1, dtype=z.dtype)
    signs = jnp.where(k % 2 == 1, 2, -2)
    far = (signs * jnp.exp(-2 * (k * z[..., None]) ** 2)).sum(axis=-1)
    return jnp.where(z > 1, far, 1 - _expansion(z)[0])


def limit_critical_value(alpha: Float[Array, "..."]) -> Float[Array, "..."]:
    """The z at which `limit_tail` is ``alpha``."""
    start = jnp.sqrt(jnp.log(2 / alpha) / 2)
    return find_root(lambda z: jnp.log(alpha / limit_tail(z)), 0.1, 6.0, start)


@jax.custom_jvp
def tail(z: Float[Array, " points"], size: Float[Array, ""]) -> Float[Array, " points"]:
    """The probability that sqrt(n) D_n exceeds z. ``size`` is a whole number, and may be traced.

    Exact to 1e-8 up to n = 128. Beyond that, expansions in n are good to 1e-5 and improve with n.
    """
    return _tail(z, size)


@tail.defjvp
@with_default_config
def _tail_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """The slope comes first, since a loop as long as the size cannot be run in reverse."""
    z, size = primals[0], lax.stop_gradient(primals[1])
    probability, slope = jax.jvp(lambda z: _tail(z, size), (z,), (jnp.ones_like(z),))
    return probability, jnp.where(jnp.isfinite(slope), slope, 0) * tangents[0]


def _tail(z: Array, size: Array) -> Array:
    return jnp.clip(lax.cond(size <= _MOST_EXACT, _exact_tail, _expanded_tail, z, size), 0, 1)


def critical_value(alpha: Float[Array, ""], size: Float[Array, ""]) -> Float[Array, ""]:
    """The z at which `tail` is ``alpha``."""
    start = jnp.sqrt(jnp.minimum(jnp.log(2 / alpha) / 2, 0.9 * size))
    return find_root(lambda z: jnp.log(alpha / tail(z[None], size)[0]), 0, jnp.sqrt(size), start)


def half_width(level: ArrayLike, size: Float[Array, ""]) -> Float[Array, ""]:
    """That of the band of a simple random sample, whose size is rounded down."""
    level, size = jnp.asarray(level, size.dtype), lax.stop_gradient(size)
    size = jnp.maximum(jnp.floor(size * (1 + rounding(size.dtype))), 1)
    return critical_value(1 - level, size) / jnp.sqrt(size)


def _exact_tail(z: Array, size: Array) -> Array:
    size = jnp.minimum(size, _MOST_EXACT)
    distance = z * jnp.sqrt(size)
    near = z**2 < _ONE_SIDED_FROM
    within = jax.vmap(_durbin, (0, None))(jnp.where(near, distance, 1), size)
    return jnp.where(near, 1 - within, 2 * _one_sided_tail(distance, size))


def _durbin(distance: Array, size: Array) -> Array:
    """P(n D_n < reach): the middle entry of the n-th power of Durbin's matrix.

    The matrix is Toeplitz but for its first column and last row, and is never formed.
    """
    middle = jnp.floor(distance).astype(jnp.int32)
    slack, last = middle + 1 - distance, 2 * middle
    states = jnp.arange(_STATES)
    # Poisson probabilities in place of 1 / j! keep every power of the matrix below 1.
    poisson = np.array(
        [math.exp(-1) / math.factorial(j) for j in range(_STATES + 1)], distance.dtype
    )
    jumps = np.arange(_STATES)[:, None] - np.arange(_STATES) + 1
    toeplitz = np.where(jumps >= 0, poisson[jumps], 0)
    first_column = poisson[1:] * slack ** (states + 1)
    last_row = jnp.where(states <= last, first_column[last - states], 0)
    corner = jnp.asarray(poisson)[last + 1] * jnp.maximum(2 * slack - 1, 0) ** (last + 1)

    def step(_: Array, state: Array) -> Array:
        moved = toeplitz @ state - first_column * state[0]
        moved += jnp.where(states == last, corner * state[0] - last_row @ state, 0)
        return jnp.where(states <= last, moved, 0)

    start = (states == middle).astype(distance.dtype)
    end = lax.fori_loop(0, size.astype(jnp.int32), step, start)
    return end[middle] * jnp.exp(gammaln(size + 1) + size - size * jnp.log(size))


def _one_sided_tail(distance: Array, size: Array) -> Array:
    """P(n D_n^+ > reach), by Birnbaum and Tingey's sum."""
    j = jnp.arange(_MOST_EXACT, dtype=distance.dtype)
    place = (distance[:, None] + j) / size
    logs = gammaln(size + 1) - gammaln(j + 1) - gammaln(size - j + 1)
    logs += (size - j) * jnp.log1p(-place) + (j - 1) * jnp.log(place)
    return distance / size * jnp.where(place < 1, jnp.exp(logs), 0).sum(axis=1)


def _expanded_tail(z: Array, size: Array) -> Array:
    root = jnp.sqrt(size)
    within = sum(term / root**power for power, term in enumerate(_expansion(z)))
    # Maag and Dicaire's one-sided expansion keeps its relative accuracy far into the tail.
    y = (6 * root * z + 1) ** 2 / (18 * size)
    far = 2 * jnp.exp(-y - (2 * y**2 - 4 * y - 1) / (18 * size))
    return jnp.where(z**2 < _ONE_SIDED_FROM, 1 - within, far)


def _expansion(z: Array) -> tuple[Array, ...]:
    """Pelz and Good's coefficients of 1, n^(-1/2), 1/n and n^(-3/2) in P(sqrt(n) D_n <= z)."""
    z = jnp.maximum(z, 0.1)  # where they are all below 1e-40
    k = jnp.arange(1, _TERMS + 1, dtype=z.dtype)
    s = z[..., None] ** 2
    odd, even = (math.pi * (k - 0.5)) ** 2, (math.pi * k) ** 2

    def series(at_odd: Array | float, at_even: Array | float = 0.0) -> Array:
        terms = at_odd * jnp.exp(-odd / (2 * s)) + at_even * jnp.exp(-even / (2 * s))
        return math.sqrt(2 * math.pi) * terms.sum(axis=-1)

    second = 6 * s**3 + 2 * s**2 + (2 * s**2 - 5 * s) * odd + (1 - 2 * s) * odd**2
    third = (5 - 30 * s) * odd**3 + (212 * s**2 - 60 * s) * odd**2
    third += (135 * s**2 - 96 * s**3) * odd - 30 * s**3 - 90 * s**4
    return (
        series(1.0) / z,
        series(odd - s) / (6 * z**4),
        series(second / (72 * s**2), -even / 36) / z**3,
        series(third / (6480 * s**2), (3 * s - even) * even / 216) / z**6,
    )
