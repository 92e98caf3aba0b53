"""How well two methods of measurement agree. A design's rows are pairs of readings."""

from functools import partial

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._calibration import interval, is_calibrated
from jaxrank.core._design import Design
from jaxrank.core._equations import effective_units
from jaxrank.core._interval import Interval, Linearization
from jaxrank.numerics.arrays import divide, root_or_zero
from jaxrank.numerics.intervals import normal_multiplier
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
    found = linear_limits(differences, share, is_calibrated(method))
    return interval(differences, found, level, method, seed)


def linear_limits(differences: Design, share: ArrayLike, calibrated: bool) -> Linearization:
    """On the short side of skewed data, the errors of the mean and the spread partly cancel.

    A sample that lacks the rare large values overstates that, so calibration does not count on it.
    """
    unbiased = differences._variance("u").estimate
    reaches = jnp.array([-1, 1], unbiased.dtype) * normal_multiplier(share, unbiased)
    shortfall = unbiased - _weighted.variance(*differences.points())

    def limits(values: Array, weights: Array) -> Array:
        spread = root_or_zero(_weighted.variance(values, weights) + shortfall)
        return weights @ values + reaches * spread

    found = _with_own_freedom(differences, differences._linearize(limits))
    if not calibrated:
        return found
    variances = jnp.diagonal(found.covariance) * (found.unit / found.unit.max()) ** 2
    # The mean of the two limits' variances is what either would be without the cancelling.
    stretch = jnp.maximum(root_or_zero(divide(variances.mean(), variances, 1)), 1)
    return found._replace(influence=found.influence * stretch)


def _with_own_freedom(design: Design, found: Linearization) -> Linearization:
    """A variance that a few subjects make has few degrees of freedom. Calibration uses them."""
    totals = design._unit_totals(design.points()[1][:, None] * found.influence)
    units = effective_units(totals, jnp.asarray)
    return found._replace(freedom=jnp.clip(units - 1, jnp.minimum(3, found.freedom), found.freedom))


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
    found = interval(
        first, on_fishers_scale(linear_concordance(first, second)), level, method, seed
    )
    estimate = jnp.tanh(found.estimate)
    return Interval(
        estimate, (1 - estimate**2) * found.std_error, jnp.tanh(found.low), jnp.tanh(found.high)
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

    return _with_own_freedom(first, first._linearize(statistic))


def on_fishers_scale(found: Linearization) -> Linearization:
    slope = divide(1, 1 - found.estimate**2)
    return found._replace(estimate=jnp.arctanh(found.estimate), unit=found.unit * slope)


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
    found = linear_deviation(deviations, content)
    error = linear_coverage(deviations, found.estimate).std_error
    reach = content + normal_multiplier(2 * level - 1, error) * error
    bound = _weighted.quantile(values, weights, jnp.minimum(reach, 1), deviations.size)
    bound = jnp.where((reach < 1) & (error > 0), bound, jnp.inf)
    if is_calibrated(method):
        bound = jnp.maximum(bound, deviations._calibrated_quantile(content, 2 * level - 1).high)
    return Interval(found.estimate, found.std_error, jnp.zeros_like(bound), bound)


def linear_deviation(deviations: Design, content: ArrayLike) -> Linearization:
    return deviations._linearize(partial(_weighted.quantile, probability=content))


def linear_coverage(deviations: Design, within: ArrayLike) -> Linearization:
    return deviations._linearize(partial(_weighted.cdf, x=within))


def linear_repeatability(subjects: Design, squares: Array, freedoms: Array) -> Linearization:
    """Each method's pooled standard deviation, from the subjects' sums of squares."""
    return subjects._linearize(
        lambda _, weights: root_or_zero(divide(weights @ squares, weights @ freedoms))
    )
