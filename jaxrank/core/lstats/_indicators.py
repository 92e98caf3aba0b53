"""How the events "a measurement lies in this tail" go together within a subject.

Equations are those of Assaad and Choudhary (2013).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxrank.core.lstats._sample import (
    SampleFields,
    blend,
    direct_covariance,
    pooling_shares,
    subject_sums,
    weight_products,
)
from jaxrank.numerics.arrays import divide, root_or_zero, running_sums
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.selection import rounding
from jaxrank.numerics.sorting import earlier_in_group

_POINTS_AT_ONCE = 8


class _Frequency(NamedTuple):
    """An event's average over all subjects, and over those with more than one measurement."""

    every: Array
    replicated: Array


def _correlation(first: _Frequency, second: _Frequency, both: Array) -> Array:
    """Equation (19), from the average over pairs of both events. It is 0 for a certain event."""

    def variance(event: _Frequency) -> Array:
        uncertain = (event.every > 0) & (event.every < 1 - rounding(both.dtype))
        spread = event.replicated * (1 - event.replicated) + (event.replicated - event.every) ** 2
        return jnp.where(uncertain, jnp.maximum(spread, 0), 0)

    offsets = (first.replicated - first.every) * (second.replicated - second.every)
    joint = both - first.replicated * second.replicated + offsets
    return jnp.clip(divide(joint, root_or_zero(variance(first) * variance(second))), -1, 1)


def event_correlation(
    sample: SampleFields, first: Bool[Array, " rows"], second: Bool[Array, " rows"]
) -> Float[Array, ""]:
    """The correlation of two events on different measurements of a subject; 0 if there are none."""
    shares = pooling_shares(sample)
    present, dtype = sample.weights != 0, sample.values.dtype
    ones = others = same = subject_sums(sample, (first & present).astype(dtype))
    if second is not first:
        events = second & present, first & second & present
        others, same = (subject_sums(sample, event.astype(dtype)) for event in events)
    one, other = (_Frequency(shares.every @ seen, shares.single @ seen) for seen in (ones, others))
    correlation = _correlation(one, other, shares.pair @ (ones * others - same))
    return jnp.where((sample.counts > 1).any(), correlation, 0)


def map_points(function: Callable[..., Array], *points: Array) -> Array:
    """Apply a function of scalars to arrays of them, a few at a time so that memory is linear."""
    points = tuple(jnp.broadcast_arrays(*points))
    if not points[0].ndim:
        return function(*points)
    flat = tuple(array.ravel() for array in points)
    mapped = lax.map(lambda each: function(*each), flat, batch_size=_POINTS_AT_ONCE)
    return mapped.reshape(points[0].shape)


@with_default_config
def indicator_correlation(
    sample: SampleFields, x: Float[ArrayLike, "*shape"], y: Float[ArrayLike, "*shape"] | None = None
) -> Float[Array, "*shape"]:
    """Equation (19): the correlation of I(X <= x) and I(X' <= y) within a subject. y is x if None.

    It is 0 where an indicator has no variance, or no subject was measured twice.
    """
    return map_points(
        lambda x, y: event_correlation(sample, sample.values <= x, sample.values <= y),
        jnp.asarray(x),
        jnp.asarray(x if y is None else y),
    )


@with_default_config
def optimal_weights(sample: SampleFields, x: Float[ArrayLike, ""]) -> Float[Array, " rows"]:
    """Equation (3): the weights that give F(x) its least variance.

    Exchangeable measurements cannot be negatively correlated, so a negative estimate counts as 0.
    """
    correlation = jnp.maximum(indicator_correlation(sample, x), 0)
    present = (sample.weights != 0).astype(correlation.dtype)
    weights = divide(present, 1 + (sample.counts[sample.subjects] - 1) * correlation)
    return weights / weights.sum()


def pooled_inverse_size(sample: SampleFields, correlation: Array) -> Array:
    """The sum in (18): a share's variance over p (1 - p), the inverse of its effective size.

    A correlation so negative that the sum vanishes is replaced by 0.
    """
    own, cross = weight_products(sample)
    variance = own + cross * correlation
    return jnp.where(variance > own * rounding(own.dtype) ** 0.5, variance, own)


def direct_inverse_size(sample: SampleFields, event: Bool[Array, " rows"]) -> Float[Array, ""]:
    """The same, from each subject's total weight in an event. It is 0 for a certain event."""
    share, rest = (jnp.where(side, sample.weights, 0).sum() for side in (event, ~event))
    return divide(direct_covariance(sample, (event - share)[:, None])[0, 0], share * rest)


def inverse_size(sample: SampleFields, x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The variance of F_n(x) over F(x) (1 - F(x)), pooled if the weights allow."""

    def at(x: Array) -> Array:
        below = sample.values <= x
        pooled = pooled_inverse_size(sample, event_correlation(sample, below, below))
        return _choose(sample, pooled, direct_inverse_size(sample, below))

    return map_points(at, x)


def _choose(sample: SampleFields, pooled: Array, direct: Array) -> Array:
    direct = jnp.where(direct > pooled * rounding(pooled.dtype) ** 0.5, direct, pooled)
    return jnp.where(sample.size > 1, blend(sample.pooled, pooled, direct), jnp.nan)


def reorder(sample: SampleFields, order: Array) -> SampleFields:
    """The same sample with its rows in another order."""
    return sample._replace(
        values=sample.values[order], weights=sample.weights[order], subjects=sample.subjects[order]
    )


def running_correlations(
    sample: SampleFields, lower: Bool[Array, " rows"]
) -> Float[Array, "3 rows"]:
    """Equation (19) as two tails grow, row by row, each row joining the lower or the upper.

    The results are for the lower tail with itself, the upper with itself, and one with the other.
    """
    every, single, pair = (share[sample.subjects] for share in pooling_shares(sample))
    joins = jnp.stack([lower, ~lower], axis=1) & (sample.weights != 0)[:, None]
    earlier = earlier_in_group(sample.subjects, joins.astype(jnp.int32)).T.astype(pair.dtype)
    joins = joins.T
    # The three results pair these tails, and one cumulative sum serves them all.
    first, second = jnp.array([0, 1, 0]), jnp.array([0, 1, 1])
    pairs = joins[first] * earlier[second] + joins[second] * earlier[first]
    totals = running_sums(jnp.concatenate([every * joins, single * joins, pair * pairs]), axis=1)
    one, other = (_Frequency(totals[tail], totals[tail + 2]) for tail in (first, second))
    return jnp.where((sample.counts > 1).any(), _correlation(one, other, totals[4:]), 0)


def running_inverse_size(sample: SampleFields) -> Float[Array, " rows"]:
    """`inverse_size` at every row of a sample in order, valid at the last of any tied rows."""
    weights = sample.weights
    pooled = pooled_inverse_size(
        sample, running_correlations(sample, jnp.ones_like(weights, bool))[0]
    )
    share, totals = jnp.cumsum(weights), subject_sums(sample, weights)
    earlier = earlier_in_group(sample.subjects, weights)
    squares = jnp.cumsum(weights * (weights + 2 * earlier))
    products = jnp.cumsum(weights * totals[sample.subjects])
    variance = squares - 2 * share * products + share**2 * (totals**2).sum()
    rest = jnp.where(share < 1 - rounding(share.dtype), 1 - share, 0)
    return _choose(sample, pooled, divide(variance, share * rest))
