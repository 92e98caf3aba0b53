"""From a linearized statistic to its interval by either method, and when the usual one fails."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool

from jaxrank.core import _weighted
from jaxrank.core._bootstrap import Ladder, ladder, reach_at
from jaxrank.core._design import Design
from jaxrank.core._interval import Interval, Linearization, log_symmetric, wald
from jaxrank.numerics.arrays import divide
from jaxrank.numerics.intervals import normal_multiplier
from jaxrank.numerics.modes import traced_once

METHODS = ("wald", "calibrated")

# Set by simulation. An estimate this skewed, by its own sample, is missed about 7 times in 100.
_MOST_SKEW = 0.15
_NORMAL_DEVIATIONS = 2.4


def is_calibrated(method: str | None) -> bool:
    if method is not None and method not in METHODS:
        raise ValueError(f"method must be one of {METHODS}, not {method!r}")
    return method == "calibrated"


@traced_once()
def interval(
    design: Design,
    found: Linearization,
    level: ArrayLike,
    method: str | None,
    seed: ArrayLike,
    *,
    student: bool = False,
    positive: bool = False,
) -> Interval:
    """Wald's interval, of the logarithm if ``positive``, or else the calibrated one round it."""
    if not is_calibrated(method):
        usual = found.interval(level, student=student or design._student)
        return log_symmetric(usual) if positive else usual
    rungs, error = calibration(design, found, seed, level)
    usual = wald(found.estimate, error, level, found.freedom.reshape(error.shape))
    usual = (log_symmetric(usual) if positive else usual)._replace(std_error=found.std_error)
    wider = widened(usual, rungs, level)
    return wider._replace(low=jnp.maximum(wider.low, 0)) if positive else wider


def calibration(
    design: Design, found: Linearization, seed: ArrayLike, level: ArrayLike | None = None
) -> tuple[Ladder, Array]:
    """The bootstrap's reaches, and the standard error for the Student interval that they widen."""
    rungs = ladder(design._units(found.influence), seed, level) * found.unit
    error = found.std_error * jnp.sqrt(jnp.asarray(design._small_sample_factor, rungs.dtype))
    return rungs.reshape(*rungs.shape[:2], *error.shape), error


def widened(usual: Interval, rungs: Ladder, level: ArrayLike) -> Interval:
    """The bootstrap's interval, wherever it reaches further."""
    below, above = reach_at(rungs, normal_multiplier(level, rungs))
    low, high = usual.estimate - below, usual.estimate + above
    return usual._replace(low=jnp.minimum(usual.low, low), high=jnp.maximum(usual.high, high))


def falls_short(design: Design, influence: Array) -> Bool[Array, ""]:
    """Whether the sample shows that Wald's interval is likely to cover too seldom.

    The estimate must be skewed, and the values not normal: some statistics are skewed on any data.
    """
    (values, weights), size = design.points(), design._independent_size
    values = values.reshape(len(values), -1)
    skewness, kurtosis = _shape(values - _weighted.origin(values, weights), weights)
    # Normal samples' standard deviations of the two, with an allowance for the second's own skew.
    skewed = jnp.abs(skewness) > _NORMAL_DEVIATIONS * jnp.sqrt(6 / (size + 6))
    heavy = kurtosis > _NORMAL_DEVIATIONS * jnp.sqrt(24 / size) * (1 + 4 / jnp.sqrt(size))
    lopsided = jnp.abs(_shape(influence, weights)[0]) > _MOST_SKEW * jnp.sqrt(size)
    return (skewed | heavy).any() & lopsided.any()


def _shape(columns: Array, weights: Array) -> tuple[Array, Array]:
    """Each column's skewness and excess kurtosis."""
    columns = jnp.where(weights[:, None] != 0, columns, 0)
    centred = divide(columns, jnp.abs(columns).max(axis=0))
    centred -= weights @ centred
    # Signed weights can leave almost no variance, so it is taken with their sizes too.
    second = jnp.maximum(
        weights @ centred**2, jnp.abs(weights) @ centred**2 / jnp.abs(weights).sum()
    )
    third, fourth = weights @ centred**3, weights @ centred**4
    return divide(third, second**1.5), divide(fourth, second**2) - 3
