"""The statistics of any `Design`, each as an `Interval`.

``method="calibrated"`` widens it, by a bootstrap from ``seed``, so that it holds on skewed data.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._calibration import interval, is_calibrated
from jaxrank.core._design import Design
from jaxrank.core._influence import Functional
from jaxrank.core._interval import Interval
from jaxrank.numerics.modes import standard, traced_once


@standard
def functional(
    design: Design,
    statistic: Functional,
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """Any ``statistic(values, weights)``, with its delta-method standard error and interval."""
    return interval(design, design._linearize(statistic), level, method, seed)


@traced_once()
def mean(
    design: Design, *, level: ArrayLike = 0.95, method: str | None = None, seed: ArrayLike = 0
) -> Interval:
    """The mean.

    Examples
    --------
    >>> import jaxrank as jr
    >>> subjects = jr.core.lstats.repeated([1.0, 3.0, 8.0], [0, 0, 1])
    >>> float(jr.core.mean(subjects).estimate)
    5.0
    """
    design = design._in_any_order()
    return interval(design, design._mean(), level, method, seed)


@traced_once()
def variance(
    design: Design,
    *,
    level: ArrayLike = 0.95,
    estimator: str = "u",
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The variance: "u" adds that of the mean to the plug-in "v", which removes its bias.

    The interval is symmetric in the logarithm, unless the estimate can be negative.
    """
    design = design._in_any_order()
    found = design._variance(estimator)
    return interval(design, found, level, method, seed, positive=not design._signed)


@traced_once()
def quantile(
    design: Design,
    probability: Float[ArrayLike, "*shape"],
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
) -> Interval:
    """Quantiles. Their limits are observations or infinite, and need no density."""
    design = design._in_any_order()
    limits = design._calibrated_quantile if is_calibrated(method) else design._quantile
    return limits(probability, level)


@traced_once()
def trimmed_mean(
    design: Design,
    trim: ArrayLike = 0.1,
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The mean without the share ``trim`` of each tail."""
    return _of_ordered(design, partial(_weighted.trimmed_mean, trim=trim), level, method, seed)


@traced_once()
def winsorized_mean(
    design: Design,
    trim: ArrayLike = 0.1,
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The mean once each tail's share ``trim`` has been moved to its quantile."""
    return _of_ordered(design, partial(_weighted.winsorized_mean, trim=trim), level, method, seed)


@traced_once()
def interquartile_range(
    design: Design, *, level: ArrayLike = 0.95, method: str | None = None, seed: ArrayLike = 0
) -> Interval:
    """The upper quartile less the lower."""
    return _of_ordered(design, _weighted.interquartile_range, level, method, seed)


@traced_once()
def l_statistic(
    design: Design,
    weight_function: Callable[[Array], ArrayLike] | None = None,
    *,
    probabilities: Float[ArrayLike, " terms"] | None = None,
    coefficients: Float[ArrayLike, " terms"] | None = None,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The integral of m(u) Q(u) over (0, 1), plus multiples of quantiles."""
    terms = weight_function, probabilities, coefficients
    return _of_ordered(
        design, lambda x, weights: _weighted.l_statistic(x, weights, *terms), level, method, seed
    )


@traced_once()
def proportion(
    design: Design,
    x: Float[ArrayLike, "*shape"],
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
) -> Interval:
    """The share at or below each x, with limits that hold at that point."""
    limits = design._calibrated_cdf if is_calibrated(method) else design._cdf
    return limits(jnp.asarray(x), level)


@traced_once()
def band(design: Design, x: Float[ArrayLike, "*shape"], *, level: ArrayLike = 0.95) -> Interval:
    """F at each x, with limits that hold everywhere at once. The standard errors are pointwise."""
    return design._in_any_order()._band(jnp.asarray(x), level)


@traced_once()
def tolerance_interval(
    design: Design,
    content: ArrayLike = 0.9,
    *,
    level: ArrayLike = 0.95,
    side: str = "two-sided",
    method: str | None = None,
    lower_share: ArrayLike = 0.5,
) -> tuple[Array, Array]:
    """Limits that hold the share ``content`` of the population: not finite with too few units."""
    design = design._in_any_order()
    return design._tolerance_limits(content, level, side, is_calibrated(method), lower_share)


def _of_ordered(
    design: Design, statistic: Functional, level: ArrayLike, method: str | None, seed: ArrayLike
) -> Interval:
    design = design._in_any_order()
    return interval(design, design._linearize(statistic, monotone=True), level, method, seed)
