"""Repeated measurements, and how influences add up within subjects.

Equations are those of Assaad and Choudhary (2013).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxrank.core._weighted import weighted_points
from jaxrank.numerics.arrays import as_floats, divide


class Sample(NamedTuple):
    """Repeated measurements, as `repeated` builds them.

    Attributes
    ----------
    values, weights, subjects : array
        One entry for each row. The weights sum to 1, and are 0 for padding.
    counts : array
        Each subject's number of measurements.
    pooled : bool
        Whether weights depend on a subject's count alone, so that variances pool over subjects.
    """

    values: Float[Array, " rows"]
    weights: Float[Array, " rows"]
    subjects: Int[Array, " rows"]
    counts: Float[Array, " subjects"]
    pooled: Bool[Array, ""]

    @property
    def size(self) -> Float[Array, ""]:
        """The number of subjects that were measured."""
        return (self.counts > 0).sum(dtype=self.counts.dtype)


def repeated(
    values: Float[ArrayLike, " rows"],
    subjects: Int[ArrayLike, " rows"],
    weights: str | Float[ArrayLike, " rows"] = "subject",
    subject_count: int | None = None,
    pooled: ArrayLike | None = None,
) -> Sample:
    """Gather measurements by subject, with one of the weightings (2) or the caller's own.

    Parameters
    ----------
    values, subjects : array
        Subjects are numbered from 0, in any order. A negative number marks a row as padding.
    weights : {"subject", "observation"} or array
        Equal for each subject, equal for each row, or given. A zero weight is padding.
    subject_count : int, optional
        A static bound above the subjects' numbers; by default the number of rows. A subject past
        the bound makes every result NaN.
    pooled : bool, optional
        See `Sample`. By default true for the named weights and false for an array.
    """
    named = isinstance(weights, str)
    if named and weights not in ("subject", "observation"):
        raise ValueError(f"weights must be 'subject', 'observation' or an array, not {weights!r}.")
    values, given = as_floats(values, 1 if isinstance(weights, str) else weights)
    subjects = jnp.asarray(subjects)
    bound = len(values) if subject_count is None else subject_count
    given = jnp.where(subjects >= 0, jnp.where(subjects < bound, given, jnp.nan), 0)
    subjects = jnp.clip(subjects, 0, bound - 1)
    counts = jax.ops.segment_sum((given != 0).astype(values.dtype), subjects, bound)
    if named and weights == "subject":
        given = divide(given, counts[subjects])
    pooled = jnp.asarray(named if pooled is None else pooled, bool)
    return Sample(*weighted_points(values, given), subjects, counts, pooled)


def subject_sums(sample: Sample, rows: Float[Array, "rows ..."]) -> Float[Array, "subjects ..."]:
    """Add up rows within each subject."""
    return jax.ops.segment_sum(rows, sample.subjects, len(sample.counts), mode="promise_in_bounds")


class Shares(NamedTuple):
    """What a measurement, or an ordered pair, of each subject counts for in pooled averages."""

    every: Array  # measurements, over all subjects
    single: Array  # measurements, over the subjects with more than one
    pair: Array  # pairs, over those subjects


def pooling_shares(sample: Sample) -> Shares:
    """The averages below (14) and (19), in which each subject counts equally."""
    counts = sample.counts
    replicated = (counts > 1).astype(counts.dtype)
    single = divide(replicated, counts * replicated.sum())
    return Shares(divide(1, counts * sample.size), single, divide(single, counts - 1))


def weight_products(sample: Sample) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The sums of k w^2 and of k (k - 1) w^2 over subjects, which (12) and (13) combine."""
    own = (sample.weights**2).sum()
    return own, jnp.maximum((subject_sums(sample, sample.weights) ** 2).sum() - own, 0)


def direct_covariance(
    sample: Sample, influence: Float[Array, "rows entries"]
) -> Float[Array, "entries entries"]:
    """The covariance from each subject's total weighted influence, which suits any weights."""
    totals = subject_sums(sample, sample.weights[:, None] * influence)
    return totals.T @ totals


def covariance(
    sample: Sample, influence: Float[Array, "rows entries"]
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
