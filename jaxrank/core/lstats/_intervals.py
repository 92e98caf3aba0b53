"""Standard errors and confidence intervals. Equations: Assaad and Choudhary (2013)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._influence import declare
from jaxrank.core._interval import Interval, wald
from jaxrank.core._weighted import cdf, density, kish_size, quantile
from jaxrank.core.lstats._indicators import (
    inverse_size,
    map_points,
    pooled_inverse_size,
    reorder,
    running_inverse_size,
)
from jaxrank.core.lstats._sample import SampleFields, subject_sums
from jaxrank.core.lstats._tolerance import SUBJECTS_IN_TAIL, wilks_rank
from jaxrank.numerics.arrays import divide, root_or_zero
from jaxrank.numerics.batching import if_any
from jaxrank.numerics.intervals import score_bounds, wilson_bounds, z_critical
from jaxrank.numerics.modes import traced_once
from jaxrank.numerics.selection import rounding
from jaxrank.numerics.sorting import argsort, last_tied
from jaxrank.numerics.student import t_critical

CDF_METHODS = ("wilson", "wald")


class QuantileInterval(NamedTuple):
    """An `Interval` whose limits are sample quantiles, and the probabilities of those.

    A probability outside [0, 1] means that the sample cannot bound that side, and the limit is
    then only the sample's extreme.
    """

    estimate: Array
    std_error: Array
    low: Array
    high: Array
    low_probability: Array
    high_probability: Array


@traced_once()
def quantile_interval(
    sample: SampleFields, probability: Float[ArrayLike, "*shape"], level: ArrayLike = 0.95
) -> QuantileInterval:
    """Quantiles with the standard errors (18) and the intervals of Theorem 2."""
    points = sample.values, sample.weights
    probability = jnp.asarray(probability, sample.values.dtype)
    with declare(sample.size):
        estimate = quantile(*points, probability)
        spread = jnp.sqrt(probability * (1 - probability) * inverse_size(sample, estimate))
        shares = wald(probability, spread, level)
        low, high = quantile(*points, jnp.clip(jnp.stack([shares.low, shares.high]), 0, 1))
        low, high = _off_one_point(sample, low, high)
        std_error = spread / density(*points, estimate)
    return QuantileInterval(estimate, std_error, low, high, shares.low, shares.high)


def _off_one_point(sample: SampleFields, low: Array, high: Array) -> tuple[Array, Array]:
    """Limits that fall on one untied value move to its neighbours, as binomial ones would."""
    values, present, at = sample.values, sample.weights != 0, low[..., None]

    def moved() -> tuple[Array, Array]:
        alone = (low == high) & ((present & (values == at)).sum(axis=-1) == 1)
        before = jnp.where(present & (values < at), values, -jnp.inf).max(axis=-1)
        after = jnp.where(present & (values > at), values, jnp.inf).min(axis=-1)
        return (
            jnp.where(alone & jnp.isfinite(before), before, low),
            jnp.where(alone & jnp.isfinite(after), after, high),
        )

    return if_any((low == high).any(), moved, lambda: (low, high))


@traced_once()
def cdf_interval(
    sample: SampleFields,
    x: Float[ArrayLike, "*shape"],
    level: ArrayLike = 0.95,
    method: str = "wilson",
) -> Interval:
    """F(x) with its standard error, and Wilson's or Wald's interval at its effective size.

    Outside the data the correlation cannot be estimated, and Wilson's interval takes it as 1.
    """
    x = jnp.asarray(x)
    share = cdf(sample.values, sample.weights, x)
    return _share_interval(sample, share, inverse_size(sample, x), level, method)


@traced_once()
def pointwise(
    sample: SampleFields, level: ArrayLike = 0.95, method: str = "wilson"
) -> tuple[Float[Array, " rows"], Interval]:
    """The values in order, and `cdf_interval` at each of them, in O(n log n)."""
    sample, share, inverse = _along_the_curve(sample)
    return sample.values, _share_interval(sample, share, inverse, level, method)


def band_size(sample: SampleFields, subjects: Array) -> Float[Array, ""]:
    """The size of a simple random sample whose Kolmogorov band serves: from subjects to rows.

    Its estimate of F has as much variance, both on average and at the worst point. What replicates
    share is smoother than what they do not, so at equal variance their greatest error is smaller.
    """
    sample, share, inverse = _along_the_curve(sample)
    binomial = jnp.maximum(share * (1 - share), 0)
    average = divide(sample.weights @ (binomial * inverse), sample.weights @ binomial, 1)
    inverse = jnp.maximum(average, 4 * (binomial * inverse).max()) * subjects / (subjects - 1)
    return 1 / jnp.clip(inverse, (sample.weights**2).sum(), 1 / subjects)


def _along_the_curve(sample: SampleFields) -> tuple[SampleFields, Array, Array]:
    """The sample in order, and F and its `inverse_size` at each value."""
    sample = reorder(sample, argsort(sample.values))
    last = last_tied(sample.values)
    return sample, jnp.cumsum(sample.weights)[last], running_inverse_size(sample)[last]


def _share_interval(
    sample: SampleFields, share: Array, inverse: Array, level: ArrayLike, method: str
) -> Interval:
    if method not in CDF_METHODS:
        raise ValueError(f"method must be one of {CDF_METHODS}, not {method!r}.")
    share = jnp.where(share >= 1 - rounding(share.dtype), 1, share)
    variance = share * (1 - share) * inverse
    interval = wald(share, root_or_zero(variance), level)
    if method == "wilson":
        inverse = jnp.where(
            variance == 0, pooled_inverse_size(sample, jnp.ones_like(share)), inverse
        )
        low, high = wilson_bounds(share, z_critical(level, share) ** 2 * inverse)
        interval = interval._replace(low=low, high=high)
    return interval._replace(
        low=jnp.clip(interval.low, 0, share), high=jnp.clip(interval.high, share, 1)
    )


def calibrated_quantile_interval(
    sample: SampleFields, probability: ArrayLike, level: ArrayLike
) -> Interval:
    """Binomial limits at the sample's effective size. An unbounded end is infinite.

    They are exact for one measurement a subject, with equal weights.
    """
    interval = Interval(*quantile_interval(sample, probability, level)[:4])
    fixed, level = lax.stop_gradient((sample, jnp.asarray(level, sample.values.dtype)))
    probability = lax.stop_gradient(jnp.asarray(probability, level.dtype))
    size = _effective_size(fixed, lax.stop_gradient(interval.estimate), probability, level)

    def binomial_rank(size: Array, share: Array) -> Array:
        return wilks_rank(size, 1 - share, (1 + level) / 2, len(sample.values))

    def lower_limit(sign: int, share: Array) -> Array:
        rank = jnp.floor(map_points(binomial_rank, size, share))
        # The observation that lies nearest to where that rank would among so many independent ones.
        own = (fixed.weights**2).sum()
        place = jnp.maximum(rank, 1) * (1 + own) / (size + 1) - own / 2
        limit = quantile(sign * sample.values, fixed.weights, place)
        return sign * jnp.where(rank >= 1, limit, -jnp.inf)

    low, high = lower_limit(1, probability), lower_limit(-1, 1 - probability)
    return interval._replace(
        low=jnp.minimum(low, interval.estimate), high=jnp.maximum(high, interval.estimate)
    )


def calibrated_cdf_interval(sample: SampleFields, x: Array, level: ArrayLike) -> Interval:
    """Wilson's interval with a continuity correction."""
    interval = cdf_interval(sample, x, level)
    level = jnp.asarray(level, sample.values.dtype)
    size = _effective_size(sample, x, interval.estimate, level)
    low, high = score_bounds(interval.estimate.clip(0, 1), size, level)
    return interval._replace(
        low=jnp.minimum(low, interval.low), high=jnp.maximum(high, interval.high)
    )


def _effective_size(sample: SampleFields, x: Array, share: Array, level: Array) -> Array:
    """The smaller of that at x and that in a tail wide enough to show its correlation.

    It is an estimate, so it shrinks by the squared ratio of Student's t for rows and subjects.
    """
    own = (sample.weights**2).sum()
    sizes = jnp.stack([1 / own, kish_size(subject_sums(sample, sample.weights))])
    tail = jnp.minimum(SUBJECTS_IN_TAIL / sample.size, 0.5)
    inner = lax.stop_gradient(
        quantile(sample.values, sample.weights, jnp.clip(share, tail, 1 - tail))
    )
    inverse = inverse_size(sample, jnp.stack([x.astype(inner.dtype), inner])).max(axis=0)
    of_rows, of_subjects = t_critical(level, jnp.maximum(sizes - 1, 1))
    return jnp.maximum((of_rows / of_subjects) ** 2 / jnp.maximum(inverse, own), 1)
