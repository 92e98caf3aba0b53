"""Integrals over part of (0, 1) of a function that may jump, or be unbounded at the ends."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from jaxrank.numerics.implicit import opened
from jaxrank.numerics.modes import with_default_config

_PANELS = 512
_SMALLEST_SCALE = 0.01  # of a parameter, for the step of its central difference
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)


def antiderivative(
    function: Callable[[Array], Array], upper: Float[Array, " n"]
) -> Float[Array, " n"]:
    """The integral of an elementwise function from 0 to each upper limit, held fixed.

    Autodiff cannot see a jump move, so derivatives in what the function closes over are central
    differences of the integral.
    """
    upper = jnp.clip(lax.stop_gradient(upper), 0, 1)
    given, closed_over = opened(function, upper[0])

    def integral(constants: list[Array], upper: Array) -> Array:
        return _integral(jnp.vectorize(partial(given, constants)), upper)

    def slopes(constants: list[Array], place: int, upper: Array) -> Array:
        own = jnp.asarray(constants[place])
        steps = float(jnp.finfo(own.dtype).eps) ** 0.4 * jnp.maximum(jnp.abs(own), _SMALLEST_SCALE)

        def slope(direction: Array) -> Array:
            step = lax.stop_gradient(steps) * direction.reshape(own.shape)
            ends = jax.vmap(
                lambda x: with_rule([*constants[:place], x, *constants[place + 1 :]], upper)
            )
            less, more = ends(jnp.stack([own - step, own + step]))
            return (more - less) / (2 * step.sum())

        return lax.map(slope, jnp.eye(own.size, dtype=own.dtype))

    with_rule = jax.custom_jvp(with_default_config(integral))

    @partial(with_rule.defjvp, symbolic_zeros=True)
    @with_default_config
    def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        value = with_rule(*primals)
        moving = {i: t for i, t in enumerate(tangents[0]) if not isinstance(t, SymbolicZero)}
        parts = (jnp.ravel(t) @ slopes(primals[0], i, primals[1]) for i, t in moving.items())
        return value, sum(parts, jnp.zeros_like(value)).astype(value.dtype)

    return with_rule(closed_over, upper)


def _integral(function: Callable[[Array], Array], upper: Array) -> Array:
    """Gauss-Legendre panels, cut at the function's jumps, one of which is found in each 1/512."""
    precision = jnp.finfo(upper.dtype)

    def inside(u: Array) -> Array:
        return function(jnp.clip(u, precision.eps, 1 - precision.eps))

    def integrate(low: Array, high: Array) -> Array:
        half = (high - low) / 2
        nodes = low + half * jnp.asarray(_NODES + 1, upper.dtype)[:, None]
        return half * (jnp.asarray(_NODE_WEIGHTS, upper.dtype)[:, None] * inside(nodes)).sum(axis=0)

    def steeper_half(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = ends
        middle = (low + high) / 2
        left, centre, right = lax.stop_gradient(inside(jnp.stack([low, middle, high])))
        first = jnp.abs(centre - left) > jnp.abs(right - centre)
        return jnp.where(first, low, middle), jnp.where(first, middle, high)

    tails = 2.0 ** -np.arange(9, precision.nmant)
    grid = jnp.asarray(
        np.unique([*np.linspace(0, 1, _PANELS + 1), *tails, *1 - tails]), upper.dtype
    )
    _, jumps = lax.fori_loop(0, precision.nmant, steeper_half, (grid[:-1], grid[1:]))
    edges = jnp.stack([grid[:-1], jumps], axis=1).ravel()
    before = jnp.cumsum(jnp.append(0, integrate(edges[:-1], edges[1:])))
    panel = jnp.searchsorted(edges, upper, side="right") - 1
    return before[panel] + integrate(edges[panel], upper)
