"""The library's root solver: Newton's method kept inside a bracket, on whole arrays at once."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxrank.numerics.implicit import implicit_root

Residual = Callable[[Float[Array, "*batch"]], Float[Array, "*batch"]]

_MOST_STEPS = 200


def find_root(
    residual: Residual,
    low: ArrayLike,
    high: ArrayLike,
    start: Float[Array, "*batch"],
    *,
    tolerance: float | None = None,
) -> Float[Array, "*batch"]:
    """Solve ``residual(x) = 0`` for every entry of ``x``, each within its own bracket.

    The residual acts entry by entry, and is negative left of the root and positive right of it.
    ``start`` sets the shape and dtype. Derivatives in whatever the residual closes over are
    implicit, forward and reverse, to any order. An entry with no root, or none found, is NaN.

    The search ends at a Newton step below ``tolerance`` times the distance to the nearer end of
    the bracket. That step is still taken, so the error is about the square of the tolerance.
    """
    start = lax.stop_gradient(jnp.asarray(start))
    low, high = (lax.stop_gradient(jnp.asarray(end, start.dtype)) for end in (low, high))
    relative = float(jnp.finfo(start.dtype).eps) ** 0.55 if tolerance is None else tolerance

    def search(residual: Residual, start: Array, low: Array, high: Array) -> tuple[Array, None]:
        return _search(residual, low, high, start, relative), None

    def undo_slope(residual: Residual, root: Array, change: Array) -> Array:
        return change / jax.jvp(residual, (root,), (jnp.ones_like(root),))[1]

    return implicit_root(residual, search, undo_slope, start, low, high)[0]


def scan_for_roots(
    residual: Residual, grid: Float[Array, "points *batch"]
) -> tuple[Bool[Array, "cells *batch"], Bool[Array, "cells *batch"]]:
    """The cells of a grid in which the residual rises through zero, and those in which it falls.

    Where an equation can have several roots, choose a cell by the problem's own rule and give its
    ends to `find_root`. A root on a point between two cells belongs to the left one.
    """
    values = jax.vmap(residual)(grid)
    left, right = values[:-1], values[1:]
    opens_on_root = (left == 0).at[1:].set(False)
    rises = ((left < 0) & (right >= 0)) | (opens_on_root & (right > 0))
    falls = ((left > 0) & (right <= 0)) | (opens_on_root & (right < 0))
    return rises, falls


class _Search(NamedTuple):
    x: Array
    low: Array
    high: Array
    allowance: Array  # the longest Newton step that still counts as progress; 0 once finished
    steps: Array


def _search(residual: Residual, low: Array, high: Array, start: Array, tolerance: float) -> Array:
    eps = float(jnp.finfo(start.dtype).eps)

    def newton_step(x: Array) -> Array:
        value, slope = jax.jvp(residual, (x,), (jnp.ones_like(x),))
        # A useless slope gives an infinite step, which keeps the sign and forces a bisection.
        useful = (slope > 0) & jnp.isfinite(slope + value)
        # Ending on a division keeps XLA from computing the residual again for each use of the step.
        return value / jnp.where(useful, slope, value == 0)

    def advance(state: _Search) -> _Search:
        x = state.x
        step = newton_step(x)
        left, right = jnp.where(step < 0, x, state.low), jnp.where(step > 0, x, state.high)
        newton = x - step
        rounding = 2 * eps * (jnp.abs(x) + eps * (high - low))
        converged = jnp.abs(step) <= tolerance * jnp.minimum(x - low, high - x) + rounding
        collapsed = right - left <= rounding
        trusted = (newton > left) & (newton < right) & (jnp.abs(step) <= state.allowance)
        following = jnp.where(trusted | converged, newton, left + (right - left) / 2)
        # A bracket that closes on one of its first ends never saw the sign change.
        failed = jnp.isnan(step) | (collapsed & ~converged & ((left == low) | (right == high)))
        following = jnp.where(failed, jnp.nan, jnp.clip(following, left, right))
        allowance = jnp.where(trusted, jnp.minimum(state.allowance, 4 * jnp.abs(step)) / 2, jnp.inf)
        active = state.allowance > 0
        return _Search(
            jnp.where(active, following, x),
            left,
            right,
            jnp.where(active & ~(converged | collapsed | failed), allowance, 0),
            state.steps + 1,
        )

    first = _Search(
        jnp.where((start >= low) & (start <= high), start, low + (high - low) / 2),
        jnp.broadcast_to(low, start.shape),
        jnp.broadcast_to(high, start.shape),
        jnp.full_like(start, jnp.inf),
        jnp.zeros((), jnp.int32),
    )
    last = lax.while_loop(
        lambda state: (state.steps < _MOST_STEPS) & jnp.any(state.allowance > 0), advance, first
    )
    return jnp.where(last.allowance > 0, jnp.nan, last.x)
