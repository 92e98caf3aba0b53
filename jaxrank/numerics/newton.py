"""Newton's method for a system of estimating equations, each a weighted sum of units' terms."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxrank.numerics.arrays import divide
from jaxrank.numerics.batching import if_any
from jaxrank.numerics.implicit import implicit_root, opened
from jaxrank.numerics.linear import inverse, product

Vector = Float[Array, " unknowns"]

_FULL_STEPS, _DAMPED_STEPS, _MOST_HALVINGS = 20, 100, 60


class System(NamedTuple):
    """``total(x)`` is ``weights @ terms(x)``. It is given apart, since it may cost far less."""

    total: Callable[[Vector], Vector]
    terms: Callable[[Vector], Float[Array, "units unknowns"]]
    weights: Float[Array, " units"]


class Root(NamedTuple):
    """``x`` is NaN unless the search converged. The rest says where and how it ended."""

    x: Vector
    last: Vector
    singular: Bool[Array, ""]
    finite: Bool[Array, ""]


def solve_system(system: System, start: Vector) -> Root:
    """Find where the total is zero. Derivatives in whatever it closes over are implicit.

    Full steps are tried first. If they fail, the search starts again with steps so short that the
    equations stay nearly linear along them. Nothing depends on the scale of an equation or unknown.
    """

    # The terms only judge the steps, so they need no derivative.
    terms, closed_over = opened(system.terms, start)

    def search(total: Callable, first: Vector, constants: list, weights: Array) -> tuple:
        end = _search(System(total, partial(terms, constants), weights), first)
        return jnp.where(end.converged, end.x, jnp.nan), (end.x, end.singular.astype(first.dtype))

    def undo_slope(total: Callable, root: Vector, change: Vector) -> Vector:
        return inverse(jax.jacfwd(total)(root)) @ change

    hints = closed_over, system.weights
    root, (last, singular) = implicit_root(system.total, search, undo_slope, start, *hints)
    finite = jnp.isfinite(jnp.column_stack([system.total(last), jax.jacfwd(system.total)(last)]))
    return Root(root, last, singular > 0, finite.all())


class _Search(NamedTuple):
    x: Vector
    steps: Array
    converged: Array
    singular: Array


def _search(system: System, start: Vector) -> _Search:
    eps = float(jnp.finfo(start.dtype).eps)

    def advance(state: _Search) -> _Search:
        x, damped = state.x, state.steps >= _FULL_STEPS
        slope = jax.jacfwd(system.total)(x)
        exact = inverse(slope)
        magnified, singular = magnification(slope, exact)
        undo = if_any(
            singular,
            lambda: jnp.where(singular, _least_squares_inverse(slope), exact),
            lambda: exact,
        )
        step = product(undo, system.total(x))
        # Each unknown is judged against the units' typical influence on it, and its own rounding.
        spread = product(jnp.abs(product(undo, system.terms(x).T)), jnp.abs(system.weights))
        allowed = eps**0.4 * spread + 8 * eps * product(magnified, jnp.abs(x))
        converged = ~singular & (jnp.abs(step) <= allowed).all()

        def nearly_linear(share: Array) -> Array:
            bend = product(undo, system.total(x - share * step)) - (1 - share) * step
            sizes = jnp.linalg.norm(divide(jnp.stack([bend, share * step]), allowed), axis=1)
            return sizes[0] <= 0.75 * sizes[1]

        def too_long(share: Array) -> Array:
            # The midpoint shows up a leap to a flat stretch that happens to lie near zero.
            linear = jax.vmap(nearly_linear)(jnp.stack([share, share / 2])).all()
            return ~linear & (share > 0.5**_MOST_HALVINGS)

        def shortened() -> Array:
            return lax.while_loop(lambda s: careful & too_long(s), lambda s: s / 2, whole)

        careful, whole = damped & ~converged & ~singular, jnp.ones((), x.dtype)
        share = if_any(careful, shortened, lambda: whole)
        following = x - share * step
        lost = ~converged & ~jnp.isfinite(following).all()
        restart = ~converged & ~damped & (lost | (state.steps == _FULL_STEPS - 1))
        steps = jnp.where(lost, _FULL_STEPS + _DAMPED_STEPS, state.steps + 1)
        return _Search(
            jnp.where(restart, start, jnp.where(lost, x, following)),
            jnp.where(restart, _FULL_STEPS, steps),
            converged,
            singular,
        )

    def unfinished(state: _Search) -> Array:
        return ~state.converged & (state.steps < _FULL_STEPS + _DAMPED_STEPS)

    no = jnp.array(False)
    return lax.while_loop(unfinished, advance, _Search(start, jnp.zeros((), jnp.int32), no, no))


def magnification(slope: Array, inverted: Array) -> tuple[Array, Bool[Array, ""]]:
    """How much solving with a matrix magnifies rounding, and whether that makes it singular."""
    magnified = product(jnp.abs(inverted), jnp.abs(slope))
    return magnified, ~(jnp.diagonal(magnified).max() < float(jnp.finfo(slope.dtype).eps) ** -0.75)


def _least_squares_inverse(slope: Array) -> Array:
    """It can carry a search off a start at which alone the Jacobian is singular."""
    rows = divide(1, jnp.abs(slope).max(axis=1))
    columns = divide(1, jnp.abs(rows[:, None] * slope).max(axis=0))
    scaled = rows[:, None] * slope * columns
    ridge = jnp.finfo(slope.dtype).eps ** 0.5 * jnp.eye(len(slope), dtype=slope.dtype)
    return columns[:, None] * (inverse(scaled.T @ scaled + ridge) @ scaled.T) * rows
