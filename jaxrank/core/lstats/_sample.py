"""Repeated measurements, and how influences add up within subjects.

Equations are those of Assaad and Choudhary (2013).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrank.numerics.arrays import divide
from jaxrank.numerics.modes import standard


class SampleFields(NamedTuple):
    """The fields of a `Sample`, which are all that its formulas need."""

    values: Float[Array, " rows"]
    weights: Float[Array, " rows"]
    subjects: Int[Array, " rows"]
    counts: Float[Array, " subjects"]
    pooled: Bool[Array, ""]

    @property
    @standard
    def size(self) -> Float[Array, ""]:
        """The number of subjects that were measured."""
        return (self.counts > 0).sum(dtype=self.counts.dtype)


def subject_sums(
    sample: SampleFields, rows: Float[Array, "rows ..."]
) -> Float[Array, "subjects ..."]:
    """Add up rows within each subject."""
    return jax.ops.segment_sum(rows, sample.subjects, len(sample.counts), mode="promise_in_bounds")


class Shares(NamedTuple):
    """What a measurement, or an ordered pair, of each subject counts for in pooled averages."""

    every: Array  # measurements, over all subjects
    single: Array  # measurements, over the subjects with more than one
    pair: Array  # pairs, over those subjects


def pooling_shares(sample: SampleFields) -> Shares:
    """The averages below (14) and (19), in which each subject counts equally."""
    counts = sample.counts
    replicated = (counts > 1).astype(counts.dtype)
    single = divide(replicated, counts * replicated.sum())
    return Shares(divide(1, counts * sample.size), single, divide(single, counts - 1))


def weight_products(sample: SampleFields) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The sums of k w^2 and of k (k - 1) w^2 over subjects, which (12) and (13) combine."""
    own = (sample.weights**2).sum()
    return own, jnp.maximum((subject_sums(sample, sample.weights) ** 2).sum() - own, 0)


def direct_covariance(
    sample: SampleFields, influence: Float[Array, "rows entries"]
) -> Float[Array, "entries entries"]:
    """The covariance from each subject's total weighted influence, which suits any weights."""
    totals = subject_sums(sample, sample.weights[:, None] * influence)
    return totals.T @ totals


@standard
def covariance(
    sample: SampleFields, influence: Float[Array, "rows entries"]
) -> Float[Array, "entries entries"]:
    """The covariance of a statistic with these influences: (12) and (13), divided by n.

    Where the weights do not allow pooling, or pooling gives a negative variance, the influences
    are summed within each subject instead. With fewer than two subjects it is NaN.
    """
    influence = jnp.where(sample.weights[:, None] != 0, influence, 0)
    shares, (own, cross) = pooling_shares(sample), weight_products(sample)
    totals = subject_sums(sample, influence)
    # Pairs of distinct measurements are all pairs, less each measurement with itself.
    alone = (own * shares.every - cross * shares.pair)[sample.subjects]
    pooled = (influence.T * alone) @ influence + cross * (totals.T * shares.pair) @ totals
    usable = sample.pooled & (jnp.diagonal(pooled) >= 0).all()
    found = jnp.where(usable, pooled, direct_covariance(sample, influence))
    return jnp.where(sample.size > 1, found, jnp.nan)
