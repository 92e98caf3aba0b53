"""Whole analyses of raw values and ranks, for use inside a Monte Carlo trial."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core._influence import Functional, value_and_influence
from jaxrank.core._interval import Interval, symmetric_interval
from jaxrank.core._weighted import quantile
from jaxrank.core.rss._curves import Curves, curves_of
from jaxrank.core.rss._estimators import estimate
from jaxrank.core.rss._exact import quantile_positions
from jaxrank.core.rss._variances import (
    post_stratified_variance,
    sensitivities,
    within_rank_variance,
)
from jaxrank.numerics.arrays import as_floats, root_or_zero
from jaxrank.numerics.intervals import student_multiplier
from jaxrank.numerics.sorting import sort_by


class Tally(NamedTuple):
    """The values in order, and each stratum's count up to and including each."""

    values: Float[Array, " n"]
    below: Float[Array, "n strata"]

    @property
    def counts(self) -> Float[Array, " strata"]:
        """The number of units in each stratum."""
        return self.below[-1]


@partial(jax.jit, static_argnames="set_size")
def tally(values: Float[ArrayLike, " n"], ranks: Int[ArrayLike, " n"], set_size: int) -> Tally:
    """Sort a sample. Ranks run from 1; a row of rank 0 is padding, and needs a finite value.

    With `Curves` of your own, number their strata from 1 and give their number as ``set_size``.
    """
    values, ranks = sort_by(*as_floats(values), jnp.asarray(ranks))
    below = jnp.cumsum(ranks[:, None] == jnp.arange(1, set_size + 1), axis=0)
    return Tally(values, below.astype(values.dtype))


@partial(jax.jit, static_argnames=("estimator", "stages"))
def weights(
    sample: Tally, estimator: str = "moment", stages: int = 1, *, curves: Curves | None = None
) -> Float[Array, " n"]:
    """The mass that the estimate of F gives to each of ``sample.values``."""
    curve = estimate(sample.below, sample.counts, estimator, stages, curves=curves)
    return jnp.diff(curve, prepend=0)


def functional(
    sample: Tally,
    statistic: Functional,
    estimator: str = "moment",
    stages: int = 1,
    *,
    design: str = "rss",
    level: Float[ArrayLike, ""] = 0.95,
    curves: Curves | None = None,
) -> Interval:
    """``statistic(values, weights)`` of the estimate of F, with its delta-method interval."""
    if design not in ("rss", "jps"):
        raise ValueError(f"design must be 'rss' or 'jps', not {design!r}")
    below, curves = sample.below, curves_of(sample.counts, stages, curves)
    if (design, estimator) == ("jps", "naive"):
        below, curves = below.sum(axis=1, keepdims=True), Curves((1,))
    counts = below[-1]
    curve = estimate(below, counts, estimator, curves=curves)
    masses = jnp.diff(curve, prepend=0)
    value, gradient = value_and_influence(statistic, sample.values, masses, counts.sum())

    def variance(column: Array) -> tuple[Array, Array]:
        if (design, estimator) == ("jps", "stratified"):
            return post_stratified_variance(column, below, curves)
        slopes = sensitivities(below, counts, estimator, curves)
        return within_rank_variance(column, slopes, below, curve, curves)

    spread, freedom = jax.vmap(variance, 1)(gradient.reshape(len(curve), -1))
    std_error = root_or_zero(spread).reshape(value.shape)
    multiplier = student_multiplier(jnp.asarray(level, value.dtype), freedom.reshape(value.shape))
    return symmetric_interval(value, std_error, multiplier)


@partial(jax.jit, static_argnames=("estimator", "stages"))
def quantile_interval(
    sample: Tally,
    probability: Float[ArrayLike, "*batch"],
    estimator: str = "moment",
    stages: int = 1,
    *,
    level: Float[ArrayLike, ""] = 0.95,
    curves: Curves | None = None,
) -> Interval:
    """A quantile with its exact interval. An end that the sample cannot bound is infinite."""
    wald = functional(
        sample, lambda x, w: quantile(x, w, probability), estimator, stages, curves=curves
    )
    totals = sample.below.sum(axis=1)
    ends = jnp.append(sample.values, jnp.inf)
    low, high = (
        jnp.where(position > 0, ends[jnp.searchsorted(totals, position)], -jnp.inf)
        for position in quantile_positions(probability, sample.counts, level, stages, curves=curves)
    )
    return wald._replace(low=low, high=high)
