"""Fast draws from any strata's curves, through a table of their inverses.

A draw costs one random word whatever the set size and stages. Cells are spaced like floating-point
numbers, 64 to each halving of either tail, so a draw's tail probability is off by about 1e-4 of
itself at most.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, UInt32

from jaxrank.core.rss._curves import Curves

Table = tuple[Float[Array, "strata 2 cells"], Float[Array, "strata 2 cells"]]

_CELL_BITS = 17  # of a float32's 23 fraction bits, those that lie within a cell
_FIRST_CELL = (127 - 33) << (23 - _CELL_BITS)  # the cell of 2^-33, the least tail drawn
_CELLS = (32 << (23 - _CELL_BITS)) + 1
_LOGIT_REACH, _LOGIT_POINTS = 28.0, 8192


@jax.jit
def inverse_table(curves: Curves) -> Table:
    """The p at which each stratum's lower tail, then its upper, enters each cell, and p's rise."""
    grid = jnp.sinh(jnp.linspace(-1, 1, _LOGIT_POINTS) * jnp.arcsinh(_LOGIT_REACH))
    lower, upper = curves._log_tails(jax.nn.sigmoid(grid))
    edges = (jnp.arange(_CELLS + 1, dtype=jnp.int32) + _FIRST_CELL) << _CELL_BITS
    logits = jax.scipy.special.logit(lax.bitcast_convert_type(edges, jnp.float32).astype(float))
    inverse = jax.vmap(lambda curve: jnp.interp(jnp.stack([logits, -logits]), curve, grid))
    p = jax.nn.sigmoid(inverse(lower - upper))
    return p[..., :-1].astype(jnp.float32), jnp.diff(p).astype(jnp.float32)


@jax.jit
def uniform_scale(
    words: UInt32[Array, " draws"], strata: Int[Array, " draws"], table: Table
) -> Float[Array, " draws"]:
    """Turn each random word into F(X), for a unit of the stratum listed beside it."""
    side = (words & 1).astype(jnp.int32)
    tail = ((words >> 1).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-32
    bits = lax.bitcast_convert_type(tail, jnp.int32)
    cell = (2 * strata + side) * _CELLS + (bits >> _CELL_BITS) - _FIRST_CELL
    within = (bits & (2**_CELL_BITS - 1)).astype(jnp.float32) * 2.0**-_CELL_BITS
    start, rise = (
        part.ravel().at[cell].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for part in table
    )
    return start + within * rise
