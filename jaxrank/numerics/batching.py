"""Work that the replicates of a batch can skip or share. Outside ``vmap`` these are plain calls."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Int

from jaxrank.numerics.modes import OWN_PREFIX

Returned = TypeVar("Returned")


# A trace does not show what a rule for vmap does, so those here are known by this mark in a name.
RULE_PREFIX = OWN_PREFIX + "batching."


def _marked(function: Callable[..., Array]) -> Callable[..., Array]:
    function.__name__ = RULE_PREFIX + function.__name__
    return jax.jit(function)


@_marked
def maximum_in_batch(x: Array) -> Array:
    """The greatest x in the batch, or 0 if that is greater. The result is itself unbatched."""
    return _maximum(x)


@jax.custom_batching.custom_vmap
def _maximum(x: Array) -> Array:
    return x


@_maximum.def_vmap
def _(size: int, batched: list[bool], x: Array) -> tuple[Array, bool]:
    return _maximum(x.max(axis=0, initial=0) if batched[0] else x), False


@_marked
def shared_in_batch(design: Any, data: Array) -> Bool[Array, ""]:
    """Whether several replicates of the data have one design. XLA knows it while it compiles."""
    return _shared(*jax.tree.map(lambda part: part != 0, (design, data)))


@jax.custom_batching.custom_vmap
def _shared(design: Any, data: Array) -> Array:
    return jnp.array(False)


@_shared.def_vmap
def _(size: int, batched: list[Any], *_: object) -> tuple[Array, bool]:
    return jnp.array(size > 1 and not any(jax.tree.leaves(batched[0]))), False


def if_any(
    needed: ArrayLike, general: Callable[[], Returned], special: Callable[[], Returned]
) -> Returned:
    """``general()`` if any replicate needs it, and else ``special()``, which must agree with it.

    Under ``vmap`` a plain ``cond`` runs both. If ``needed`` is known now, only one is traced.
    """
    if isinstance(needed, bool | np.bool_):
        return general() if needed else special()
    anyone = maximum_in_batch(jnp.asarray(needed))

    def branch(work: Callable[[], Returned]) -> Callable[[], Returned]:
        # Under shard_map both results must vary over the devices that the choice does.
        return lambda: jax.tree.map(lambda part: jnp.where(anyone, part, part), work())

    return lax.cond(anyone, branch(general), branch(special))


def once_per_value(function: Callable[[Array], Array], count: Int[Array, ""], like: Array) -> Array:
    """``function(count)``, run once for each distinct count in the batch. It has no derivative."""

    def take_greatest(state: tuple[Array, Array]) -> tuple[Array, Array]:
        greatest, results = state
        results = jnp.where(count + 1 == greatest, function(greatest - 1), results)
        return maximum_in_batch(jnp.where(count + 1 < greatest, count + 1, 0)), results

    first = maximum_in_batch(count + 1), jnp.zeros_like(like)
    return lax.while_loop(lambda state: state[0] > 0, take_greatest, first)[1]
