"""Work that the replicates of a batch can skip or share. Outside ``vmap`` these are plain calls."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Int

Returned = TypeVar("Returned")


# The jitted functions that hold a rule for vmap. A trace does not show what such a rule does.
WITH_OWN_RULES = ("maximum_in_batch", "shared_in_batch")


@jax.jit
def maximum_in_batch(x: Array) -> Array:
    """The greatest x in the batch, or 0 if that is greater. The result is itself unbatched."""
    return _maximum(x)


@jax.custom_batching.custom_vmap
def _maximum(x: Array) -> Array:
    return x


@_maximum.def_vmap
def _(size: int, batched: list[bool], x: Array) -> tuple[Array, bool]:
    return _maximum(x.max(axis=0, initial=0) if batched[0] else x), False


@jax.jit
def shared_in_batch(design: Any, data: Array) -> Bool[Array, ""]:
    """Whether several replicates of the data have one design. XLA knows it while it compiles."""
    return _shared(*jax.tree.map(lambda part: part != 0, (design, data)))


@jax.custom_batching.custom_vmap
def _shared(design: Any, data: Array) -> Array:
    return jnp.array(False)


@_shared.def_vmap
def _(size: int, batched: list[Any], *_: Any) -> tuple[Array, bool]:
    return jnp.array(size > 1 and not any(jax.tree.leaves(batched[0]))), False


def if_any(
    needed: ArrayLike, general: Callable[[], Returned], special: Callable[[], Returned]
) -> Returned:
    """``general()`` if any replicate needs it, and else ``special()``, which must agree with it.

    Under ``vmap`` a plain ``cond`` runs both. If ``needed`` is known now, only one is traced.
    """
    if isinstance(needed, bool | np.bool_):
        return general() if needed else special()
    return lax.cond(maximum_in_batch(jnp.asarray(needed)), lambda: general(), lambda: special())


def once_per_value(function: Callable[[Array], Array], count: Int[Array, ""], like: Array) -> Array:
    """``function(count)``, run once for each distinct count in the batch. It has no derivative."""

    def take_greatest(state: tuple[Array, Array]) -> tuple[Array, Array]:
        greatest, results = state
        results = jnp.where(count + 1 == greatest, function(greatest - 1), results)
        return maximum_in_batch(jnp.where(count + 1 < greatest, count + 1, 0)), results

    first = maximum_in_batch(count + 1), jnp.zeros_like(like)
    return lax.while_loop(lambda state: state[0] > 0, take_greatest, first)[1]
