"""The least of a convex function of numbers that cannot be negative."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxrank.numerics.implicit import implicit_root

Vector = Float[Array, " unknowns"]

_MOST_STEPS = 200
_CENTRING, _TO_THE_EDGE = 0.1, 0.99


def solve_nonnegative(
    gradient: Callable[[Vector], Vector],
    start: Vector,
    groups: Float[Array, "groups unknowns"] | None = None,
) -> Vector:
    """The x >= 0 at which each entry of the gradient is 0, or is positive with its x at 0.

    With ``groups``, rows of zeros and ones that part the unknowns, each group keeps the total that
    it has in ``start``, and its entries of the gradient are measured from their least.

    Newton's method follows the central path from a positive ``start``. Both x and the gradient
    should be of the order of 1. Derivatives are implicit, and keep a zero at 0. Where the least is
    not unique, one inside that set is given; where none is found, NaN.
    """
    groups = jnp.zeros((0, len(start)), start.dtype) if groups is None else groups
    totals, count = groups @ start, len(start)

    def residual(x: Vector) -> Array:
        return jnp.concatenate([gradient(x), groups @ x - totals])

    def search(residual: Callable, first: Vector, groups: Array) -> tuple[Vector, None]:
        return _search(lambda x: residual(x)[:count], first, groups), None

    def undo_slope(residual: Callable, root: Vector, change: Array) -> Vector:
        free, slopes = root > 0, jax.jacfwd(residual)(root)
        slope = jnp.where(free & free[:, None], slopes[:count], 0) + jnp.diag(~free)
        return _solve(slope, free * slopes[count:], change.at[:count].multiply(free))

    return implicit_root(residual, search, undo_slope, lax.stop_gradient(start), groups)[0]


def _solve(matrix: Array, groups: Array, wanted: Array) -> Vector:
    """The step, with a multiplier for each group. A trace of a ridge settles flat directions."""
    diagonal = jnp.diagonal(matrix)
    ridge = jnp.finfo(matrix.dtype).eps ** 0.85 * jnp.where(diagonal == 0, 1, jnp.abs(diagonal))
    corner = jnp.zeros((len(groups),) * 2, matrix.dtype)
    bordered = jnp.block([[matrix + jnp.diag(ridge), groups.T], [groups, corner]])
    return jnp.linalg.solve(bordered, wanted)[: len(matrix)]


class _Path(NamedTuple):
    x: Vector
    slack: Vector  # what the gradient is to become
    gradient: Vector
    steps: Array


def _search(gradient: Callable[[Vector], Vector], start: Vector, groups: Array) -> Vector:
    totals = groups @ start
    # A gradient that is measured within groups has lost some digits.
    tolerance = float(jnp.finfo(start.dtype).eps) ** (0.7 if len(groups) else 0.8)

    def at(x: Vector, slack: Vector, steps: Array) -> _Path:
        raw = gradient(x)
        return _Path(x, slack, raw - groups @ (x * (raw - slack)) / totals @ groups, steps)

    def error(state: _Path) -> Array:
        return jnp.abs(jnp.minimum(state.x, state.gradient)).max()

    def advance(state: _Path) -> _Path:
        x, slack = state.x, state.slack
        # The products shrink no faster than the gradient comes to agree with the slack.
        lag = (x * jnp.maximum(jnp.abs(state.gradient - slack) - tolerance / 8, 0)).mean()
        aim = _CENTRING * jnp.maximum((x * slack).mean(), jnp.minimum(lag, 1))
        wanted = jnp.concatenate([aim / x - state.gradient, totals - groups @ x])
        step = _solve(jax.jacfwd(gradient)(x) + jnp.diag(slack / x), groups, wanted)
        slack_step = aim / x - slack - slack / x * step
        return at(_inside(x, step), _inside(slack, slack_step), state.steps + 1)

    end = lax.while_loop(
        lambda state: (error(state) > tolerance) & (state.steps < _MOST_STEPS),
        advance,
        at(start, jnp.ones_like(start), jnp.zeros((), jnp.int32)),
    )
    solution = jnp.where(end.x > jnp.maximum(end.gradient, tolerance), end.x, 0)
    solution *= 1 + (totals / (groups @ solution) - 1) @ groups
    return jnp.where(error(end) <= tolerance, solution, jnp.nan)


def _inside(x: Vector, step: Vector) -> Vector:
    return x + step / jnp.maximum((-step / x).max() / _TO_THE_EDGE, 1)
