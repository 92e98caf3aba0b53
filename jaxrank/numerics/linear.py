"""Tiny linear systems. ``jnp.linalg.solve`` links LAPACK, which slows a new process."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float


def solve_tiny(matrix: Float[Array, "n n"], wanted: Float[Array, " n"]) -> Float[Array, " n"]:
    """Gauss-Jordan elimination with partial pivoting. A singular matrix gives no finite answer."""
    places = jnp.arange(len(matrix))

    def eliminate(rows: Array, column: Array) -> tuple[Array, None]:
        best = jnp.argmax(jnp.where(places >= column, jnp.abs(rows[:, column]), -1))
        pivot = rows[best] / rows[best, column]
        rows = jnp.where((places == best)[:, None], rows[column], rows)
        cleared = rows - rows[:, column, None] * pivot
        return jnp.where((places == column)[:, None], pivot, cleared), None

    return lax.scan(eliminate, jnp.column_stack([matrix, wanted]), places)[0][:, -1]
