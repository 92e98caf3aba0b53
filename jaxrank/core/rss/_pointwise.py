"""Large-sample intervals for F(x), with and without the assumption of perfect ranking."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core.rss._curves import Curves, curves_of
from jaxrank.core.rss._estimators import below_within_counts, estimate, stratified, stratum_shares
from jaxrank.core.rss._variances import sensitivities
from jaxrank.numerics import kolmogorov
from jaxrank.numerics.arrays import as_floats, divide, root_or_zero
from jaxrank.numerics.checks import checked
from jaxrank.numerics.intervals import score_bounds, z_critical
from jaxrank.numerics.modes import jitted

Bounds = tuple[Float[Array, "*batch"], Float[Array, "*batch"]]

_PRIOR_UNITS = 3


@checked(below_within_counts)
@jitted("estimator", "stages", "variance")
def pointwise_variance(
    below: Float[ArrayLike, "*batch strata"],
    counts: Float[ArrayLike, " strata"],
    estimator: str = "moment",
    stages: int = 1,
    *,
    variance: str = "within",
    curves: Curves | None = None,
) -> Float[Array, "*batch"]:
    """The estimated variance of the estimate of F(x), given the ranks.

    "within" takes each stratum's own unbiased variance, which for equal counts is (2.6) of
    Abu-Dayyeh et al. (2002). "model" takes the one that its curve implies, as lone units always do.
    "random" is not given the ranks: it is for the moment estimator and the NPMLE under JPS.
    """
    below, counts = as_floats(below, counts)
    curves = curves_of(counts, stages, curves)
    centre = estimate(below, counts, estimator, curves=curves)
    if variance == "random":
        share, curve = divide(below, counts), jnp.moveaxis(curves.tails(centre)[0], 0, -1)
        size = counts.sum()
        spread = (share * (1 - share) + (share - curve) ** 2) * divide(size, size - 1)
    else:
        own = (counts > 1) & {"within": True, "model": False}[variance]
        spread = jnp.where(own, _own_spread(below, counts), _implied_spread(centre, curves))
    return (sensitivities(below, counts, estimator, curves) ** 2 * counts * spread).sum(axis=-1)


@jitted()
def wald_bounds(
    centre: Float[ArrayLike, "*batch"],
    variance: Float[ArrayLike, "*batch"],
    level: Float[ArrayLike, ""] = 0.95,
) -> Bounds:
    """Abu-Dayyeh et al. (2002), (2.7), cut to [0, 1]."""
    centre, variance, level = as_floats(centre, variance, level)
    half_width = z_critical(level, centre) * root_or_zero(variance)
    return jnp.clip(centre - half_width, 0, 1), jnp.clip(centre + half_width, 0, 1)


@checked(below_within_counts)
@jitted("stages")
def robust_bounds(
    below: Float[ArrayLike, "*batch strata"],
    counts: Float[ArrayLike, " strata"],
    level: Float[ArrayLike, ""] = 0.95,
    stages: int = 1,
    *,
    curves: Curves | None = None,
) -> Bounds:
    """An interval for F(x) around the stratified estimate, valid however good the ranking is."""
    below, counts, level = as_floats(below, counts, level)
    size = effective_size(below, counts, curves_of(counts, stages, curves))
    return score_bounds(stratified(below, counts, curves=curves), size, level)


@jax.jit
def effective_size(
    below: Float[Array, "*batch strata"], counts: Float[Array, " strata"], curves: Curves
) -> Float[Array, "*batch"]:
    """The size of a simple random sample as precise as the stratified estimate.

    A small stratum often shows no spread by luck. So each one's variance is pooled with a few
    units' worth of that under random ranking, and their sum is at least that under perfect ranking.
    """
    centre = stratified(below, counts, curves=curves)
    binomial = centre * (1 - centre)
    squares = divide(stratum_shares(counts, curves) ** 2, counts)
    implied = _implied_spread(centre, curves)
    own = (counts - 1) / (counts - 1 + _PRIOR_UNITS)
    seen = own * _own_spread(below, counts) + (1 - own) * binomial[..., None]
    variance = jnp.maximum((squares * seen).sum(axis=-1), (squares * implied).sum(axis=-1))
    heaviest = divide(stratum_shares(counts, curves), counts).max()
    return jnp.where((centre > 0) & (centre < 1), divide(binomial, variance), 1 / heaviest)


def rising_bounds(
    centre: Float[Array, " points"], sizes: Float[Array, "rankers points"], level: ArrayLike
) -> Bounds:
    """`score_bounds` along the rankers' mean curve, given each one's `effective_size`."""
    # The variance of the rankers' mean is at most the mean of their variances.
    low, high = score_bounds(centre, 1 / (1 / sizes).mean(axis=0), level)
    # Widening makes the limits rise with x, and cannot lower their coverage.
    return lax.cummin(low, reverse=True), lax.cummax(high)


def share_error(below: Array, counts: Array, curves: Curves, *, robust: bool) -> Array:
    """The standard error that goes with a robust or an exact interval for F(x)."""
    estimator, spread = ("stratified", "within") if robust else ("moment", "model")
    return root_or_zero(
        pointwise_variance(below, counts, estimator, variance=spread, curves=curves)
    )


@jitted()
def unranked_size(counts: Float[ArrayLike, " strata"], *, curves: Curves | None = None) -> Array:
    """Kish's effective size of the stratified estimate: its worth if the ranks were random.

    Whatever the ranking, the estimate's limiting process is at most as wide as that of a simple
    random sample of this size (the argument of Sen 1973, Theorem 4.2), whose band then serves.
    """
    (counts,) = as_floats(counts)
    return 1 / divide(stratum_shares(counts, curves_of(counts, 1, curves)) ** 2, counts).sum()


def band_size(counts: Float[Array, "rankers strata"], curves: Curves) -> Float[Array, ""]:
    """The least of the rankers' `unranked_size`, whose band serves their mean curve."""
    return jax.vmap(lambda own: unranked_size(own, curves=curves))(counts).min()


@jitted()
def robust_half_width(
    counts: Float[ArrayLike, " strata"],
    level: Float[ArrayLike, ""] = 0.95,
    *,
    curves: Curves | None = None,
) -> Float[Array, ""]:
    """The half-width of a band round the stratified estimate: Kolmogorov's at `unranked_size`."""
    counts, level = as_floats(counts, level)
    return kolmogorov.half_width(level, unranked_size(counts, curves=curves))


def _own_spread(below: Array, counts: Array) -> Array:
    return divide(below * (counts - below), counts * (counts - 1))


def _implied_spread(probability: Array, curves: Curves) -> Array:
    return jnp.moveaxis(jnp.multiply(*curves.tails(probability)), 0, -1)
