"""A user's objective, checked and wrapped so that the search can compile it."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrank._compiling import compiled
from jaxrank._errors import InputError
from jaxrank._tracing import Traced, headline, identify

_CHUNK = 4096  # replicates held at once


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Objective:
    """A formula, or the mean of a simulation over fixed keys, which makes it a smooth function."""

    function: Traced = field(metadata={"static": True})
    keys: Array | None

    def __call__(self, design: Array) -> Array:
        return self.draws(design).mean()

    def draws(self, design: Array) -> Array:
        if self.keys is None:
            return self.function(design)
        trial = jax.checkpoint(lambda key: self.function(design, key))
        return lax.map(trial, self.keys, batch_size=_CHUNK)


def checked_function(function: Any, size: int, simulated: bool) -> Traced:
    """Trace the function once, so that a mistake gets a message and not a JAX traceback."""
    if not callable(function):
        raise InputError(f"objective must be a function, not {type(function).__name__}.")

    # A new function each time, or JAX would answer from its own cache of traces.
    def fresh(*arguments: Array) -> Array:
        return jnp.asarray(function(*arguments), float)

    arguments = [jax.ShapeDtypeStruct((size,), float), *[jax.random.key(0)] * simulated]
    try:
        shape = jax.eval_shape(fresh, *arguments).shape
        traced = None if shape else jax.jit(jax.value_and_grad(fresh)).trace(*arguments)
    except (TypeError, ValueError, IndexError, NotImplementedError) as error:
        raise InputError(
            "objective must be written with jax.numpy and be differentiable. It takes the design, "
            f"and also a random key if replicates is given. It failed with: {headline(error)}."
        ) from error
    if traced is None:
        raise InputError(f"objective must return one number, not an array of shape {shape}.")
    return Traced(fresh, identify(traced.jaxpr))


def scaled(objective: Objective, scale: Array, design: Array) -> Array:
    """The objective in units of its own spread, so that tolerances suit any scale."""
    return objective(design) / scale


@compiled
def slope(objective: Objective, design: Array) -> Array:
    """The objective's gradient."""
    return jax.grad(objective.__call__)(design)


@compiled
def spread(objective: Objective, design: Array) -> Array:
    """The standard deviation of a simulation's replicates."""
    return objective.draws(design).std(ddof=1)
