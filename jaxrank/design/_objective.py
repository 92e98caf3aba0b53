"""A user's objective, checked and lowered in the two forms that the search runs."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import (
    Computation,
    Generators,
    headline,
    refuse_frozen_draws,
    warn_of_seeded_draws,
)

BATCH = 8  # designs judged at once
_CHUNK = 4096  # replicates held at once


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Objective:
    """A formula, or the mean of a simulation over fixed keys, which makes it a smooth function."""

    with_slope: Computation = field(metadata={"static": True})
    of_batch: Computation = field(metadata={"static": True})
    keys: Array | None

    def __call__(self, design: Array) -> Array:
        """For use within a program, where it is differentiable once."""

        @jax.custom_jvp
        def value(design: Array, keys: Array | None) -> Array:
            return self.with_slope(design, keys)[0]

        @value.defjvp
        def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
            found, slope = self.with_slope(*primals)
            return found, slope @ tangents[0]

        return value(design, self.keys)

    def means(self, designs: NDArray) -> NDArray:
        """At each of `BATCH` designs."""
        return np.asarray(self.of_batch.compile()(designs, self.keys)[0])

    def spread(self, design: NDArray) -> float:
        """The standard deviation of a simulation's replicates."""
        _, spreads = self.of_batch.compile()(np.tile(design, (BATCH, 1)), self.keys)
        return float(np.asarray(spreads)[0])

    def slope(self, design: NDArray) -> NDArray:
        return np.asarray(self.with_slope.compile()(design, self.keys)[1])


def checked_objective(
    function: Any, size: int, keys: Array | None
) -> tuple[Objective, tuple[str, ...]]:
    """The objective and any notes. A mistake gets a message, and not a JAX traceback."""
    if not callable(function):
        raise InputError(f"objective must be a function, not {type(function).__name__}.")

    def one_number(*arguments: Array) -> Array:
        found = jnp.asarray(function(*arguments), float)
        if found.shape:
            raise InputError(
                f"objective must return one number, not an array of shape {found.shape}."
            )
        return found

    def draws(design: Array, keys: Array | None) -> Array:
        if keys is None:
            return one_number(design)
        return lax.map(partial(one_number, design), keys, batch_size=_CHUNK)

    each = jax.vmap(one_number, (None, 0))

    def mean_and_slope(design: Array, keys: Array | None) -> tuple[Array, Array]:
        """Chunk by chunk, so that the gradient stores only one."""
        if keys is None:
            return jax.value_and_grad(one_number)(design)

        def share(some: Array) -> tuple[Array, Array]:
            return jax.value_and_grad(lambda at: each(at, some).sum() / len(keys))(design)

        whole = len(keys) // _CHUNK * _CHUNK
        parts = [
            part for part in (keys[:whole].reshape(-1, _CHUNK), keys[None, whole:]) if part.size
        ]
        values, slopes = zip(*(lax.map(share, part) for part in parts), strict=True)
        return jnp.concatenate(values).sum(), jnp.concatenate(slopes).sum(axis=0)

    def moments(design: Array, keys: Array | None) -> tuple[Array, Array | None]:
        found = draws(design, keys)
        return found.mean(), None if keys is None else found.std(ddof=1)

    generators = Generators(function)
    lower_batch = partial(Computation, jax.vmap(moments, (0, None)), np.zeros((BATCH, size)), keys)
    try:
        of_batch = lower_batch()
        with_slope = Computation(mean_and_slope, np.zeros(size), keys)
    except InputError:
        raise
    except (TypeError, ValueError, IndexError, NotImplementedError) as error:
        raise InputError(
            "objective must be written with jax.numpy and be differentiable. It takes the design, "
            f"and also a random key if replicates is given. It failed with: {headline(error)}."
        ) from error
    refuse_frozen_draws(of_batch, lower_batch, "objective", suspected=generators.moved())
    objective, notes = Objective(with_slope, of_batch, keys), generators.warn_if_moved("objective")
    if keys is not None and generators.may_be_seeded and not notes:
        design = np.linspace(1, 2, size) / size
        if objective.spread(design) < 1e-12 * abs(objective.means(np.tile(design, (BATCH, 1)))[0]):
            notes = warn_of_seeded_draws("objective", "its value")
    return objective, notes


def scaled(objective: Objective, scale: Array, design: Array) -> Array:
    """The objective in units of its own spread, so that tolerances suit any scale."""
    return objective(design) / scale
