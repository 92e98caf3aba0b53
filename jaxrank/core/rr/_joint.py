"""The distribution function of vector answers."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxrank.core.rr._survey import Answers
from jaxrank.numerics.modes import standard


@standard
def joint_cdf(
    survey: Answers,
    x: Float[Array, "points columns"],
    grids: Sequence[Float[Array, " _"]] | None = None,
) -> Float[Array, " points"]:
    """The highest raw estimate at or below each point, cut at 1. Sen (1973), (4.21).

    The raw estimate rises only at coordinates of rows with a positive weight. The search sweeps
    along the first column and holds a grid of all the others, so its memory is the product of
    their lengths. ``grids`` may give their distinct values; by default each has every row.
    """
    values, weights = survey.values, survey.weights
    grids = list(values.T[1:]) if grids is None else grids
    # A stable sort puts each point after the rows that tie with it.
    events = jnp.concatenate([values, x.astype(values.dtype)])
    order = jnp.argsort(events[:, 0], stable=True)
    events, asked = events[order], order >= len(values)
    jumps = jnp.pad(weights, (0, len(x)))[order]
    ends_tie = jnp.append((events[1:, 0] > events[:-1, 0]) | asked[1:], True)
    mesh = jnp.meshgrid(*grids, indexing="ij", sparse=True)

    def on_grid(compare: Callable[..., Array], event: Array) -> Array:
        inside = jnp.array(True)
        for column, grid in enumerate(mesh, 1):
            inside &= compare(grid, event[column])
        return inside

    def sweep(
        state: tuple[Array, Array], step: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], Array]:
        (raw, highest), (event, jump, is_asked, complete) = state, step
        raw = raw + jnp.where(on_grid(jnp.greater_equal, event), jump, 0)
        highest = jnp.where(complete, jnp.maximum(highest, raw), highest)
        answer = lax.cond(
            is_asked,
            lambda: jnp.where(on_grid(jnp.less_equal, event), highest, 0).max(),
            lambda: jnp.zeros((), raw.dtype),
        )
        return (raw, highest), answer

    empty = jnp.zeros([len(grid) for grid in grids], weights.dtype)
    answers = lax.scan(sweep, (empty, empty), (events, jumps, asked, ends_tie))[1]
    return jnp.minimum(jnp.zeros_like(answers).at[order].set(answers)[len(values) :], 1)
