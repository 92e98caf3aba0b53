"""Quantities that are reported after a random number has multiplied them or been added."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._design import Design, bias_corrected, linearize
from jaxrank.core._inference import interval
from jaxrank.core._interval import Interval, Linearization
from jaxrank.core.rr._checks import variances_not_negative
from jaxrank.numerics.arrays import as_floats
from jaxrank.numerics.checks import checked
from jaxrank.numerics.modes import with_default_config


class Scrambling(NamedTuple):
    """The answer is S y + T. These are the means of S and T, and their covariance matrix."""

    means: Float[Array, "2"]
    covariance: Float[Array, "2 2"]


@checked(variances_not_negative)
@with_default_config
def scrambling(
    multiplier: tuple[ArrayLike, ArrayLike] = (1, 0),
    addend: tuple[ArrayLike, ArrayLike] = (0, 0),
    *,
    truthful: ArrayLike = 0,
    multiply_first: bool = False,
) -> Scrambling:
    """From the mean and variance of each of two independent numbers.

    The answer is (y + addend) multiplier, or with ``multiply_first`` y multiplier + addend. With
    probability ``truthful`` it is y itself.
    """
    scale, scale_variance, shift, shift_variance, truthful = as_floats(
        *multiplier, *addend, truthful
    )
    if multiply_first:
        means = jnp.stack([scale, shift])
        covariance = jnp.diag(jnp.stack([scale_variance, shift_variance]))
    else:
        along = jnp.stack([jnp.ones_like(shift), shift])
        means, covariance = scale * along, scale_variance * jnp.outer(along, along)
        covariance = covariance.at[1, 1].add((scale_variance + scale**2) * shift_variance)
    gap = means - jnp.array([1, 0], means.dtype)
    covariance = (1 - truthful) * (covariance + truthful * jnp.outer(gap, gap))
    return Scrambling(means - truthful * gap, covariance)


@with_default_config
def unscramble(answers: Float[ArrayLike, " rows"], device: Scrambling) -> Float[Array, " rows"]:
    """An unbiased stand-in for each true value. Any design of them gives means and regressions."""
    return (jnp.asarray(answers) - device.means[1]) / device.means[0]


@with_default_config
def scrambled_variance(
    design: Design,
    device: Scrambling,
    *,
    level: ArrayLike = 0.95,
    estimator: str = "u",
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The true values' variance, from a design of `unscramble`'s stand-ins. It can be negative."""
    return interval(design, true_variance(design, device, estimator), level, method, seed)


def true_variance(design: Design, device: Scrambling, estimator: str) -> Linearization:
    (of_scale, mixed), (_, of_shift) = device.covariance

    def statistic(values: Array, weights: Array) -> Array:
        # Unbiased for the variance that the device adds to a stand-in.
        noise = (of_scale * values + 2 * mixed) * values + of_shift
        mean_square_scale = of_scale + device.means[0] ** 2
        return _weighted.variance(values, weights) - weights @ noise / mean_square_scale

    return bias_corrected(design, linearize(design, statistic), estimator)
