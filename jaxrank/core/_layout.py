"""Strata and clusters, and the one variance rule of every sample that has them.

Clusters count as drawn with replacement within their strata: there is no finite-population
correction, and later stages need not be described.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax.ops import segment_sum
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxrank.numerics.arrays import divide
from jaxrank.numerics.sorting import earlier_in_group
from jaxrank.numerics.student import student_multiplier

# A design effect that rests on few events is drawn towards 1, as if by this many more.
_BORROWED_EVENTS = 2


class Layout(NamedTuple):
    """Which cluster holds each row, and which stratum each cluster."""

    clusters: Int[Array, " rows"]
    strata: Int[Array, " clusters"]
    present: Bool[Array, " clusters"]
    sizes: Float[Array, " strata"]  # in clusters

    @property
    def freedom(self) -> Float[Array, ""]:
        """The clusters less the strata."""
        return jnp.maximum(jnp.maximum(self.sizes - 1, 0).sum(), 1)

    def totals(self, rows: Float[Array, "rows ..."]) -> Float[Array, "clusters ..."]:
        return segment_sum(rows, self.clusters, len(self.strata))

    def deviations(self, terms: Float[Array, "rows entries"]) -> Float[Array, "clusters entries"]:
        """Each cluster's total, less the mean of those in its stratum."""
        totals = self.totals(terms)
        means = divide(segment_sum(totals, self.strata, len(self.sizes)), self.sizes[:, None])
        found = totals - means[self.strata]
        # Clusters that are all alike differ by rounding, which is no sign of variation.
        rounding = 64 * jnp.finfo(terms.dtype).eps * self.totals(jnp.abs(terms))
        alike = ((jnp.abs(found) <= rounding) | ~self.present[:, None]).all(axis=0)
        return jnp.where(self.present[:, None] & ~alike, found, 0)

    def covariance(self, terms: Float[Array, "rows entries"]) -> Float[Array, "entries entries"]:
        """That of the sum of the rows' terms. It is NaN if a stratum has only one cluster."""
        deviations = self.deviations(terms)
        return (deviations.T * self._factors[self.strata]) @ deviations

    def running_variance(
        self, weights: Float[Array, "rows sources"], below: Float[Array, "rows sources"]
    ) -> Float[Array, " rows"]:
        """`covariance` for the weight so far, at every row, in n log n time.

        A row has weight in one source, and ``below`` is each source's share of its own so far.
        """
        own = weights.sum(axis=1)

        def squared_totals(groups: Array, factors: Array) -> Array:
            whole, scaled = segment_sum(weights, groups, len(factors)), factors[groups] * own
            reached = jnp.cumsum(scaled * (own + 2 * earlier_in_group(groups, own)))
            mixed = jnp.cumsum(scaled[:, None] * whole[groups], axis=0)
            return reached + ((below @ ((whole.T * factors) @ whole) - 2 * mixed) * below).sum(1)

        of_clusters = squared_totals(self.clusters, self._factors[self.strata])
        of_strata = squared_totals(self.strata[self.clusters], divide(self._factors, self.sizes))
        return jnp.maximum(of_clusters - of_strata, 0)

    def inflation(
        self, variance: Array, simple: Array, event: Array, simple_freedom: Array, level: ArrayLike
    ) -> Array:
        """What the design multiplies a share's variance by, in an interval at this level.

        ``simple`` is the variance without the design, and ``event`` what one more event adds to it.
        As in Korn and Graubard (1998), the loss of degrees of freedom counts too.
        """
        freedoms = jnp.stack([self.freedom, jnp.maximum(simple_freedom, 1)])
        own, usual = student_multiplier(jnp.asarray(level, variance.dtype), freedoms)
        borrowed = _BORROWED_EVENTS * event
        return divide(variance + borrowed, simple + borrowed, 1) * (own / usual) ** 2

    @property
    def _factors(self) -> Float[Array, " strata"]:
        return jnp.where(self.sizes == 1, jnp.nan, divide(self.sizes, self.sizes - 1))


def layout_of(
    weights: Float[Array, " rows"], strata: ArrayLike | None, clusters: ArrayLike | None
) -> Layout:
    """From each row's stratum and cluster, numbered from 0 and below the number of rows.

    Every result is NaN if a number is out of range, or a cluster lies in two strata.
    """
    rows, used = len(weights), weights != 0
    clusters = jnp.arange(rows) if clusters is None else jnp.asarray(clusters)
    strata = jnp.zeros(rows, int) if strata is None else jnp.asarray(strata)
    own_clusters, own_strata = (part.clip(0, rows - 1) for part in (clusters, strata))
    homes = jnp.full(rows, -1).at[own_clusters].max(jnp.where(used, own_strata, -1))
    sound = ~used | ((own_clusters == clusters) & (homes[own_clusters] == strata))
    sizes = segment_sum((homes >= 0).astype(weights.dtype), homes.clip(0), rows)
    return Layout(own_clusters, homes.clip(0), homes >= 0, jnp.where(sound.all(), sizes, jnp.nan))
