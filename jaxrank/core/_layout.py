"""Strata and clusters, and the one variance rule of every sample that has them.

Clusters count as drawn with replacement within their strata: there is no finite-population
correction, and later stages need not be described.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, Shaped

from jaxrank.numerics.arrays import divide, gram, unfolded
from jaxrank.numerics.groups import group_sums, last_in_group, of_own_group
from jaxrank.numerics.sorting import earlier_in_group
from jaxrank.numerics.student import t_critical

# A design effect that rests on few events is drawn towards a prior one, as if by this many more.
_BORROWED_EVENTS = 2


class Layout(NamedTuple):
    """Which cluster holds each row, and which stratum each cluster."""

    clusters: Int[Array, " rows"] | None  # None if each row is one
    strata: Int[Array, " clusters"]
    frequencies: Shaped[Array, " clusters"]  # how many alike ones each stands for; 0 for padding
    sizes: Float[Array, " strata"]  # in clusters

    @property
    def present(self) -> Bool[Array, " clusters"]:
        return self.frequencies != 0

    @property
    def df(self) -> Float[Array, ""]:
        """The clusters less the strata."""
        return jnp.maximum(df_within(self.sizes), 1)

    @property
    def factors(self) -> Float[Array, " strata"]:
        """The survey rule's multiple of each stratum's sum of squares. NaN for a lone cluster."""
        return jnp.where(self.sizes == 1, jnp.nan, divide(self.sizes, self.sizes - 1))

    def totals(self, rows: Float[Array, "rows ..."]) -> Float[Array, "clusters ..."]:
        return rows if self.clusters is None else group_sums(rows, self.clusters, len(self.strata))

    def stratum_sums(
        self, totals: Float[Array, "clusters entries"]
    ) -> Float[Array, "strata entries"]:
        return group_sums(self.frequencies[:, None] * totals, self.strata, len(self.sizes))

    def centred(
        self, terms: Float[Array, "rows entries"]
    ) -> tuple[Float[Array, "strata entries"], Float[Array, "clusters entries"]]:
        """Each stratum's mean total, and each cluster's total less that mean."""
        totals, present, count = self.totals(terms), self.present[:, None], len(self.sizes)
        # Measured from one of its own, a constant stratum has a variance of exactly 0.
        origins = totals[last_in_group(jnp.where(self.present, self.strata, count), count)]
        shifted = jnp.where(present, totals - of_own_group(origins, self.strata), 0)
        means = divide(self.stratum_sums(shifted), self.sizes[:, None])
        deviations = jnp.where(present, shifted - of_own_group(means, self.strata), 0)
        if self.clusters is None:
            return origins + means, deviations
        # Clusters that are all alike differ by rounding, which is no sign of variation.
        rounding = 64 * jnp.finfo(terms.dtype).eps * self.totals(jnp.abs(lax.stop_gradient(terms)))
        alike = (jnp.abs(deviations) <= rounding).all(axis=0)
        return origins + means, jnp.where(alike, 0, deviations)

    def products(
        self, deviations: Float[Array, "clusters entries"], factors: Float[Array, " strata"]
    ) -> Float[Array, "entries entries"]:
        """The strata's sums of squares and products, each times its factor, added up."""
        return gram(deviations, self.frequencies * of_own_group(factors, self.strata))

    def covariance(self, terms: Float[Array, "rows entries"]) -> Float[Array, "entries entries"]:
        """That of the sum of the rows' terms. It is NaN if a stratum has only one cluster."""
        return self.products(self.centred(terms)[1], self.factors)

    def in_order(self, order: Int[Array, " rows"]) -> "Layout":
        """That of the same rows in another order."""
        if self.clusters is not None:
            return self._replace(clusters=self.clusters[order])
        return self._replace(strata=self.strata[order], frequencies=self.frequencies[order])

    def first(self, rows: int) -> "Layout":
        """That of so many leading rows, where no other row is in a cluster."""
        if self.clusters is not None:
            return self._replace(clusters=self.clusters[:rows])
        return self._replace(strata=self.strata[:rows], frequencies=self.frequencies[:rows])

    def running_variance(
        self, weights: Float[Array, "rows sources"], below: Float[Array, "rows sources"]
    ) -> Float[Array, " rows"]:
        """`covariance` for the weight so far, at every row, in n log n time.

        A row has weight in one source, and ``below`` is each source's share of its own so far.
        """
        own = weights.sum(axis=1)
        clusters = jnp.arange(len(own)) if self.clusters is None else self.clusters

        def squared_totals(groups: Array, factors: Array) -> Array:
            whole, scaled = group_sums(weights, groups, len(factors)), factors[groups] * own
            reached = jnp.cumsum(scaled * (own + 2 * earlier_in_group(groups, own)))
            mixed = jnp.cumsum(scaled[:, None] * whole[groups], axis=0)
            return reached + ((below @ gram(whole, factors) - 2 * mixed) * below).sum(1)

        of_clusters = squared_totals(clusters, self.factors[self.strata])
        of_strata = squared_totals(self.strata[clusters], divide(self.factors, self.sizes))
        return jnp.maximum(of_clusters - of_strata, 0)


def df_within(sizes: Any) -> Any:
    """The independent units less the strata that hold any. NumPy in, NumPy out."""
    return (sizes - 1).clip(0).sum()


def design_effect(
    variance: Array,
    simple: Array,
    event: Array,
    dfs: tuple[Array, Array],
    level: ArrayLike,
    prior: ArrayLike = 1,
) -> Array:
    """What a design multiplies a proportion's variance by, in an interval at this level.

    ``simple`` is the variance without the design, and ``event`` what one more event adds to it. As
    in Korn and Graubard (1998), the loss of degrees of freedom counts too: ``dfs`` are those with
    the design and without.
    """
    both = jnp.maximum(jnp.stack(dfs), 1)
    own, usual = t_critical(jnp.asarray(level, variance.dtype), both)
    borrowed = _BORROWED_EVENTS * event
    return divide(variance + prior * borrowed, simple + borrowed, 1) * (own / usual) ** 2


def layout_of(
    weights: Float[Array, " rows"],
    strata: ArrayLike | None,
    clusters: ArrayLike | None,
    strata_count: int | None = None,
    cluster_count: int | None = None,
) -> Layout:
    """From each row's stratum and cluster, numbered from 0 and below the counts or else the rows.

    Every result is NaN if a number is out of range, or a cluster lies in two strata.
    """
    rows, used = len(weights), unfolded(weights) != 0
    strata_count = 1 if strata is None else strata_count or rows
    strata = jnp.zeros(rows, int) if strata is None else jnp.asarray(strata)
    homes, own_clusters = jnp.where(used, _in_range(strata, strata_count), -1), None
    sound = homes == strata
    if clusters is not None:
        cluster_count = cluster_count or rows
        own_clusters = _in_range(jnp.asarray(clusters), cluster_count)
        homes = jnp.full(cluster_count, -1, jnp.int32).at[own_clusters].max(homes)
        sound = (own_clusters == jnp.asarray(clusters)) & (homes[own_clusters] == strata)
    sizes = group_sums((homes >= 0).astype(weights.dtype), homes.clip(0), strata_count)
    sizes = jnp.where((sound | ~used).all(), sizes, jnp.nan)
    return Layout(own_clusters, homes.clip(0), homes >= 0, sizes)


def _in_range(numbers: Array, count: int) -> Array:
    return numbers.clip(0, count - 1).astype(jnp.int32)


def layout_of_samples(
    weights: Float[Array, " rows"],
    samples: Int[Array, " rows"],
    count: int,
    strata: ArrayLike | None,
    clusters: ArrayLike | None,
) -> Layout:
    """That of several samples, each of which is a stratum unless strata or clusters are given."""
    given = samples if strata is None and clusters is None else strata
    return layout_of(weights, given, clusters, count if strata is None else None)
