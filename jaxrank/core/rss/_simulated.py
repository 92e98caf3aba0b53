"""Critical values and tests under perfect ranking, by simulation, for any estimator and curves.

Draws go through a table of the curves' inverses, and cost one random word whatever the set size and
stages. Its cells are spaced like floating-point numbers, 64 to each halving of either tail, so a
draw's tail probability is off by about 1e-4 of itself at most.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, UInt32

from jaxrank.core.rss._bands import AnyArray, kolmogorov_distance
from jaxrank.core.rss._curves import Curves, curves_of
from jaxrank.core.rss._estimators import estimate, moment
from jaxrank.core.rss._samples import Tally
from jaxrank.numerics.arrays import as_floats, without_derivative
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.selection import rounding
from jaxrank.numerics.sorting import changes, runs, sort_by

Scalar = Float[Array, ""]

_DRAWS_AT_ONCE = 2**15
Table = tuple[Float[Array, "strata 2 cells"], Float[Array, "strata 2 cells"]]

_CELL_BITS = 17  # of a float32's 23 fraction bits, those that lie within a cell
_FIRST_CELL = (127 - 33) << (23 - _CELL_BITS)  # the cell of 2^-33, the least tail drawn
_CELLS = (32 << (23 - _CELL_BITS)) + 1
_LARGEST_LOGIT, _LOGIT_POINTS = 28.0, 8192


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

    def cdf_values(ordered: Array) -> Array:
        rows = (ordered[:, None] == jnp.arange(len(counts))) & real[:, None]
        return estimate(
            jnp.cumsum(rows, axis=0).astype(counts.dtype), counts, estimator, curves=curves
        )

    steps = moment(totals, counts, curves=curves) if estimator == "moment" else None

    def distance(draws: Array, ordered: Array) -> Array:
        return _distance(
            draws.astype(counts.dtype), cdf_values(ordered) if steps is None else steps, side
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


def nominal_positions(curves: Curves) -> np.ndarray:
    """Each stratum's place in its set, r / (k + 1), measured from the middle."""
    places = np.concatenate([np.arange(1, k + 1) / (k + 1) for k in curves.set_sizes]) - 0.5
    return places if curves.rank_probabilities is None else curves.rank_probabilities @ places  # type: ignore[return-value]


def concordance(positions: AnyArray, midranks: AnyArray, present: AnyArray) -> AnyArray:
    """The correlation of units' nominal positions with their midranks, along the last axis.

    All are in order of value, and ``present`` is 0 for padding. Ranking errors lower it. NumPy in,
    NumPy out.
    """
    shares = present / present.sum()
    first, second = positions - (positions @ shares)[..., None], midranks - midranks @ shares
    return first @ (shares * second) / ((first**2 @ shares) * (second**2 @ shares)) ** 0.5


@jax.jit
def inverse_table(curves: Curves) -> Table:
    """The p at which each stratum's lower tail, then its upper, enters each cell, and p's rise."""
    grid = jnp.sinh(jnp.linspace(-1, 1, _LOGIT_POINTS) * jnp.arcsinh(_LARGEST_LOGIT))
    lower, upper = curves._log_tails(jax.nn.sigmoid(grid))
    edges = (jnp.arange(_CELLS + 1, dtype=jnp.int32) + _FIRST_CELL) << _CELL_BITS
    logits = jax.scipy.special.logit(lax.bitcast_convert_type(edges, jnp.float32).astype(float))
    inverse = jax.vmap(lambda curve: jnp.interp(jnp.stack([logits, -logits]), curve, grid))
    p = jax.nn.sigmoid(inverse(lower - upper))
    return p[..., :-1].astype(jnp.float32), jnp.diff(p).astype(jnp.float32)


@jax.jit
def uniform_scale(
    words: UInt32[Array, " draws"], strata: Int[Array, " draws"], table: Table
) -> Float[Array, " draws"]:
    """Turn each random word into F(X), for a unit of the stratum listed beside it."""
    side = (words & 1).astype(jnp.int32)
    tail = ((words >> 1).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-32
    bits = lax.bitcast_convert_type(tail, jnp.int32)
    cell = (2 * strata + side) * _CELLS + (bits >> _CELL_BITS) - _FIRST_CELL
    within = (bits & (2**_CELL_BITS - 1)).astype(jnp.float32) * 2.0**-_CELL_BITS
    start, rise = (
        part.ravel().at[cell].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for part in table
    )
    return start + within * rise
