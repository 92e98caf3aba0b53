"""Integrals over part of (0, 1) of a function that may jump, or be unbounded at the ends."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

_PANELS = 512
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)


def antiderivative(
    function: Callable[[Array], Array], upper: Float[Array, " n"]
) -> Float[Array, " n"]:
    """The integral of an elementwise function from 0 to each upper limit, held fixed.

    Gauss-Legendre panels are cut at the function's jumps, one of which is found in each 1/512.
    """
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
    upper = jnp.clip(lax.stop_gradient(upper), 0, 1)
    panel = jnp.searchsorted(edges, upper, side="right") - 1
    return before[panel] + integrate(edges[panel], upper)
