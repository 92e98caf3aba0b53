"""Variances as functions of a design not yet run. Internal: these names may change.

Each is a pytree that is called with the design's counts, so one compiled search serves every
value of its parameters. Those of ranked sets are from Dümbgen and Zamanzade's (2013) Theorem 3.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import mixture, rr
from jaxrank.core._influence import value_and_influence
from jaxrank.core.lstats._sample import SampleFields, pooling_shares, subject_sums
from jaxrank.core.rss import Curves, asymptotic_variance, estimate, judged_tails
from jaxrank.core.rss._asymptotics import _coefficients
from jaxrank.core.rss._curves import Pair
from jaxrank.numerics.arrays import against
from jaxrank.numerics.poisson_binomial import at_least

Grid = Float[Array, " points"]
Counts = Float[Array, " ranks"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class TabulatedCurves(Curves):
    """Curves that answer for one grid of probabilities only, computed once for a whole search."""

    grid: Grid
    tail_table: Pair
    density_table: Float[Array, "ranks points"] | None
    hazard_table: Pair | None

    def tails(self, probability: Array) -> Pair:
        return self.tail_table

    def densities(self, probability: Array) -> Array:
        assert self.density_table is not None
        return self.density_table

    def _hazards(self, probability: Array) -> Pair:
        assert self.hazard_table is not None
        return self.hazard_table


@partial(jax.jit, static_argnames=("set_size", "stages", "estimator"))
def tabulate(
    grid: Grid, set_size: int, stages: int, estimator: str, correlation: float | None = None
) -> TabulatedCurves:
    """What the estimator's variance needs. A ``correlation`` suits the stratified one only."""
    curves = Curves((set_size,), stages)
    return TabulatedCurves(
        set_sizes=(set_size,),
        grid=grid,
        tail_table=(
            curves.tails(grid)
            if correlation is None
            else judged_tails(grid, correlation, set_size, stages)
        ),
        density_table=None if estimator == "stratified" else curves.densities(grid),
        hazard_table=curves._hazards(grid) if estimator == "npmle" else None,
    )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RankedVariance:
    """The variance of F over a grid, summed with ``weights`` or point by point if ``form`` is
    "each". If it is "mean", that of the mean, and ``weights`` are the quantile function's steps.
    """

    curves: TabulatedCurves
    weights: Grid
    estimator: str = field(metadata={"static": True})
    form: str = field(metadata={"static": True})

    def __call__(self, counts: Counts) -> Array:
        if self.form == "mean":
            return self._of_mean(counts)
        each = asymptotic_variance(self.curves.grid, counts, self.estimator, curves=self.curves)
        return each if self.form == "each" else each @ self.weights

    def _of_mean(self, counts: Counts) -> Array:
        """The double integral of K(s, t) dQ(s) dQ(t), in linear time since K factors for s < t."""
        shares = counts[:, None]
        if self.estimator == "stratified":
            gamma = 1 / (len(counts) * shares)
        else:
            gamma = _coefficients(self.curves.grid, shares, self.estimator, self.curves)
        lower, upper = (gamma * tail * self.weights for tail in self.curves.tail_table)
        return (shares * upper * (2 * jnp.cumsum(lower, axis=1) - lower)).sum()


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class _PaddedCurves(Curves):
    """The curves of a traced set size and number of stages. Ranks past the set size never occur."""

    size: Array
    rounds: Array

    def tails(self, probability: Array) -> Pair:
        ranks = jnp.arange(self.set_sizes[0])
        real, mirror = against(ranks < self.size, probability), (self.size - 1 - ranks) % len(ranks)

        def rank_again(_: int, tails: Pair) -> Pair:
            success = jnp.where(real[:, None], jnp.stack(tails, 1), 0)
            both = at_least(success, jnp.where(real[:, None], jnp.stack(tails[::-1], 1), 1))
            return both[:, 0], both[mirror, 1]

        unranked = real * probability, real * (1 - probability)
        return lax.fori_loop(0, self.rounds, rank_again, unranked)


@partial(jax.jit, static_argnames=("form", "largest"))
def balanced_variance(
    grid: Grid,
    weights: Grid,
    form: str,
    set_size: int,
    stages: int,
    correlation: float | None,
    largest: int,
) -> Array:
    """n times the stratified estimator's variance, in one program for all sizes to ``largest``."""
    curves = _PaddedCurves(
        set_sizes=(largest,), size=jnp.asarray(set_size), rounds=jnp.asarray(stages)
    )
    tails = (
        curves.tails(grid)
        if correlation is None
        else judged_tails(grid, correlation, largest, curves=curves)
    )
    table = TabulatedCurves(
        set_sizes=(largest,), grid=grid, tail_table=tails, density_table=None, hazard_table=None
    )
    # One unit on each padded rank, of which only the real ones add variance.
    padded = RankedVariance(table, weights, "stratified", form)(jnp.ones(largest, grid.dtype))
    return jnp.max(padded) * largest**2 / set_size


@partial(jax.jit, static_argnames=("estimator", "stages"))
def ranking_bias(
    grid: Grid, allocation: Counts, correlation: float, estimator: str, stages: int
) -> Grid:
    """How far from F the estimate settles if a concomitant with this correlation ranks."""
    below = judged_tails(grid, correlation, len(allocation), stages)[0].T * allocation
    return estimate(below, allocation, estimator, stages) - grid


class RepeatedVariance(NamedTuple):
    """Of a statistic whose influence has this variance and within-subject correlation.

    Assaad and Choudhary (2013), equation (12), with equal counts.
    """

    variance: float
    correlation: float

    def __call__(self, subjects: ArrayLike, replicates: ArrayLike) -> ArrayLike:
        return self.variance * (self.correlation + (1 - self.correlation) / replicates) / subjects


@partial(jax.jit, static_argnames="statistic")
def influence_moments(
    sample: SampleFields, statistic: Callable[..., Array], *options: float
) -> tuple[Array, Array]:
    """A measurement's mean squared influence, and the mean product for two on one subject."""
    _, influence = value_and_influence(
        lambda values, weights: statistic(values, weights, *options),
        sample.values,
        sample.weights,
        sample.size,
        signed=False,
    )
    influence = jnp.where(sample.weights != 0, influence, 0)
    squares, shares = subject_sums(sample, influence**2), pooling_shares(sample)
    products = subject_sums(sample, influence) ** 2 - squares
    return shares.every @ squares, shares.pair @ products


class ResponseVariance(NamedTuple):
    """Of the sensitive question's mean: Sen (1973), equation (3.24) at degree 1."""

    probabilities: Float[ArrayLike, "samples *questions"]
    means: Float[ArrayLike, " questions"]
    variances: Float[ArrayLike, " questions"]
    question: int = 0

    def __call__(self, sizes: Float[Array, " samples"]) -> Array:
        return rr.mean_variance(self.probabilities, sizes, *self[1:])


class MixtureVariance(NamedTuple):
    """Of the optimised rate: Chatterjee (1972), equation (4.27)."""

    rate: float
    difference: Float[ArrayLike, " scores"]
    first_covariance: Float[ArrayLike, "scores scores"]
    second_covariance: Float[ArrayLike, "scores scores"]

    def __call__(self, sizes: Float[Array, "3"]) -> Array:
        return mixture.variance(self.rate, sizes, *self[1:])


class SharesVariance(NamedTuple):
    """The mean of those of several populations' shares."""

    shares: Float[ArrayLike, " populations"]
    means: Float[ArrayLike, "populations scores"]
    covariances: Float[ArrayLike, "populations scores scores"]

    def __call__(self, sizes: Float[Array, " samples"]) -> Array:
        return jnp.diagonal(mixture.shares_covariance(self.shares, sizes, *self[1:])).mean()
