"""A survey with weights, strata or clusters as a `Design`."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core._design import Design, is_unbiased
from jaxrank.core._interval import Interval, Linearization
from jaxrank.core._joint import Joint
from jaxrank.core._kernels import KernelPoints
from jaxrank.core._layout import Layout, layout_of_samples
from jaxrank.core._rows import RowDesign, surveyed_shares
from jaxrank.core._tuples import from_components
from jaxrank.core._weighted import kish_size
from jaxrank.core.rr._checks import an_entry_for_each_answer
from jaxrank.core.rr._curves import limits, raw
from jaxrank.core.rr._design import PairComponents, Survey
from jaxrank.numerics.arrays import divide, root_or_zero
from jaxrank.numerics.checks import checked
from jaxrank.numerics.groups import group_sums
from jaxrank.numerics.modes import traced_once, with_default_config


class _Fields(NamedTuple):
    """Those of a `Survey`, whose shares may now differ within a source, and the layout."""

    values: Float[Array, "rows ..."]
    sources: Int[Array, " rows"]
    shares: Float[Array, " rows"]
    coefficients: Float[Array, " sources"]
    sizes: Float[Array, " sources"]
    layout: Layout


class ComplexSurvey(_Fields, RowDesign):  # type: ignore[misc]
    """Each sample is weighted within itself, and a cluster may hold respondents of several."""

    __slots__ = ()

    signed = True

    @property
    def size(self) -> Float[Array, ""]:
        """The number of equal clusters that would weigh as evenly."""
        return kish_size(self.layout.totals(self._weights_by_source))

    def points(self) -> tuple[Array, Array]:
        return self._plain.points()

    @property
    def _layout(self) -> Layout:
        return self.layout

    @property
    def _plain(self) -> Survey:
        return Survey(*self[:-1])

    @property
    def _weights_by_source(self) -> Float[Array, "rows sources"]:
        """A known distribution's are 0, since it has no error."""
        return self._plain.membership.T * jnp.where(jnp.isfinite(self.sizes), self.coefficients, 0)

    def _terms(self, influence: Array) -> Float[Array, "rows entries"]:
        """Each sample's weights are scaled to its own total, so its influences are centred."""
        samples = self._plain._layout
        return self._weights_by_source.sum(axis=1, keepdims=True) * samples.centred(influence)[1]

    @property
    def degrees_of_freedom(self) -> Array:
        return self.layout.df

    @with_default_config
    def cdf_interval(
        self, x: ArrayLike, level: ArrayLike = 0.95, method: str | None = None
    ) -> Interval:
        """Sen's estimate, with Wilson's limits at the effective sizes."""
        shares, coefficients = self._plain.membership.T, self.coefficients
        below, variance, inflation = surveyed_shares(
            self.values, shares, coefficients, self.sizes, self.layout, x, level
        )
        squares = jnp.where(jnp.isfinite(self.sizes), (shares**2).sum(axis=0), 0)
        bounds = limits(
            below, coefficients, divide(1, squares, jnp.inf), level, inflation=inflation
        )
        return Interval(raw(below, coefficients), root_or_zero(variance), *bounds)

    @property
    def band_size(self) -> Array:
        """Sen's bands are for simple random samples."""
        return jnp.full((), jnp.nan, self.shares.dtype)

    def _joint(self, covariates: ArrayLike | None) -> tuple[Design, Joint]:
        survey, joint = self._plain._joint(covariates)
        return ComplexSurvey(*survey, self.layout.first(len(joint.values))), joint  # type: ignore[misc, call-arg]

    def _kernel_points(self, estimator: str) -> KernelPoints:
        """Only V-statistics: the weights of an unbiased one are not known."""
        points = self._plain._kernel_points("v")
        return (
            points._replace(weights=points.weights * jnp.nan) if is_unbiased(estimator) else points
        )

    def _of_pairs(self, components: PairComponents, estimator: str) -> Linearization:
        return from_components(
            self, components(self._plain, "v"), self._kernel_points(estimator), 2
        )


@checked(an_entry_for_each_answer)
@traced_once()
def weighted(
    survey: Survey,
    weights: Float[ArrayLike, " answers"] | None = None,
    *,
    strata: Int[ArrayLike, " answers"] | None = None,
    clusters: Int[ArrayLike, " answers"] | None = None,
) -> Design:
    """The design of a `pool` of answers that have weights, strata or clusters.

    Each has an entry for every answer, sample after sample. Strata and clusters are numbered from
    0, and a cluster lies in one stratum. With neither, each sample is a stratum. The functions of
    `jaxrank.core` take the result; its bands and unbiased U-statistics are NaN.
    """

    def to_length(column: ArrayLike | None, fill: int) -> Array | None:
        if column is None:
            return None
        column = jnp.asarray(column)
        return jnp.pad(column, (0, len(survey.values) - len(column)), constant_values=fill)

    sampled, count = jnp.isfinite(survey.sizes), len(survey.sizes)
    given = to_length(weights, 1)
    shares = survey.shares if given is None else survey.shares * given.astype(survey.shares.dtype)
    covered = min(len(c) for c in (survey.shares, weights, strata, clusters) if c is not None)  # type: ignore[arg-type]
    if covered < len(shares):  # only a known distribution's rows may be left out
        left_out = (jnp.arange(len(shares)) >= covered) & sampled[survey.sources]
        shares = jnp.where(left_out & (shares != 0), jnp.nan, shares)
    shares = divide(shares, group_sums(shares, survey.sources, count)[survey.sources])
    counts = group_sums((shares != 0).astype(shares.dtype), survey.sources, count)
    used = jnp.where(sampled[survey.sources], shares, 0)
    groups = to_length(strata, 0), to_length(clusters, 0)
    layout = layout_of_samples(used, survey.sources, count, *groups)
    sizes = jnp.where(sampled, counts, jnp.inf)
    return ComplexSurvey(survey.values, survey.sources, shares, survey.coefficients, sizes, layout)
