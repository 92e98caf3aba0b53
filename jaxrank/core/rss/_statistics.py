"""Statistics of a `Tally` with their intervals, for use inside a Monte Carlo trial."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._influence import Functional, value_and_influence
from jaxrank.core._interval import Interval, symmetric_interval
from jaxrank.core.rss import _variances
from jaxrank.core.rss._curves import Curves, curves_of
from jaxrank.core.rss._estimators import estimate
from jaxrank.core.rss._exact import quantile_positions
from jaxrank.core.rss._pointwise import robust_bounds
from jaxrank.core.rss._samples import Tally, by_ranker, weights
from jaxrank.numerics.arrays import root_or_zero
from jaxrank.numerics.intervals import student_multiplier
from jaxrank.numerics.sorting import changes, runs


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
    return _student(*_linearized(sample, statistic, estimator, stages, design, curves), level)


def mean(
    sample: Tally,
    estimator: str = "moment",
    stages: int = 1,
    *,
    design: str = "rss",
    level: Float[ArrayLike, ""] = 0.95,
    population_size: Float[ArrayLike, ""] | None = None,
    curves: Curves | None = None,
) -> Interval:
    """The mean. Give ``population_size`` if the sets were drawn without replacement."""
    value, error, freedom = _linearized(sample, _weighted.mean, estimator, stages, design, curves)
    if population_size is not None:
        spread = _weighted.variance(
            sample.values, weights(sample, estimator, stages, curves=curves)
        )
        corrected = _variances.finite_population_variance(error, spread, population_size)
        error = jnp.where(corrected > 0, corrected, error)
    return _student(value, error, freedom, level)


def variance(
    sample: Tally,
    estimator: str = "moment",
    stages: int = 1,
    *,
    design: str = "rss",
    level: Float[ArrayLike, ""] = 0.95,
    curves: Curves | None = None,
) -> Interval:
    """The plug-in variance plus that of the mean, with an interval symmetric in its logarithm."""

    def both(values: Array, masses: Array) -> Array:
        return jnp.stack([_weighted.mean(values, masses), _weighted.variance(values, masses)])

    values, errors, freedoms = _linearized(sample, both, estimator, stages, design, curves)
    wald = _student(values[1] + errors[0], errors[1], freedoms[1], level)
    low, high = _variances.log_symmetric(wald.estimate, wald.high)
    return wald._replace(low=low, high=high)


def compare(
    first: Tally,
    second: Tally,
    statistic: Functional = _weighted.mean,
    estimator: str = "moment",
    stages: int = 1,
    *,
    design: str = "rss",
    level: Float[ArrayLike, ""] = 0.95,
) -> Interval:
    """The first sample's statistic less the second's, with Welch's interval."""
    found = (_linearized(s, statistic, estimator, stages, design, None) for s in (first, second))
    values, errors, freedoms = map(jnp.stack, zip(*found, strict=True))
    freedom = _variances.welch_freedom(errors / errors.sum(axis=0), freedoms)
    return _student(values[0] - values[1], errors.sum(axis=0), freedom, level)


@partial(jax.jit, static_argnames=("estimator", "stages", "method"))
def quantile_interval(
    sample: Tally,
    probability: Float[ArrayLike, "*batch"],
    estimator: str = "moment",
    stages: int = 1,
    *,
    level: Float[ArrayLike, ""] = 0.95,
    method: str = "exact",
    curves: Curves | None = None,
) -> Interval:
    """One ranker's quantiles, with "exact" or "robust" intervals. An unbounded end is infinite.

    The robust method goes with the stratified estimator, whatever ``estimator`` is.
    """
    if method not in ("exact", "robust") or sample.below.ndim != 2:
        raise ValueError(f"method is 'exact' or 'robust' (not {method!r}), with one ranker")
    estimator = "stratified" if method == "robust" else estimator
    quantile = partial(_weighted.quantile, probability=probability)
    wald = functional(sample, quantile, estimator, stages, curves=curves)
    # Row 0 lies left of all values.
    below = jnp.pad(sample.below[runs(changes(sample.values))[1] - 1], ((1, 0), (0, 0)))
    if method == "robust":
        lower, upper = robust_bounds(below, sample.counts, level, stages, curves=curves)
        rising = lax.cummax(upper), lax.cummin(lower, reverse=True)
        rows = [jnp.searchsorted(limit, probability) for limit in rising]
    else:
        positions = quantile_positions(probability, sample.counts, level, stages, curves=curves)
        rows = [jnp.searchsorted(below.sum(axis=1), position) for position in positions]
    ends = jnp.pad(sample.values, 1, constant_values=(-jnp.inf, jnp.inf))
    return wald._replace(low=ends[rows[0]], high=ends[rows[1]])


def _student(value: Array, variance: Array, freedom: Array, level: ArrayLike) -> Interval:
    multiplier = student_multiplier(jnp.asarray(level, value.dtype), freedom)
    return symmetric_interval(value, root_or_zero(variance), multiplier)


def _linearized(
    sample: Tally,
    statistic: Functional,
    estimator: str,
    stages: int,
    design: str,
    curves: Curves | None,
) -> tuple[Array, Array, Array]:
    """The statistic, its variance and the degrees of freedom of that."""
    if design not in ("rss", "jps"):
        raise ValueError(f"design must be 'rss' or 'jps', not {design!r}")
    below, curves = by_ranker(sample), curves_of(sample.counts, stages, curves)
    if estimator == "naive" and (design == "jps" or len(below) > 1):
        below, curves = below[:1].sum(axis=2, keepdims=True), Curves((1,))
    heights = jax.vmap(lambda seen: estimate(seen, seen[-1], estimator, curves=curves))(below)
    masses = jnp.diff(heights.mean(axis=0), prepend=0)
    value, gradient = value_and_influence(statistic, sample.values, masses, below[0, -1].sum())

    def variance(column: Array) -> tuple[Array, Array]:
        if (design, estimator, len(below)) == ("jps", "stratified", 1):
            return _variances.post_stratified_variance(column, below[0], curves)
        slopes = jax.vmap(lambda y: _variances.sensitivities(y, y[-1], estimator, curves))(below)
        if len(below) == 1:
            return _variances.within_rank_variance(column, slopes[0], below[0], heights[0], curves)
        units = jnp.diff(below, axis=1, prepend=0)
        rankers = slopes, below, heights, units.argmax(axis=2)
        return _variances.jackknife_variance(
            column, rankers, jnp.arange(len(masses)), units[0].sum(axis=1)
        )

    spread, freedom = jax.vmap(variance, 1)(gradient.reshape(len(masses), -1))
    return value, spread.reshape(value.shape), freedom.reshape(value.shape)
