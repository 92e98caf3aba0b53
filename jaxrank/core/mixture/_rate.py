"""Chatterjee's (1972) three estimates: along a fixed direction, by a quadratic form, optimised."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core.mixture._moments import (
    Moments,
    Weights,
    covariance_factors,
    definite_covariances,
    moments,
    optimal_direction,
    variance,
    whitening,
)
from jaxrank.numerics.arrays import divide
from jaxrank.numerics.checks import NONNEGATIVE, checked
from jaxrank.numerics.modes import traced_once
from jaxrank.numerics.roots import find_root, scan_for_roots

_CELLS = 128
_MOST_ERRORS = 3


@checked(weights=NONNEGATIVE)
@traced_once("clip")
def rate(
    mixed: Float[ArrayLike, "mixed *scores"],
    first: Float[ArrayLike, "first *scores"],
    second: Float[ArrayLike, "second *scores"],
    *,
    weights: Weights = None,
    direction: Float[ArrayLike, "*scores"] | None = None,
    matrix: Float[ArrayLike, "scores scores"] | None = None,
    clip: bool = True,
) -> Float[Array, ""]:
    """The share of the first population in the mixed sample, from three matrices of scores.

    Chatterjee (1972): the root of (4.13), or (1.9) along a given ``direction``, or the minimiser of
    section 5's quadratic form in a given ``matrix``. ``weights`` holds a vector for each sample.

    Of several roots in [0, 1], the one taken leaves the smallest standardised residual. If there is
    none, G is held at the nearer end of [0, 1], which puts the root outside; ``clip`` moves it to
    that end. The result is NaN if the reference samples have the same mean scores.
    """
    unclipped, _, _ = solve(moments(mixed, first, second, weights=weights), direction, matrix)
    return jnp.clip(unclipped, 0, 1) if clip else unclipped


def solve(
    summary: Moments, direction: ArrayLike | None, matrix: ArrayLike | None
) -> tuple[Float[Array, ""], Float[Array, "scores"], Int[Array, ""]]:
    """The unclipped estimate, its direction, and how many solutions lie in [0, 1]."""
    dtype = summary.difference.dtype
    if direction is not None:
        along = jnp.asarray(direction, dtype).reshape(summary.difference.shape)
    elif matrix is not None:
        along = jnp.asarray(matrix, dtype) @ summary.difference
    elif len(summary.difference) == 1:
        along = summary.difference
    else:
        return _regularised(summary, *_optimised(summary))
    ratio = rate_along(summary, along)
    return ratio, along, ((ratio >= 0) & (ratio <= 1)).astype(jnp.int32)


def rate_along(summary: Moments, direction: Float[Array, "scores"]) -> Float[Array, ""]:
    """Chatterjee (1972), equation (1.9)."""
    return divide(direction @ summary.offset, direction @ summary.difference, jnp.nan)


def best_direction(summary: Moments, rate: Float[Array, ""]) -> Float[Array, "scores"]:
    """Equation (4.12), at the nearest rate for which G is positive definite."""
    sizes, difference, _, first, second = summary
    return optimal_direction(jnp.clip(rate, 0, 1), sizes, difference, first, second)


def _regularised(
    summary: Moments, root: Array, count: Array, degenerate: Array
) -> tuple[Array, Array, Array]:
    """The root, unless it is an artefact: then an estimate with a regularised G, and a count of 0.

    A score that is constant in one reference sample seems to have no noise near that end. It then
    rules the direction there, and can draw the root to it from afar. That G is taken at a
    half, and adds one unit's worth of each score's own variance to each sample's covariance.
    """
    sizes, difference, _, first, second = summary
    ridges = jnp.diag(jnp.diagonal(first + second)) / sizes[1:, None, None]
    at_half = optimal_direction(0.5, sizes, difference, first + ridges[0], second + ridges[1])
    at_root = best_direction(summary, root)
    fallback = rate_along(summary, at_half)
    noise = variance(fallback.clip(0, 1), sizes, difference, first, second, direction=at_half)
    spurious = degenerate & ((root.clip(0, 1) - fallback.clip(0, 1)) ** 2 > _MOST_ERRORS**2 * noise)
    direction = jnp.where(spurious, at_half, at_root)
    return jnp.where(spurious, fallback, root), direction, jnp.where(spurious, 0, count)


def _optimised(summary: Moments) -> tuple[Float[Array, ""], Int[Array, ""], Array]:
    # The search needs eigenvectors, whose derivatives fail at repeated eigenvalues. So it only
    # brackets the root, and the residual that is differentiated is a linear solve.
    start, width, sign, count, degenerate = _locate(jax.tree.map(lax.stop_gradient, summary))
    # A score that is constant in two samples puts a root on an end, where the residual may only
    # touch zero. With the direction held there, it crosses.
    on_end = jnp.minimum(abs(start), abs(1 - start)) < _slack(start) / 2

    def residual(rate: Array) -> Array:
        direction = best_direction(summary, jnp.where(on_end, jnp.round(start), rate))
        return jnp.where(on_end, 1, sign) * (rate - rate_along(summary, direction))

    return find_root(residual, start - width[0], start + width[1], start), count, degenerate


def _locate(summary: Moments) -> tuple[Array, ...]:
    """A start near the chosen root, its bracket's width each way, the slope's sign, the count.

    Last, whether some combination of the scores is constant in just one reference sample.
    """
    difference, offset, first_share = _diagonalise(summary)
    dtype = difference.dtype

    def precision(rate: Array) -> Array:
        of_first, of_second = covariance_factors(rate, summary.sizes)
        return 1 / (of_first * first_share + of_second * (1 - first_share))

    # At an end G can be singular, and the eigenvectors too rough to give the residual's sign.
    at_zero, at_one = lax.map(
        lambda end: rate_along(summary, best_direction(summary, end)), jnp.array([0, 1], dtype)
    )

    def residual(rate: Array) -> Array:  # (4.25) and (4.26)
        along = precision(rate) * difference
        inside = (along * offset).sum() / (along * difference).sum()
        return rate - jnp.where(rate <= 0, at_zero, jnp.where(rate >= 1, at_one, inside))

    def misfit(rate: Array) -> Array:
        return (precision(rate) * (offset - rate * difference) ** 2).sum()

    # G changes fastest near the ends, so the cells are narrowest there.
    grid = (1 - jnp.cos(jnp.linspace(0, jnp.pi, _CELLS + 1, dtype=dtype))) / 2
    rises, falls = scan_for_roots(residual, grid)
    values = jax.vmap(residual)(grid)
    secants = grid[:-1] - jnp.diff(grid) * divide(values[:-1], jnp.diff(values))
    crossed = rises | falls
    cell = jnp.argmin(jnp.where(crossed, jax.vmap(misfit)(secants), jnp.inf))
    inside = crossed.any()
    outside = jnp.where(values[0] > 0, -values[0], 1 - values[-1])
    start = jnp.where(inside, secants[cell], outside)
    widths = jnp.where(inside, jnp.stack([start - grid[cell], grid[cell + 1] - start]), abs(start))
    # The margin keeps a root on a cell's edge within the bracket, whatever the rounding.
    margin = 0.05 * widths.sum() + _slack(start)
    sign = jnp.where(inside & falls[cell], -1, 1).astype(dtype)
    degenerate = jnp.abs(first_share - 0.5).max() > 0.5 - _slack(start)
    return start, widths + margin, sign, crossed.sum(dtype=jnp.int32), degenerate


def _slack(rate: Array) -> float:
    """How far rounding can move a root."""
    return float(jnp.finfo(rate.dtype).eps) ** 0.4


def _diagonalise(summary: Moments) -> tuple[Array, Array, Array]:
    """Equation (4.24), whitening the two matrices' sum, since either alone may be singular."""
    first, second = definite_covariances(
        summary.difference, summary.first_covariance, summary.second_covariance
    )
    whiten = whitening(first + second)
    first_share, axes = jnp.linalg.eigh(whiten @ first @ whiten.T)
    eps = jnp.finfo(first.dtype).eps
    difference, offset = jnp.stack([summary.difference, summary.offset]) @ whiten.T @ axes
    return difference, offset, jnp.clip(first_share, eps, 1 - eps)
