"""Fast draws from any strata's curves, through a table of their inverses.

A draw costs one random word whatever the set size and stages. Cells are spaced like floating-point
numbers, 64 to each halving of either tail, so a draw's tail probability is off by about 1e-4 of
itself at most.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrank.core.rss._curves import Curves

_CELL_BITS = 17  # of a float32's 23 fraction bits, those that lie within a cell
_FIRST_CELL = (127 - 33) << (23 - _CELL_BITS)  # the cell of 2^-33, the least tail drawn
_EDGES = (32 << (23 - _CELL_BITS)) + 2
_LOGIT_REACH, _LOGIT_POINTS = 28.0, 8192


@jax.jit
def inverse_table(curves: Curves) -> Float[Array, "strata 2 edges"]:
    """The p at which each stratum's lower tail, then its upper, reaches each cell's edge."""
    grid = jnp.sinh(jnp.linspace(-1, 1, _LOGIT_POINTS) * jnp.arcsinh(_LOGIT_REACH))
    lower, upper = curves._log_tails(jax.nn.sigmoid(grid))
    edges = (jnp.arange(_EDGES, dtype=jnp.int32) + _FIRST_CELL) << _CELL_BITS
    logits = jax.scipy.special.logit(lax.bitcast_convert_type(edges, jnp.float32).astype(float))
    inverse = jax.vmap(lambda curve: jnp.interp(jnp.stack([logits, -logits]), curve, grid))
    return jax.nn.sigmoid(inverse(lower - upper)).astype(jnp.float32)


@jax.jit
def draw_uniform_scale(
    key: PRNGKeyArray, chunk: Int[Array, ""], strata: Int[Array, " draws"], table: Array
) -> Float[Array, " draws"]:
    """F(X) for one unit of each stratum listed, independently for each ``chunk``."""
    words = jax.random.bits(jax.random.fold_in(key, chunk), strata.shape, jnp.uint32)
    side = (words & 1).astype(jnp.int32)
    tail = ((words >> 1).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-32
    bits = lax.bitcast_convert_type(tail, jnp.int32)
    cell = (2 * strata + side) * _EDGES + (bits >> _CELL_BITS) - _FIRST_CELL
    within = (bits & (2**_CELL_BITS - 1)).astype(jnp.float32) * 2.0**-_CELL_BITS
    left, right = (table.ravel().at[cell + step].get(mode="promise_in_bounds") for step in (0, 1))
    return left + within * (right - left)
