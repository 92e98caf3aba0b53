"""Critical values and tests under perfect ranking, by simulation, for any estimator and curves."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrank.core.rss._bands import kolmogorov_distance
from jaxrank.core.rss._concordance import concordance, nominal_positions
from jaxrank.core.rss._curves import Curves, curves_of
from jaxrank.core.rss._draws import inverse_table, uniform_scale
from jaxrank.core.rss._estimators import estimate, moment
from jaxrank.core.rss._samples import Tally
from jaxrank.numerics.arrays import as_floats, without_derivative
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.selection import rounding
from jaxrank.numerics.sorting import changes, runs, sort_by

Scalar = Float[Array, ""]

_DRAWS_AT_ONCE = 2**15


@with_default_config
def simulated_critical_value(
    key: PRNGKeyArray,
    counts: tuple[int, ...],
    level: ArrayLike = 0.95,
    estimator: str = "moment",
    stages: int = 1,
    *,
    curves: Curves | None = None,
    replicates: int = 9999,
    side: str = "two-sided",
) -> Scalar:
    """The half-width of an estimator's band: infinite if the replicates cannot reach the level.

    It is an order statistic, so asking for its derivative is an error.
    """
    sizes, level = as_floats(jnp.array(counts), level)
    level, curves = without_derivative(
        "simulated_critical_value", (level, curves_of(sizes, stages, curves))
    )
    strata = jnp.asarray(np.repeat(np.arange(len(counts)), counts), jnp.int32)
    distances = _distances(
        key, strata, jnp.ones(len(strata), bool), sizes, estimator, curves, replicates, side
    )
    # A new distance is at most the j-th of R simulated ones with probability j / (R + 1).
    rank = jnp.ceil(level * (replicates + 1) * (1 - rounding(level.dtype))).astype(jnp.int32)
    return jnp.append(jnp.sort(distances), jnp.inf)[jnp.maximum(rank, 1) - 1]


@with_default_config
def kolmogorov_test(
    key: PRNGKeyArray,
    sample: Tally,
    cdf: Callable[[Array], Array],
    estimator: str = "moment",
    stages: int = 1,
    *,
    curves: Curves | None = None,
    replicates: int = 999,
    side: str = "two-sided",
) -> tuple[Scalar, Scalar]:
    """The greatest gap between one ranker's estimate and a continuous ``cdf``, and its p-value.

    ``side`` is as in `kolmogorov_distance`.
    """
    strata, present = _units(sample)
    curves = curves_of(sample.counts, stages, curves)
    after = estimate(sample.below, sample.counts, estimator, curves=curves)
    distance = _distance(jnp.where(present, cdf(sample.values), after), after, side)
    fixed = lax.stop_gradient((sample.counts, curves))
    simulated = _distances(key, strata, present, fixed[0], estimator, fixed[1], replicates, side)
    return distance, _p_value(simulated >= distance, distance)


@with_default_config
def ranking_test(
    key: PRNGKeyArray,
    sample: Tally,
    stages: int = 1,
    *,
    curves: Curves | None = None,
    replicates: int = 999,
) -> tuple[Scalar, Scalar]:
    """The correlation of one ranker's ranks with the values' own, and its p-value if perfect."""
    strata, present = _units(sample)
    curves, dtype = curves_of(sample.counts, stages, curves), sample.values.dtype
    places = jnp.asarray(nominal_positions(curves), dtype)
    # With the padding last, each replicate shares the sample's midranks, and so its ties.
    values, strata, weights = sort_by(
        jnp.where(present, sample.values, jnp.inf), strata, present.astype(dtype)
    )
    midranks = sum(runs(changes(values))).astype(dtype)  # type: ignore[union-attr]

    def statistic(_: Array, ordered: Array) -> Array:
        return concordance(places[ordered], midranks, weights)

    observed = statistic(values, strata)
    simulated = _simulate(
        key, strata, weights > 0, lax.stop_gradient(curves), statistic, replicates
    )
    return observed, _p_value(simulated <= observed + rounding(dtype), observed)


def _units(sample: Tally) -> tuple[Int[Array, " n"], Bool[Array, " n"]]:
    if sample.below.ndim != 2:
        raise ValueError("tests under perfect ranking take one ranker")
    rows = jnp.diff(sample.below, axis=0, prepend=0)
    return rows.argmax(axis=1).astype(jnp.int32), rows.sum(axis=1) > 0


def _distance(truth: Array, after: Array, side: str) -> Scalar:
    return kolmogorov_distance(truth, jnp.pad(after[:-1], (1, 0)), after, side)


def _distances(
    key: PRNGKeyArray,
    strata: Array,
    present: Array,
    counts: Array,
    estimator: str,
    curves: Curves,
    replicates: int,
    side: str,
) -> Float[Array, " replicates"]:
    real = jnp.arange(len(strata)) < present.sum()
    totals = jnp.cumsum(real).astype(counts.dtype)

    def heights(ordered: Array) -> Array:
        rows = (ordered[:, None] == jnp.arange(len(counts))) & real[:, None]
        return estimate(
            jnp.cumsum(rows, axis=0).astype(counts.dtype), counts, estimator, curves=curves
        )

    steps = moment(totals, counts, curves=curves) if estimator == "moment" else None

    def distance(draws: Array, ordered: Array) -> Array:
        return _distance(
            draws.astype(counts.dtype), heights(ordered) if steps is None else steps, side
        )

    return _simulate(key, strata, present, curves, distance, replicates)


def _simulate(
    key: PRNGKeyArray,
    strata: Array,
    present: Array,
    curves: Curves,
    statistic: Callable[[Array, Array], Array],
    replicates: int,
) -> Float[Array, " replicates"]:
    """``statistic(F at the values in order, their strata)``, with any padding last and at 1."""
    table = inverse_table(curves)

    def replicate(key: PRNGKeyArray) -> Array:
        draws = uniform_scale(jax.random.bits(key, strata.shape, jnp.uint32), strata, table)
        draws, ordered = sort_by(jnp.where(present, draws, 2), strata)
        return statistic(jnp.minimum(draws, 1), ordered)

    batch = min(max(_DRAWS_AT_ONCE // len(strata), 1), replicates)
    keys = jax.random.split(key, (-(-replicates // batch), batch))
    return lax.map(jax.vmap(replicate), keys).ravel()[:replicates]


def _p_value(as_extreme: Bool[Array, " replicates"], observed: Scalar) -> Scalar:
    """The sample counts as one more replicate, which keeps the size exact."""
    share = (as_extreme.sum(dtype=observed.dtype) + 1) / (len(as_extreme) + 1)
    return jnp.where(jnp.isnan(observed), jnp.nan, share)
