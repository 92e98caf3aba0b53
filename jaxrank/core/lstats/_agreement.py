"""How well two methods of measurement agree. A design's rows are pairs of readings."""

from functools import partial

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._design import Design, linearize
from jaxrank.core._equations import effective_units
from jaxrank.core._inference import interval
from jaxrank.core._interval import Interval, Linearization, is_calibrated
from jaxrank.numerics.arrays import divide, root_or_zero
from jaxrank.numerics.intervals import z_critical
from jaxrank.numerics.modes import traced_once


@traced_once()
def limits_of_agreement(
    differences: Design,
    share: ArrayLike = 0.95,
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The mean less and plus the multiple of the standard deviation that holds a normal ``share``.

    Replicates that are crossed in all ways are not exchangeable: pass ``pooled=False`` to
    `repeated`.
    """
    linear = linear_limits(differences, share, is_calibrated(method))
    return interval(differences, linear, level, method, seed)


def linear_limits(differences: Design, share: ArrayLike, calibrated: bool) -> Linearization:
    """On the short side of skewed data, the errors of the mean and the spread partly cancel.

    A sample that lacks the rare large values overstates that, so calibration does not count on it.
    """
    unbiased = differences._variance("u").estimate
    multiples = jnp.array([-1, 1], unbiased.dtype) * z_critical(share, unbiased)
    bias = unbiased - _weighted.variance(*differences.points())

    def limits(values: Array, weights: Array) -> Array:
        spread = root_or_zero(_weighted.variance(values, weights) + bias)
        return weights @ values + multiples * spread

    linear = _with_own_df(differences, linearize(differences, limits))
    if not calibrated:
        return linear
    variances = jnp.diagonal(linear.covariance) * (linear.scale / linear.scale.max()) ** 2
    # The mean of the two limits' variances is what either would be without the cancelling.
    stretch = jnp.maximum(root_or_zero(divide(variances.mean(), variances, 1)), 1)
    return linear._replace(influence=linear.influence * stretch)


def _with_own_df(design: Design, linear: Linearization) -> Linearization:
    """A variance that a few subjects make has few degrees of freedom. Calibration uses them."""
    totals = design._unit_totals(design.points()[1][:, None] * linear.influence)
    units = effective_units(totals, jnp.asarray)
    return linear._replace(df=jnp.clip(units - 1, jnp.minimum(3, linear.df), linear.df))


@traced_once()
def concordance(
    first: Design,
    second: Float[ArrayLike, " rows"],
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """Lin's concordance of a design's values with the other reading of each pair.

    The interval is made on Fisher's scale, the inverse hyperbolic tangent.
    """
    fisher = interval(
        first, on_fishers_scale(linear_concordance(first, second)), level, method, seed
    )
    estimate = jnp.tanh(fisher.estimate)
    return Interval(
        estimate, (1 - estimate**2) * fisher.std_error, jnp.tanh(fisher.low), jnp.tanh(fisher.high)
    )


def linear_concordance(first: Design, second: ArrayLike) -> Linearization:
    values, weights = first.points()
    other, origin = jnp.asarray(second, values.dtype), _weighted.origin(values, weights)
    pairs = jnp.where(weights != 0, jnp.stack([values, other]) - origin, 0)

    def statistic(_: Array, weights: Array) -> Array:
        means = pairs @ weights
        one, two = pairs - means[:, None]
        # The mean squared difference, and what it would be between unrelated readings.
        apart = weights @ (one**2 + two**2) + (means[0] - means[1]) ** 2
        return 1 - weights @ (pairs[0] - pairs[1]) ** 2 / apart

    return _with_own_df(first, linearize(first, statistic))


def on_fishers_scale(linear: Linearization) -> Linearization:
    slope = divide(1, 1 - linear.estimate**2)
    return linear._replace(estimate=jnp.arctanh(linear.estimate), scale=linear.scale * slope)


@traced_once()
def total_deviation(
    deviations: Design,
    content: ArrayLike = 0.9,
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
) -> Interval:
    """The ``content`` quantile of absolute differences, with an upper bound.

    The bound is after Choudhary (2010), and is infinite where the sample cannot support one.
    """
    values, weights = deviations.points()
    linear = linear_deviation(deviations, content)
    error = linear_coverage(deviations, linear.estimate).std_error
    probability = content + z_critical(2 * level - 1, error) * error
    bound = _weighted.quantile(values, weights, jnp.minimum(probability, 1), deviations.size)
    bound = jnp.where((probability < 1) & (error > 0), bound, jnp.inf)
    if is_calibrated(method):
        bound = jnp.maximum(
            bound, deviations.quantile_interval(content, 2 * level - 1, method).high
        )
    return Interval(linear.estimate, linear.std_error, jnp.zeros_like(bound), bound)


def linear_deviation(deviations: Design, content: ArrayLike) -> Linearization:
    return linearize(deviations, partial(_weighted.quantile, probability=content))


def linear_coverage(deviations: Design, within: ArrayLike) -> Linearization:
    return linearize(deviations, partial(_weighted.cdf, x=within))


def linear_repeatability(subjects: Design, squares: Array, dfs: Array) -> Linearization:
    """Each method's pooled standard deviation, from the subjects' sums of squares."""
    return linearize(
        subjects, lambda _, weights: root_or_zero(divide(weights @ squares, weights @ dfs))
    )
