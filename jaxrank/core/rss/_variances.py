"""The variance of a statistic of a ranked sample, from each unit's influence on it.

A sample is its distinct values in order, with each stratum's count at or below each of them.
A statistic enters through ``gradient``, its derivative in the weight of each value.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Int

from jaxrank.core.rss._curves import Curves
from jaxrank.core.rss._estimators import estimate
from jaxrank.numerics.arrays import divide, gram, running_sums
from jaxrank.numerics.batching import once_per_value

Table = Float[Array, "points strata"]
Column = Float[Array, " points"]
Counts = Float[Array, " strata"]
Scalar = Float[Array, ""]


class UnitRanks(NamedTuple):
    """Each unit's place among the values, its stratum for each ranker, and 0 if it is padding."""

    point: Int[Array, " units"]
    strata: Int[Array, "rankers units"]
    present: Float[Array, " units"]


@partial(jax.jit, static_argnames="estimator")
def sensitivities(below: Table, counts: Counts, estimator: str, curves: Curves) -> Table:
    """The derivative of the estimate of F in each stratum's count, through the root."""
    return jax.grad(lambda y: estimate(y, counts, estimator, curves=curves).sum())(below)


@jax.jit
def within_rank_variance(
    gradient: Column, slopes: Table, below: Table, curve: Column, curves: Curves
) -> tuple[Scalar, Scalar]:
    """The variance given the ranks, and its degrees of freedom.

    A stratum with one unit has no spread of its own, and gets the one that its curve implies.
    """
    counts = below[-1]
    _, spread = _moments(_influences(gradient, slopes), _stratum_cdfs(below, curve, curves))
    parts = spread * jnp.where(counts == 1, 1, divide(counts**2, counts - 1))
    return parts.sum(), within_rank_df(parts, counts)


def within_rank_df(parts: Float[Array, "*entries strata"], counts: Counts) -> Array:
    """Satterthwaite's degrees of freedom, from each stratum's part of the variance."""
    shares = divide(parts, parts.sum(axis=-1, keepdims=True))
    lone_share = (shares * (counts == 1)).sum(axis=-1)  # these all rest on the whole sample's curve
    noise = divide(shares**2, counts - 1).sum(axis=-1) + divide(lone_share**2, counts.sum() - 1)
    return divide(1.0, noise, 1.0)


@jax.jit
def random_rank_variance(
    gradient: Column, slopes: Table, below: Table, curve: Column, curves: Curves
) -> tuple[Scalar, Scalar]:
    """The variance of an estimator that rests on the curves, when the ranks fell at random.

    A stratum that strays from its curve, as under ranking error, makes its count matter too.
    """
    counts, influences = below[-1], _influences(gradient, slopes)
    own, spread = _moments(influences, divide(below, counts))
    implied, _ = _moments(influences, curves.tails(curve)[0].T)
    size = counts.sum()
    variance = counts @ (spread + (own - implied) ** 2) * divide(size, size - 1)
    return variance, jnp.maximum(size - 1, 1)


@jax.jit
def post_stratified_variance(
    gradient: Column, below: Table, curves: Curves
) -> tuple[Scalar, Scalar]:
    """The variance by the `post_stratified_rule`, and its degrees of freedom."""
    means, spreads = _moments((gradient - gradient[0])[:, None], divide(below, below[-1]))
    within, between, df = post_stratified_rule(means[:, None], below[-1], curves)
    return within @ spreads + between[0, 0], df


def post_stratified_rule(
    means: Float[Array, "strata entries"], counts: Counts, curves: Curves
) -> tuple[Counts, Float[Array, "entries entries"], Scalar]:
    """The stratified estimator's covariance under random ranks, in two parts, and its df.

    They are the multiples of the strata's plug-in covariances, and what their means add. The rule
    allows for empty strata and any ranking, and is unbiased for a mean whenever there are more
    units than ranks. With fewer, it errs on the large side.
    """
    within, between, df = [], [], []
    for group in curves._groups():
        own, occupied = counts[group], counts[group] > 0
        of_spreads, of_gaps, degrees = _one_set_size(own)
        centre = divide((occupied[:, None] * means[group]).sum(axis=0), occupied.sum())
        share = (own.sum() / counts.sum()) ** 2
        within.append(share * of_spreads)
        between.append(gram(means[group] - centre, share * of_gaps * occupied))
        df.append(degrees)
    return jnp.concatenate(within), sum(between[1:], between[0]), jnp.maximum(sum(df), 1)


@jax.jit
def jackknife_variance(
    gradient: Column, tables: tuple[Array, Array, Array], units: UnitRanks, curves: Curves | None
) -> tuple[Scalar, Scalar]:
    """The variance of a statistic of several rankers' mean curve, and its degrees of freedom.

    ``tables`` stacks each ranker's slopes, counts below and curve. ``curves`` are given if the
    estimate rests on them.
    """
    point, strata, present = units
    size = present.sum()

    def spread_of(curves: Curves | None) -> Scalar:
        effects = jax.vmap(partial(_deletion_effects, gradient, point, curves))(*tables, strata)
        effect = effects.mean(axis=0)
        return (present * (effect - present @ effect / size) ** 2).sum()

    # Within ranks it misses the random counts, and about the curves it is low in small samples.
    spread = spread_of(None) if curves is None else jnp.maximum(spread_of(None), spread_of(curves))
    # The jackknife overstates this variance, so (n - 1) / n enters twice, as in R's InPlotSampling.
    return spread * ((size - 1) / size) ** 2, jnp.maximum(size - 1, 1)


def covariance_by(
    variance: Callable[[Column], tuple[Scalar, Scalar]], gradient: Float[Array, "points entries"]
) -> tuple[Float[Array, "entries entries"], Float[Array, " entries"]]:
    """A covariance matrix and each entry's degrees of freedom, from one of the rules above."""
    if gradient.shape[1] == 1:
        spread, df = variance(gradient[:, 0])
        return spread[None, None], df[None]
    # The variance is a quadratic form in the gradient, so half its derivative gives covariances.
    (spreads, dfs), slopes = lax.map(jax.value_and_grad(variance, has_aux=True), gradient.T)
    halves = slopes @ gradient / 4
    return jnp.fill_diagonal(halves + halves.T, spreads, inplace=False), dfs


def unit_effects(
    gradient: Column,
    curves: Curves,
    slopes: Table,
    below: Table,
    curve: Column,
    stratum: Array,
) -> Column:
    """What each point's one unit adds, from its stratum's mean or, if it is alone, its curve's."""
    influences = _influences(gradient, slopes)
    centre, _ = _moments(influences, _stratum_cdfs(below, curve, curves))
    return influences[jnp.arange(len(stratum)), stratum] - centre[stratum]


def _deletion_effects(
    gradient: Column,
    point: Array,
    curves: Curves | None,
    slopes: Table,
    below: Table,
    curve: Column,
    stratum: Array,
) -> Float[Array, " units"]:
    """How far the statistic falls, to first order, if each unit is left out."""
    counts = below[-1]
    lone = counts == 1
    influences = _influences(gradient, slopes)
    if curves is not None:
        centre, _ = _moments(influences, curves.tails(curve)[0].T)
        size = counts.sum()
        return (influences[point, stratum] - centre[stratum]) * divide(size, size - 1)
    # A lone unit takes its stratum with it, and the other strata fill the gap.
    centre, _ = _moments(influences, jnp.where(lone, curve[:, None], divide(below, counts)))
    peers = jnp.where(lone, (counts > 0).sum(), counts)
    return (influences[point, stratum] - centre[stratum]) * divide(peers, peers - 1)[stratum]


def unit_influences(gradient: Float[Array, "points ..."], slopes: Array) -> Array:
    """The statistic's derivative in a unit's weight at each point, which moves F from there."""
    in_curve = gradient - jnp.concatenate([gradient[1:], gradient[-1:]])
    return running_sums(in_curve * slopes, reverse=True)


def _influences(gradient: Column, slopes: Table) -> Table:
    return unit_influences(gradient[:, None], slopes)


def _stratum_cdfs(below: Table, curve: Column, curves: Curves) -> Table:
    """Each stratum's own distribution function or, for a lone unit, the one its curve implies."""
    counts = below[-1]
    return jnp.where(counts == 1, curves.tails(curve)[0].T, divide(below, counts))


def _moments(values: Array, cdfs: Table) -> tuple[Counts, Counts]:
    """The mean and variance of ``values`` under each column's distribution function."""
    masses = jnp.diff(cdfs, axis=0, prepend=0)
    # Measured from the heaviest point, a constant has a variance of exactly 0.
    origin = jnp.take_along_axis(jnp.broadcast_to(values, cdfs.shape), masses.argmax(0)[None], 0)
    mean = (masses * (values - origin)).sum(axis=0)
    return origin[0] + mean, (masses * (values - origin - mean) ** 2).sum(axis=0)


def _one_set_size(counts: Counts) -> tuple[Counts, Scalar, Scalar]:
    """The multiples of the strata's variances and of their means' squared gaps, and the df.

    With k ranks, d of them occupied, and I = 1 if rank 1 is, the variance of the mean is
    var(I / d) k / (k - 1) sum (mean_r - mean)^2 + E(I / (N_1 d^2)) sum variance_r.
    """
    k, size, repeated = len(counts), counts.sum(), counts > 1
    occupied = (counts > 0).sum(dtype=size.dtype)
    df = jnp.where(repeated.any(), size - occupied, jnp.maximum(size - 1, 0))
    # The sum of the variances is estimated within ranks or, if none is repeated, between them.
    of_spreads = k * divide(divide(counts, counts - 1), repeated.sum(dtype=size.dtype))
    of_gaps = jnp.where(repeated.any(), 0, divide(k, size - 1))
    if k == 1:
        return divide(of_spreads, size), jnp.zeros_like(size), df

    share_variance = ((jnp.arange(1, k, dtype=size.dtype) / k) ** (size - 1)).sum() / k**2
    pair_share = (1 / k - 1 / k**2 - share_variance) / (k - 1)
    of_pairs = divide(share_variance / (k - 1), occupied**2 * pair_share)
    expected = partial(_expected_within_share, k=k, dtype=size.dtype)
    within_share = once_per_value(expected, size.astype(jnp.int32), size) - share_variance
    return (
        within_share * of_spreads + of_pairs * (occupied - 1),
        within_share * of_gaps + of_pairs * occupied,
        df,
    )


def _expected_within_share(size: Int[Array, ""], k: int, dtype: DTypeLike) -> Scalar:
    """E(I / (N_1 d^2)), by dropping units one at a time on the other k - 1 ranks."""
    others, whole = jnp.arange(k, dtype=dtype), size.astype(dtype)

    def drop(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        own, masses, expected = state
        whole_ways, *ways = gammaln(jnp.stack([whole, own, whole - own]) + 1)
        probability = jnp.exp(
            whole_ways - sum(ways) - own * math.log(k - 1) + whole * math.log(1 - 1 / k)
        )
        stays = masses * others / (k - 1)
        expected += probability / own * (masses / (others + 1) ** 2).sum()
        return own - 1, stays + jnp.roll(masses - stays, 1), expected

    first = (whole, (others == 0).astype(dtype), jnp.zeros_like(whole))
    return lax.while_loop(lambda state: state[0] >= 1, drop, first)[2]
