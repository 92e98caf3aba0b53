"""The statistics of any `Design`, each as an `Interval`."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._design import Design
from jaxrank.core._influence import Functional
from jaxrank.core._interval import Interval, log_symmetric
from jaxrank.numerics.modes import standard


@standard
def functional(design: Design, statistic: Functional, *, level: ArrayLike = 0.95) -> Interval:
    """Any ``statistic(values, weights)``, with its delta-method standard error and interval."""
    return design._linearize(statistic).interval(level, student=design._student)


@standard
def mean(design: Design, *, level: ArrayLike = 0.95) -> Interval:
    """The mean.

    Examples
    --------
    >>> import jaxrank as jr
    >>> subjects = jr.core.lstats.repeated([1.0, 3.0, 8.0], [0, 0, 1])
    >>> float(jr.core.mean(subjects).estimate)
    5.0
    """
    return design._mean().interval(level, student=design._student)


@standard
def variance(design: Design, *, level: ArrayLike = 0.95, estimator: str = "u") -> Interval:
    """The variance: "u" adds that of the mean to the plug-in "v", which removes its bias.

    The interval is symmetric in the logarithm, unless the estimate can be negative.
    """
    found = design._variance(estimator).interval(level, student=design._student)
    return found if design._signed else log_symmetric(found)


@standard
def quantile(
    design: Design, probability: Float[ArrayLike, "*shape"], *, level: ArrayLike = 0.95
) -> Interval:
    """Quantiles. Their limits are observations or infinite, and need no density."""
    return design._quantile(probability, level)


@standard
def trimmed_mean(design: Design, trim: ArrayLike = 0.1, *, level: ArrayLike = 0.95) -> Interval:
    """The mean without the share ``trim`` of each tail."""
    return _of_ordered(design, partial(_weighted.trimmed_mean, trim=trim), level)


@standard
def winsorized_mean(design: Design, trim: ArrayLike = 0.1, *, level: ArrayLike = 0.95) -> Interval:
    """The mean once each tail's share ``trim`` has been moved to its quantile."""
    return _of_ordered(design, partial(_weighted.winsorized_mean, trim=trim), level)


@standard
def interquartile_range(design: Design, *, level: ArrayLike = 0.95) -> Interval:
    """The upper quartile less the lower."""
    return _of_ordered(design, _weighted.interquartile_range, level)


@standard
def l_statistic(
    design: Design,
    weight_function: Callable[[Array], ArrayLike] | None = None,
    *,
    probabilities: Float[ArrayLike, " terms"] | None = None,
    coefficients: Float[ArrayLike, " terms"] | None = None,
    level: ArrayLike = 0.95,
) -> Interval:
    """The integral of m(u) Q(u) over (0, 1), plus multiples of quantiles."""
    terms = weight_function, probabilities, coefficients
    return _of_ordered(design, lambda x, weights: _weighted.l_statistic(x, weights, *terms), level)


@standard
def proportion(
    design: Design, x: Float[ArrayLike, "*shape"], *, level: ArrayLike = 0.95
) -> Interval:
    """The share at or below each x, with limits that hold at that point."""
    return design._cdf(jnp.asarray(x), level)


@standard
def band(design: Design, x: Float[ArrayLike, "*shape"], *, level: ArrayLike = 0.95) -> Interval:
    """F at each x, with limits that hold everywhere at once. The standard errors are pointwise."""
    return design._band(jnp.asarray(x), level)


@standard
def tolerance_interval(
    design: Design, content: ArrayLike = 0.9, *, level: ArrayLike = 0.95, side: str = "two-sided"
) -> tuple[Array, Array]:
    """Limits that hold the share ``content`` of the population: not finite with too few units."""
    return design._tolerance_limits(content, level, side)


def _of_ordered(design: Design, statistic: Functional, level: ArrayLike) -> Interval:
    return design._linearize(statistic, monotone=True).interval(level, student=design._student)
