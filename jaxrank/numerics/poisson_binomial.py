"""The distribution of the number of successes among independent trials with unequal probabilities.

Probabilities come as pairs, of success and of failure, so that neither is ever 1 minus the other.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxrank.numerics.arrays import against, sum_rows

# A period of nine standard deviations leaves aliasing of about 1e-12, and the characteristic
# function has then died away within 16 frequencies. Shorter periods use every frequency.
_FREQUENCIES = 16
_PERIOD_IN_DEVIATIONS = 9
_MOST_TILTS = 60
_LOG_OF_ZERO = -1e30  # finite, so that derivatives are too


def at_least(
    success: Float[Array, "trials *batch"],
    failure: Float[Array, "trials *batch"],
    *,
    logarithms: bool = False,
) -> Float[Array, "trials *batch"]:
    """The probabilities of at least 1, 2, ... successes, all in logarithms if asked."""
    one, zero = (0.0, _LOG_OF_ZERO) if logarithms else (1.0, 0.0)

    def add_trial(tails: Array, probabilities: tuple[Array, Array]) -> tuple[Array, None]:
        hit, miss = probabilities
        one_short = jnp.concatenate([jnp.full_like(tails[:1], one), tails[:-1]])
        if logarithms:
            return jnp.logaddexp(tails + miss, one_short + hit), None
        return tails * miss + one_short * hit, None

    return lax.scan(add_trial, jnp.full_like(success, zero), (success, failure))[0]


def cumulants(
    counts: Float[Array, " groups"],
    success: Float[Array, "groups *batch"],
    failure: Float[Array, "groups *batch"],
) -> tuple[Array, Array, Array]:
    """The mean, variance and third cumulant of a sum of binomials."""
    expected = against(counts, success[0]) * success
    spread = expected * failure
    return sum_rows(expected), sum_rows(spread), sum_rows(spread * (failure - success))


def log_tails(
    total: Float[Array, "*batch"],
    counts: Float[Array, " groups"],
    success: Float[Array, "groups *batch"],
    failure: Float[Array, "groups *batch"],
) -> tuple[Float[Array, "*batch"], Float[Array, "*batch"]]:
    """log P(S <= total) and log P(S > total), for S a sum of binomials and a whole ``total``.

    Both keep their relative accuracy however small, at a cost that does not depend on the counts.
    """
    size = counts.sum()
    outside = (total < 0) | (total >= size)
    flip = jnp.where(outside, total >= size, cumulants(counts, success, failure)[0] < total + 0.5)
    near = _log_lower_tail(
        jnp.where(outside, size - 1, jnp.where(flip, size - 1 - total, total)),
        counts,
        jnp.where(outside, 0.5, jnp.where(flip, failure, success)),
        jnp.where(outside, 0.5, jnp.where(flip, success, failure)),
        outside,
    )
    far = jnp.log1p(-jnp.exp(near))
    return jnp.where(flip, far, near), jnp.where(flip, near, far)


def _tilted(tilt: Array, success: Array, failure: Array) -> tuple[Array, Array]:
    shrunk = success * jnp.exp(tilt)
    return shrunk / (shrunk + failure), failure / (shrunk + failure)


def _centring_tilt(total: Array, counts: Array, success: Array, failure: Array) -> Array:
    """An exponential tilt that brings the mean down to about ``total``. It need not be exact."""
    strongest = 0.3 * jnp.log(jnp.finfo(total.dtype).tiny)

    def descend(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        tilt, _, steps = state
        mean, variance, _ = cumulants(counts, *_tilted(tilt, success, failure))
        excess = mean - total - 0.5
        far = (excess > 0.1 + 0.3 * jnp.sqrt(variance)) & (tilt > strongest)
        # The variance grows by at most exp(step), so this step cannot overshoot.
        lowered = jnp.maximum(tilt - jnp.log1p(excess / variance), strongest)
        return jnp.where(far, lowered, tilt), far.any(), steps + 1

    first = (jnp.zeros_like(total), jnp.array(True), jnp.array(0))
    return lax.while_loop(lambda state: state[1] & (state[2] < _MOST_TILTS), descend, first)[0]


def _log_lower_tail(
    total: Array, counts: Array, success: Array, failure: Array, empty: Array
) -> Array:
    """log P(S <= total) below the mean, or -inf where ``empty``.

    The tilted distribution is centred on ``total``, where the trapezoid rule inverts its
    characteristic function. Any tilt gives the same answer, so the tilt carries no derivative.
    """
    frozen = lax.stop_gradient((total, counts, success, failure))
    tilt = _centring_tilt(*frozen)
    deviation = jnp.sqrt(cumulants(frozen[1], *_tilted(tilt, *frozen[2:]))[1])
    period = 2 * jnp.maximum(jnp.ceil(_PERIOD_IN_DEVIATIONS * deviation / 2), _FREQUENCIES) + 1
    tilt = jnp.minimum(tilt, -2 / period)  # away from the pole of the geometric sum

    # Groups that mostly succeed are counted by their failures, so that nothing large cancels.
    weights = against(counts, total)
    sign = jnp.where(success * jnp.exp(tilt) > failure, -1, 1).astype(total.dtype)
    rare, common = jnp.where(sign < 0, failure, success), jnp.where(sign < 0, success, failure)
    offset = total - sum_rows(weights * (sign < 0))
    factor = jnp.exp(sign * tilt)
    growth, norm = rare * jnp.expm1(sign * tilt), common + rare * factor
    log_norm = jnp.where(growth > -0.5, jnp.log1p(jnp.maximum(growth, -0.5)), jnp.log(norm))
    log_scale = sum_rows(weights * log_norm) - tilt * offset
    rare = (rare * factor / norm)[:, None]

    angle = against(jnp.arange(1, _FREQUENCIES + 1, dtype=total.dtype), total) * 2 * jnp.pi / period
    sine, versine = jnp.sin(angle), 2 * jnp.sin(angle / 2) ** 2
    log_modulus = sum_rows(weights[:, None] * jnp.log1p(-2 * rare * (1 - rare) * versine)) / 2
    # Not arctan, which jax 0.10.2 gets wrong on some CPUs (its issue 39352).
    turns = (weights * sign)[:, None] * jnp.arctan2(rare * sine, 1 - rare * versine)
    phase = sum_rows(turns) - angle * offset
    # Dividing by 1 - exp(tilt + i angle) sums the masses at and below the total.
    real, imaginary = jnp.exp(tilt) * versine - jnp.expm1(tilt), -jnp.exp(tilt) * sine
    waves = (jnp.cos(phase) * real + jnp.sin(phase) * imaginary) / (real**2 + imaginary**2)
    scaled = (2 * (jnp.exp(log_modulus) * waves).sum(axis=0) - 1 / jnp.expm1(tilt)) / period

    # The rule also picks up the tail one period higher, which is 1 if that is past the mean.
    aliased = total + period > cumulants(*frozen[1:])[0]
    alias = jnp.exp(jnp.where(aliased, period * tilt - log_scale, -jnp.inf))
    scaled = jnp.maximum(scaled + alias / jnp.expm1(period * tilt), jnp.finfo(total.dtype).tiny)
    return jnp.where(empty, -jnp.inf, log_scale + jnp.log(scaled))
