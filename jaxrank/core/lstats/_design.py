"""Repeated measurements as a `Design`. Equations are those of Assaad and Choudhary (2013)."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core import _statistics
from jaxrank.core._bootstrap import Units
from jaxrank.core._design import Design, is_unbiased, simple_kernel_points, unstratified_units
from jaxrank.core._influence import Functional
from jaxrank.core._interval import Interval, is_calibrated
from jaxrank.core._joint import Joint
from jaxrank.core._kernels import KernelPoints
from jaxrank.core._layout import Layout, layout_of
from jaxrank.core._rows import RowDesign, WeightedSample
from jaxrank.core._weighted import kish_size, weighted_points
from jaxrank.core.lstats._intervals import (
    band_size,
    calibrated_cdf_interval,
    calibrated_quantile_interval,
    cdf_interval,
    quantile_interval,
)
from jaxrank.core.lstats._sample import (
    SampleFields,
    covariance,
    pooling_share,
    strata_in_range,
    subject_layout,
    subject_sums,
    subjects_in_range,
)
from jaxrank.core.lstats._tolerance import tolerance_interval
from jaxrank.numerics.arrays import as_floats, divide, unfolded
from jaxrank.numerics.checks import checked
from jaxrank.numerics.modes import traced_once, with_default_config
from jaxrank.numerics.selection import rounding


class Sample(SampleFields, RowDesign):  # type: ignore[misc]
    """Repeated measurements, as `repeated` builds them.

    Attributes
    ----------
    values, weights, subjects : array
        One entry for each row. The weights sum to 1, and are 0 for padding.
    counts : array
        Each subject's number of measurements.
    pooled : bool or float
        Whether variances pool over subjects, as they may if weights depend on a subject's count
        alone. A number between 0 and 1 blends that with sums within subjects.
    """

    __slots__ = ()

    student = False

    @with_default_config
    def points(self) -> tuple[Array, Array]:
        """The measurements and their weights."""
        return self.values, self.weights

    @with_default_config
    def covariance(self, influence: Array) -> tuple[Array, Array]:
        """The module's `covariance`, and its degrees of freedom."""
        return covariance(self, influence), jnp.full(influence.shape[1], self.degrees_of_freedom)

    @property
    @with_default_config
    def effective_size(self) -> Array:
        """Kish's, of the subjects' total weights."""
        return kish_size(subject_sums(self, self.weights))

    @property
    @with_default_config
    def band_size(self) -> Array:
        """It lies between the numbers of subjects and of rows."""
        return band_size(self, self.effective_size)

    @with_default_config
    def cdf_interval(
        self, x: ArrayLike, level: ArrayLike = 0.95, method: str | None = None
    ) -> Interval:
        """Wilson's limits at the effective size there, corrected for continuity if calibrated."""
        limits = calibrated_cdf_interval if is_calibrated(method) else cdf_interval
        return limits(self, jnp.asarray(x), level)

    @with_default_config
    def quantile_interval(
        self, probability: ArrayLike, level: ArrayLike = 0.95, method: str | None = None
    ) -> Interval:
        """The limits of Assaad and Choudhary's Theorem 2, or binomial ones if calibrated."""
        limits = calibrated_quantile_interval if is_calibrated(method) else quantile_interval
        return Interval(*limits(self, probability, level)[:4])

    @with_default_config
    def tolerance_limits(
        self,
        content: ArrayLike = 0.9,
        level: ArrayLike = 0.95,
        side: str = "two-sided",
        method: str | None = None,
        lower_share: ArrayLike = 0.5,
    ) -> tuple[Array, Array]:
        """Those of `tolerance_interval`, by default on the logit scale."""
        method = "calibrated" if is_calibrated(method) else "logit"
        return tolerance_interval(self, content, level, side, method, lower_share=lower_share)[:2]

    @property
    def _small_sample_factor(self) -> Array:
        return 1 / (1 - 1 / self.effective_size)

    @property
    def _layout(self) -> Layout:
        return subject_layout(self)

    def _units(self, influence: Array) -> Units:
        return unstratified_units(self, influence)

    def _joint(self, covariates: ArrayLike | None) -> tuple[Design, Joint]:
        # Covariates tell a subject's measurements apart, and pooling needs them exchangeable.
        pooled = self.pooled if covariates is None else jnp.zeros_like(self.pooled)
        return Design._joint(self._replace(pooled=pooled), covariates)

    def _kernel_points(self, estimator: str) -> KernelPoints:
        """A U-statistic's tuples come from distinct subjects, which must weigh the same."""
        points = simple_kernel_points(self, estimator, self.size)
        if not is_unbiased(estimator):
            return points
        even = self.effective_size > self.size * (1 - rounding(self.size.dtype) ** 0.75)
        return points._replace(
            weights=jnp.where(even, points.weights, jnp.nan), units=self.subjects
        )


class StratifiedSample(WeightedSample):
    """Subjects that were drawn within strata. `stratified` makes one."""

    __slots__ = ()

    @property
    def band_size(self) -> Array:
        return jnp.full((), jnp.nan, self.weights.dtype)


@checked(subjects_in_range)
@traced_once("subject_count")
def repeated(
    values: Float[ArrayLike, " rows"],
    subjects: Int[ArrayLike, " rows"],
    weights: str | Float[ArrayLike, "#rows"] = "subject",
    subject_count: int | None = None,
    pooled: ArrayLike | str | None = None,
) -> Sample:
    """Gather measurements by subject, with one of the weightings (2) or the caller's own.

    Parameters
    ----------
    values, subjects : array
        Subjects are numbered from 0, in any order. A negative number marks a row as padding.
    weights : {"subject", "observation"} or array
        Equal for each subject, equal for each row, or given. A zero weight is padding.
    subject_count : int, optional
        A static bound above the subjects' numbers; by default the number of rows. A traced
        subject past the bound makes every result NaN.
    pooled : bool or "auto", optional
        See `Sample`. By default true for the named weights and false for an array. "auto" blends
        as `jaxrank.lstats.fit` does, continuously in the weights.
    """
    named = isinstance(weights, str)
    if named and weights not in ("subject", "observation"):
        raise ValueError(f"weights must be 'subject', 'observation' or an array, not {weights!r}.")
    values, given = as_floats(values, 1 if isinstance(weights, str) else weights)
    subjects = unfolded(jnp.asarray(subjects))
    bound = len(values) if subject_count is None else subject_count
    given = jnp.where(subjects >= 0, jnp.where(subjects < bound, given, jnp.nan), 0)
    subjects = jnp.clip(subjects, 0, bound - 1)
    counts = jax.ops.segment_sum((given != 0).astype(values.dtype), subjects, bound)
    if named and weights == "subject":
        given = divide(given, counts[subjects])
    if isinstance(pooled, str) and pooled != "auto":
        raise ValueError(f"pooled must be True, False or 'auto', not {pooled!r}.")
    sample = Sample(*weighted_points(values, given), subjects, counts, jnp.asarray(named))
    if isinstance(pooled, str):
        return sample._replace(pooled=pooling_share(sample))
    return sample if pooled is None else sample._replace(pooled=jnp.asarray(pooled, bool))


@checked(strata_in_range)
@traced_once()
def stratified(sample: SampleFields, strata: Int[ArrayLike, " rows"]) -> Design:
    """The design of a `repeated` sample whose subjects are the clusters of a stratified survey.

    Strata are numbered from 0, and a subject lies in one. The functions of `jaxrank.core` take the
    result; its bands and unbiased U-statistics are NaN.
    """
    layout = layout_of(sample.weights, strata, sample.subjects)
    return StratifiedSample(sample.values, sample.weights, layout)


@with_default_config
def functional(sample: Sample, statistic: Functional, level: ArrayLike = 0.95) -> Interval:
    """`jaxrank.core.functional`, whose interval is then (14).

    For the covariance of a vector statistic, give its `jaxrank.core.influence` to `covariance`.
    """
    return _statistics.functional(sample, statistic, level=level)
