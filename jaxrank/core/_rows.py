"""The design that most others stand on: rows with weights, strata and clusters."""

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core import _weighted
from jaxrank.core._bootstrap import Units
from jaxrank.core._design import Design, is_unbiased
from jaxrank.core._interval import Interval
from jaxrank.core._kernels import KernelPoints
from jaxrank.core._layout import Layout, design_effect, df_within, layout_of
from jaxrank.numerics.arrays import as_floats, concrete, divide, finite_padding, root_or_zero
from jaxrank.numerics.checks import Domain, checked
from jaxrank.numerics.intervals import wilson_bounds, z_critical
from jaxrank.numerics.modes import traced_once, with_default_config
from jaxrank.numerics.sorting import argsort, last_tied


class RowDesign(Design):
    """Each row adds a term to a statistic, and the clusters' totals vary within their strata.

    A family gives its `_layout`. It changes the terms, the factors or the degrees of freedom only
    where its paper does.
    """

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def _layout(self) -> Layout: ...

    @property
    def effective_size(self) -> Array:
        """The `size`, which allows for the weights already."""
        return self.size

    def _terms(self, influence: Float[Array, "rows entries"]) -> Float[Array, "rows entries"]:
        """What each row adds to the statistic's error."""
        return self.points()[1][:, None] * influence

    @property
    def _factors(self) -> Float[Array, " strata"]:
        """The multiple of each stratum's sum of squares."""
        return self._layout.factors

    @with_default_config
    def covariance(self, influence: Array) -> tuple[Array, Array]:
        """The covariance of a statistic with these influences, and its degrees of freedom."""
        layout, terms = self._layout, self._terms(jnp.asarray(influence))
        covariance = layout.products(layout.centred(terms)[1], self._factors)
        return covariance, jnp.full(terms.shape[1], self.degrees_of_freedom)

    def _unit_totals(self, rows: Array) -> Array:
        return self._layout.totals(rows)

    def _units(self, influence: Array) -> Units:
        layout = self._layout
        _, deviations = layout.centred(self._terms(influence))
        return Units(deviations, layout.present, layout.strata, len(layout.sizes))


class _Fields(NamedTuple):
    values: Float[Array, "rows ..."]
    weights: Float[Array, " rows"]  # which sum to 1
    layout: Layout


class WeightedSample(_Fields, RowDesign):  # type: ignore[misc]
    """One sample under the survey rule. `weighted` makes one."""

    __slots__ = ()

    @property
    @with_default_config
    def size(self) -> Float[Array, ""]:
        """The number of equal clusters that would weigh as evenly."""
        return _weighted.kish_size(self.layout.totals(self.weights))

    def points(self) -> tuple[Array, Array]:
        return self.values, self.weights

    @property
    def _layout(self) -> Layout:
        return self.layout

    @property
    def degrees_of_freedom(self) -> Array:
        return self.layout.df

    def _terms(self, influence: Array) -> Array:
        shifted = influence - _weighted.origin(influence, self.weights)
        shifted = jnp.where(self.weights[:, None] != 0, shifted, 0)
        return self.weights[:, None] * (shifted - self.weights @ shifted)

    @with_default_config
    def cdf_interval(
        self, x: ArrayLike, level: ArrayLike = 0.95, method: str | None = None
    ) -> Interval:
        """The default's limits, in n log n time."""
        weights, one = self.weights, jnp.ones(1, self.weights.dtype)
        count = one * (weights != 0).sum()
        shares = surveyed_shares(self.values, weights[:, None], one, count, self.layout, x, level)
        below, variance, effect = shares
        ratio = z_critical(level, below) ** 2 * (weights**2).sum() * effect
        return Interval(below[..., 0], root_or_zero(variance), *wilson_bounds(below[..., 0], ratio))

    def _kernel_points(self, estimator: str) -> KernelPoints:
        """The weights of a U-statistic are known only where the rows are independent and alike."""
        points = super()._kernel_points(estimator)
        grouped = self.layout.clusters is not None or len(self.layout.sizes) > 1
        undefined = grouped and is_unbiased(estimator)
        return points._replace(weights=points.weights * jnp.nan) if undefined else points


@checked(weights=Domain(0, remedy="a weight of 0 leaves a row out"))
@with_default_config
def weighted(
    values: Float[ArrayLike, "rows ..."],
    weights: Float[ArrayLike, " rows"] | None = None,
    strata: Int[ArrayLike, " rows"] | None = None,
    clusters: Int[ArrayLike, " rows"] | None = None,
) -> Design:
    """A sample with survey weights, strata and clusters, as a design for `jaxrank.core`.

    A variance is that of the clusters' totals within their strata, as in R's survey package with
    no finite-population correction. Intervals are Student's, on the clusters less the strata.

    Parameters
    ----------
    values : array
        A number, or a row of numbers, for each observation.
    weights : array, optional
        Sampling weights on any scale, equal by default. A zero weight is padding.
    strata, clusters : array, optional
        Each row's label. By default there is one stratum, and each row is a cluster. Labels that
        are traced must be whole numbers from 0, and less than the number of rows.

    Returns
    -------
    Design
        Its standard errors are NaN if a stratum has only one cluster, or a cluster lies in two
        strata. A traced negative weight makes every result NaN. Unbiased U-statistics are NaN if
        there are strata or clusters.

    Examples
    --------
    >>> import jaxrank as jr
    >>> design = jr.core.weighted([1.0, 3.0, 4.0, 8.0], [3, 3, 1, 1], strata=[0, 0, 1, 1])
    >>> mean = jr.core.mean(design)
    >>> print(f"{mean.estimate:.2f} {mean.std_error:.3f}")
    3.00 0.901
    """
    values, weights = as_floats(values, jnp.ones(len(values), int) if weights is None else weights)  # type: ignore[arg-type]
    (strata, strata_count), (clusters, cluster_count) = _numbered(strata), _numbered(clusters)
    for name, column in {"weights": weights, "strata": strata, "clusters": clusters}.items():
        if column is not None and jnp.shape(column) != values.shape[:1]:
            raise ValueError(
                f"{name} needs one entry for each of the {len(values)} values, but has shape "
                f"{jnp.shape(column)}"
            )
    return _sample_of(values, weights, strata, clusters, strata_count, cluster_count)


@traced_once("strata_count", "cluster_count")
def _sample_of(
    values: Array,
    weights: Array,
    strata: ArrayLike | None,
    clusters: ArrayLike | None,
    strata_count: int | None,
    cluster_count: int | None,
) -> WeightedSample:
    layout = layout_of(weights, strata, clusters, strata_count, cluster_count)
    values = finite_padding(values, (weights != 0).reshape(-1, *[1] * (values.ndim - 1)))
    total = jnp.where(weights < 0, jnp.nan, weights).sum()
    return WeightedSample(values, weights / total, layout)


def _numbered(labels: ArrayLike | None) -> tuple[ArrayLike | None, int | None]:
    """Labels as numbers from 0, and how many there are, if they are known now."""
    known = None if labels is None else concrete(labels)
    if known is None:
        return None if labels is None else jnp.asarray(labels), None
    if (known != known).any() or (known.dtype == object and None in known):
        raise ValueError("strata and clusters need a label for every row, and one is missing")
    distinct, numbers = np.unique(known, return_inverse=True)
    return numbers.astype(np.int32), len(distinct)


def surveyed_shares(
    values: Float[Array, " rows"],
    shares: Float[Array, "rows sources"],
    coefficients: Float[Array, " sources"],
    sizes: Float[Array, " sources"],
    layout: Layout,
    x: Float[ArrayLike, "*shape"],
    level: ArrayLike,
) -> tuple[Float[Array, "*shape sources"], Float[Array, "*shape"], Float[Array, "*shape"]]:
    """Each source's share at or below x, and the variance and `design_effect` of their sum.

    That sum has the ``coefficients``. A source of infinite size is known, and has no error.
    """
    order, sampled = argsort(values), jnp.isfinite(sizes)
    values, shares = values[order], shares[order]
    below = _weighted.running_shares(values, shares)
    weights = shares * jnp.where(sampled, coefficients, 0)
    variance = layout.in_order(order).running_variance(weights, below)[last_tied(values)]
    below, variance = (_weighted.heights_at(values, part, x) for part in (below, variance))

    counts, squares = jnp.where(sampled, sizes, 1), jnp.where(sampled, (shares**2).sum(axis=0), 0)
    factors = coefficients**2 * squares * divide(counts, counts - 1)
    simple = (below * (1 - below)) @ factors
    variance = jnp.where(simple > 0, variance, 0 * variance)
    dfs = layout.df, df_within(counts)
    return below, variance, design_effect(variance, simple, factors @ squares, dfs, level)
