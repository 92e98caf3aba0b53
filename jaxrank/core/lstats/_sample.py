"""Repeated measurements, and how influences add up within subjects.

Equations are those of Assaad and Choudhary (2013).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int, Shaped

from jaxrank.core._layout import Layout
from jaxrank.core._weighted import kish_size
from jaxrank.numerics.arrays import divide, finite_padding, gram
from jaxrank.numerics.batching import if_any
from jaxrank.numerics.checks import Domain, check_labels, known
from jaxrank.numerics.groups import group_sums
from jaxrank.numerics.modes import with_default_config

_FAR_DEPARTURE = 0.25  # root mean square, of weights from the mean of those with their count
_ROUNDING = 1e-18  # of its square
_UNEVEN_COUNTS = 0.65, 0.75  # Kish's effective share of the subjects, by their counts
_FEW_SUBJECTS = 50, 100  # and their effective number, by their weights


class SampleFields(NamedTuple):
    """The fields of a `Sample`, which are all that its formulas need."""

    values: Float[Array, " rows"]
    weights: Float[Array, " rows"]
    subjects: Int[Array, " rows"]
    counts: Float[Array, " subjects"]
    pooled: Shaped[Array, ""]

    def _axis_lengths(self) -> dict[str, int]:
        """For `checked`."""
        return {"rows": len(self.values)}

    @property
    @with_default_config
    def size(self) -> Float[Array, ""]:
        """The number of subjects that were measured."""
        return (self.counts > 0).sum(dtype=self.counts.dtype)


def subject_layout(sample: SampleFields) -> Layout:
    """The subjects are the clusters of one stratum."""
    counts = sample.counts
    return Layout(sample.subjects, jnp.zeros(len(counts), jnp.int32), counts > 0, sample.size[None])


def subject_sums(
    sample: SampleFields, rows: Float[Array, "rows ..."]
) -> Float[Array, "subjects ..."]:
    """Add up rows within each subject."""
    return group_sums(rows, sample.subjects, len(sample.counts))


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


def pooling_share(sample: SampleFields) -> Float[Array, ""]:
    """How far to pool variances under a user's weights, smoothly in those.

    Pooling is right where weights depend on a subject's count alone, and fades as they depart from
    that. It stays where a few large subjects rule, since sums within those are far too small.
    """
    weights, counts = sample.weights, sample.counts
    own = counts[sample.subjects].astype(jnp.int32)
    totals = jnp.stack([weights, (weights != 0).astype(weights.dtype)], axis=1)
    total, rows = jax.ops.segment_sum(totals, own, len(weights) + 1)[own].T
    departure = (totals[:, 1] * (divide(weights * rows, total, 1) - 1) ** 2).sum() / counts.sum()
    evenness = counts.sum() ** 2 / (sample.size * (counts**2).sum())
    subjects = kish_size(subject_sums(sample, weights))
    few_rule = _fading(evenness, *_UNEVEN_COUNTS) * _fading(subjects, *_FEW_SUBJECTS)
    # With equal counts the two rules agree at equal weights, so there is no gap to bridge.
    alike = jnp.where(evenness < 1, _fading(departure, 0, _FAR_DEPARTURE**2), departure < _ROUNDING)
    return 1 - (1 - alike.astype(weights.dtype)) * (1 - few_rule)


def _fading(x: Array, start: float, end: float) -> Array:
    """1 up to ``start`` and 0 from ``end``, with no kink."""
    share = jnp.clip((x - start) / (end - start), 0, 1)
    return 1 - share**2 * (3 - 2 * share)


def blend(share: Array, pooled: Array, direct: Array) -> Array:
    """The ``share`` is a sample's ``pooled``, a number or a truth value."""
    if share.dtype == bool:
        return jnp.where(share, pooled, direct)
    return share * pooled + (1 - share) * direct


def direct_covariance(
    sample: SampleFields, influence: Float[Array, "rows entries"]
) -> Float[Array, "entries entries"]:
    """The covariance from each subject's total weighted influence, which suits any weights."""
    totals = subject_sums(sample, sample.weights[:, None] * influence)
    return gram(totals, 1)


@with_default_config
def covariance(
    sample: SampleFields, influence: Float[Array, "rows entries"]
) -> Float[Array, "entries entries"]:
    """The covariance of a statistic with these influences: (12) and (13), divided by n.

    Where the weights do not allow pooling, or pooling gives a negative variance, the influences
    are summed within each subject instead. With fewer than two subjects it is NaN.
    """
    present = sample.weights[:, None] != 0
    counted = jnp.where(present, influence, 0)
    shares, (own, cross) = pooling_shares(sample), weight_products(sample)
    # Pairs of distinct measurements are all pairs, less each measurement with itself.
    alone = (own * shares.every - cross * shares.pair)[sample.subjects]
    pooled = gram(counted, alone) + gram(subject_sums(sample, counted), cross * shares.pair)
    share = jnp.where((jnp.diagonal(pooled) >= 0).all(), sample.pooled, False)

    def blended() -> Array:
        return blend(share, pooled, direct_covariance(sample, finite_padding(influence, present)))

    covariance = if_any(share != 1, blended, lambda: pooled) if share.dtype == bool else blended()
    return jnp.where(sample.size > 1, covariance, jnp.nan)


def subjects_in_range(subjects: ArrayLike, subject_count: int | None) -> None:
    """A rule for `checked`."""
    if (numbers := known(subjects)) is not None:
        bound = numbers.size if subject_count is None else subject_count
        remedy = "number the subjects from 0, or pass a larger subject_count"
        Domain(0, bound - 1, whole=True, remedy=remedy).check("subjects", numbers[numbers >= 0])


def strata_in_range(sample: SampleFields, strata: ArrayLike) -> None:
    """A rule for `checked`."""
    check_labels("strata", strata, len(sample.values), sample.weights)
