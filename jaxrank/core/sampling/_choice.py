"""A discrete choice, marked in the trace so that its probabilities can be differentiated."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrank.core.sampling._uniform import uniform
from jaxrank.numerics.arrays import sum_rows

_NEGLIGIBLE = 1e-12


@partial(jax.jit, static_argnames="size")
def choose(
    key: PRNGKeyArray, size: int, thresholds: Float[Array, "*size cuts"]
) -> Int[Array, " size"]:
    """An option for each unit, counted from 0. ``thresholds`` are cumulative probabilities."""
    draws = uniform(key, (size,))
    cuts = jnp.moveaxis(jnp.broadcast_to(thresholds, (size, thresholds.shape[-1])), -1, 0)
    choices = sum_rows((draws >= cuts).astype(jnp.int32)).astype(jnp.int32)
    probabilities = jnp.diff(thresholds.astype(draws.dtype), prepend=0, append=1)
    own = jnp.where(choices[:, None] == jnp.arange(probabilities.shape[-1]), probabilities, 0).sum(
        axis=1
    )
    unreachable = jnp.where(probabilities < _NEGLIGIBLE, probabilities, 0).sum()
    # Under vmap the draws are then repeated wherever the choices are.
    return marked_choice(choices, jnp.log(own), unreachable, draws + 0 * choices)


@jax.jit
def marked_choice(
    choices: Array, log_probabilities: Array, unreachable: Array, draws: Array
) -> Array:
    """`jaxrank.montecarlo.gradient` finds this call by its name, and reads its arguments."""
    return choices + 0
