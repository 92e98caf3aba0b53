"""Calibrated intervals for F and its quantiles: binomial ones, at the sample's effective size."""

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxrank.core._interval import Interval
from jaxrank.core._weighted import quantile
from jaxrank.core.lstats import _intervals
from jaxrank.core.lstats._indicators import inverse_size, map_points
from jaxrank.core.lstats._sample import SampleFields, subject_sums
from jaxrank.core.lstats._tolerance import SUBJECTS_IN_TAIL, wilks_rank
from jaxrank.numerics.intervals import score_bounds
from jaxrank.numerics.student import t_critical


def quantile_interval(sample: SampleFields, probability: ArrayLike, level: ArrayLike) -> Interval:
    """Exact for one measurement a subject, with equal weights. An unbounded end is infinite."""
    interval = Interval(*_intervals.quantile_interval(sample, probability, level)[:4])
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


def cdf_interval(sample: SampleFields, x: Array, level: ArrayLike) -> Interval:
    """Wilson's interval with a continuity correction."""
    interval = _intervals.cdf_interval(sample, x, level)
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
    own, subjects = (
        (part**2).sum() for part in (sample.weights, subject_sums(sample, sample.weights))
    )
    tail = jnp.minimum(SUBJECTS_IN_TAIL / sample.size, 0.5)
    inner = lax.stop_gradient(
        quantile(sample.values, sample.weights, jnp.clip(share, tail, 1 - tail))
    )
    inverse = inverse_size(sample, jnp.stack([x.astype(inner.dtype), inner])).max(axis=0)
    of_rows, of_subjects = t_critical(level, jnp.maximum(1 / jnp.stack([own, subjects]) - 1, 1))
    return jnp.maximum((of_rows / of_subjects) ** 2 / jnp.maximum(inverse, own), 1)
