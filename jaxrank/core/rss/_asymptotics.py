"""Large-sample variances and efficiencies (Dümbgen and Zamanzade 2013, section 3)."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtr, ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core.rss._curves import Curves, Pair, curves_of, inside_unit_interval, just_inside
from jaxrank.core.rss._estimators import check_estimator
from jaxrank.numerics.arrays import against, as_floats, divide
from jaxrank.numerics.modes import jitted

# The trapezoid rule's step of 0.1 resolves the narrowest order statistic of 100 normals.
_LARGEST_Z, _NORMAL_POINTS = 8.0, 161


@jitted("estimator", "stages")
def asymptotic_covariance(
    first: Float[ArrayLike, "*batch"],
    second: Float[ArrayLike, "*batch"],
    allocation: Float[ArrayLike, " strata"],
    estimator: str = "moment",
    stages: int = 1,
    *,
    curves: Curves | None = None,
) -> Float[Array, "*batch"]:
    """n times the covariance of the estimates where F is ``first`` and ``second`` (Theorem 3).

    ``allocation`` holds the strata's shares; with counts instead, this is the covariance itself.
    As in the paper, the naive estimator's is for ranks that fall at random with those shares.
    """
    check_estimator(estimator)
    first, second, allocation = as_floats(first, second, allocation)
    curves = curves_of(allocation, stages, curves)
    s, t = jnp.where(first < second, first, second), jnp.where(first < second, second, first)
    inner = (s > 0) & (t < 1)
    # At 0 and 1 the covariance is 0, and its slope is that just inside.
    at_end = ~inner & (s >= 0) & (t <= 1)
    s, t = (jnp.where(inner, p, jnp.where(at_end, just_inside(p), 0.5)) for p in (s, t))
    shares = against(allocation, s)
    lower, upper = curves.tails(s)[0], curves.tails(t)[1]
    if estimator == "naive":
        covariance = (shares * lower).sum(0) * (shares * upper).sum(0) / allocation.sum() ** 3
    elif estimator == "stratified":
        set_shares = jnp.concatenate(
            [jnp.full_like(allocation[g], allocation[g].mean()) for g in curves._groups()]
        )
        spread = against(set_shares / allocation.sum(), s) ** 2 * lower * upper
        covariance = divide(spread, shares, jnp.inf).sum(0)
    else:
        left, right = (_coefficients(p, shares, estimator, curves) for p in (s, t))
        covariance = (shares * (left * lower) * (right * upper)).sum(0)
    vanishing = jnp.where(at_end & jnp.isfinite(covariance), covariance, 0)
    outer = jnp.where(jnp.isnan(first + second), jnp.nan, vanishing - lax.stop_gradient(vanishing))
    return jnp.where(inner, covariance, outer)


@jitted("estimator", "stages")
def asymptotic_variance(
    probability: Float[ArrayLike, "*batch"],
    allocation: Float[ArrayLike, " strata"],
    estimator: str = "moment",
    stages: int = 1,
    *,
    curves: Curves | None = None,
) -> Float[Array, "*batch"]:
    """n times the variance of the estimate where F(x) = ``probability``: the paper's K(t, t)."""
    return asymptotic_covariance(
        probability, probability, allocation, estimator, stages, curves=curves
    )


@jitted("set_size", "stages")
def efficiency_bound(
    probability: Float[ArrayLike, "*batch"], set_size: int, stages: int = 1
) -> Float[Array, "*batch"]:
    """The most that the NPMLE gains over the moment estimator, at any allocation (Theorem 4)."""
    weights = sum(Curves((set_size,), stages)._hazards(*as_floats(probability)))
    ratio = jnp.max(weights, axis=0) / jnp.min(weights, axis=0)
    return (ratio + 1 / ratio + 2) / 4


@jitted("set_size", "stages", "reference_stages")
def relative_precision(
    probability: Float[ArrayLike, "*batch"],
    set_size: int,
    stages: int = 2,
    reference_stages: int = 0,
) -> Float[Array, "*batch"]:
    """The variance with fewer stages of balanced ranking over that with ``stages``.

    No stages is a simple random sample. Abu-Dayyeh et al. (2002), (2.8) and (2.9).
    """
    (probability,) = as_floats(probability)
    # At 0 and 1 the slope is taken further in, where the ratio's own rounding does not swamp it.
    fixed, margin = lax.stop_gradient(probability), float(jnp.finfo(probability.dtype).eps) ** 0.5
    p = jnp.stack(
        [inside_unit_interval(fixed), fixed.clip(margin, 1 - margin) + (probability - fixed)]
    )

    def variance(stages: int) -> Array:
        k = set_size if stages else 1
        return asymptotic_variance(p, jnp.full(k, 1 / k, p.dtype), "stratified", max(stages, 1))

    value, nearby = variance(reference_stages) / variance(stages)
    return value + (nearby - lax.stop_gradient(nearby))


@jitted("set_size", "stages")
def judged_tails(
    probability: Float[ArrayLike, "*batch"],
    correlation: Float[ArrayLike, ""],
    set_size: int,
    stages: int = 1,
    *,
    curves: Curves | None = None,
) -> Pair:
    """B and 1 - B, ranks first, when a concomitant with a normal copula does the ranking."""
    probability, correlation = as_floats(probability, correlation)
    curves = Curves((set_size,), stages) if curves is None else curves
    z = jnp.linspace(-_LARGEST_Z, _LARGEST_Z, _NORMAL_POINTS, dtype=probability.dtype)
    mass = jax.nn.softmax(-(z**2) / 2)
    y = ndtri(inside_unit_interval(probability))[..., None]
    # At perfect ranking a trace of noise stays, or the slope in the correlation would be lost.
    unexplained, least = 1 - correlation**2, float(jnp.finfo(z.dtype).eps) ** 0.9
    noise = jnp.sqrt(unexplained + lax.stop_gradient(jnp.maximum(least - unexplained, 0)))
    # Integrate over whichever of noise and concomitant leaves the smoother integrand.
    good = correlation > noise
    by_noise = curves.tails(ndtr((y - noise * z) / jnp.where(good, correlation, 1)))
    rank_mass = curves.densities(ndtr(z)) * mass
    score = (y - correlation * z) / jnp.where(good, 1, noise)
    lower, upper = (
        jnp.where(good, tail @ mass, jnp.tensordot(rank_mass, ndtr(side * score), (1, -1)))
        for tail, side in zip(by_noise, (1, -1), strict=True)
    )
    return lower, upper


def _coefficients(p: Array, shares: Array, estimator: str, curves: Curves) -> Array:
    """Theorem 3's gamma_r over the root of the stratum's share: equations (3) and (4)."""
    weights = jnp.add(*curves._hazards(p)) if estimator == "npmle" else jnp.ones_like(shares)
    return weights / (shares * weights * curves.densities(p)).sum(0)
