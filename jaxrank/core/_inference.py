"""The interval of a linearized statistic by either method, and when the usual one fails."""

from functools import partial

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool

from jaxrank.core import _weighted
from jaxrank.core._bootstrap import bootstrap_margins
from jaxrank.core._design import Design
from jaxrank.core._interval import (
    Interval,
    Linearization,
    SamplingError,
    confidence_interval,
    critical_value,
    is_calibrated,
)
from jaxrank.numerics.arrays import divide
from jaxrank.numerics.modes import traced_once

# Set by simulation. An estimate this skewed, by its own sample, is missed about 7 times in 100.
_MOST_SKEW = 0.15
_NORMAL_DEVIATIONS = 2.4


@traced_once()
def interval(
    design: Design,
    linear: Linearization,
    level: ArrayLike,
    method: str | None,
    seed: ArrayLike,
    *,
    student: bool = False,
    positive: bool = False,
) -> Interval:
    """Wald's interval, of the logarithm if ``positive``, or else the calibrated one round it."""
    error = sampling_error(design, linear, method, seed, level, student=student)
    critical = partial(critical_value, level, linear.estimate)
    return confidence_interval(linear.estimate, error, critical, positive=positive)


def sampling_error(
    design: Design,
    linear: Linearization,
    method: str | None,
    seed: ArrayLike,
    level: ArrayLike | None = None,
    *,
    student: bool = False,
) -> SamplingError:
    """With a level, a bootstrap serves that level alone."""
    std_error, df = linear.std_error, linear.df.reshape(linear.estimate.shape)
    if not is_calibrated(method):
        return SamplingError(std_error, df if student or design.student else None)
    margins = bootstrap_margins(design._units(linear.influence), seed, level) * linear.scale
    corrected = std_error * jnp.sqrt(jnp.asarray(design._small_sample_factor, margins.dtype))
    return SamplingError(std_error, df, corrected, margins.reshape(*margins.shape[:2], *df.shape))


def falls_short(design: Design, influence: Array) -> Bool[Array, ""]:
    """Whether the sample shows that Wald's interval is likely to cover too seldom.

    The estimate must be skewed, and the values not normal: some statistics are skewed on any data.
    """
    (values, weights), size = design.points(), design.effective_size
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
