"""A user's objective, checked and lowered in the two forms that the search runs."""

from collections.abc import Mapping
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
    PLAIN_SUMS,
    Computation,
    Generators,
    headline,
    refuse_frozen_draws,
    warn_of_seeded_draws,
)
from jaxrank.design._simulation import Draws, Simulation

BATCH = 8  # designs judged at once


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Objective:
    """A formula, or the mean of a simulation over fixed keys, which makes it a smooth function."""

    with_slope: Computation = field(metadata={"static": True})
    of_batch: Computation = field(metadata={"static": True})
    draws: Draws

    def __call__(self, design: Array) -> Array:
        """For use within a program, where it is differentiable once."""

        @jax.custom_jvp
        def value(design: Array, draws: Draws) -> Array:
            return self.with_slope(design, *draws)[0]

        @value.defjvp
        def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
            found, slope = self.with_slope(primals[0], *primals[1])
            return found, slope @ tangents[0]

        return value(design, self.draws)

    @property
    def _options(self) -> Mapping[str, Any] | None:
        return PLAIN_SUMS if self.draws else None

    def means(self, designs: NDArray) -> Array:
        """At each of `BATCH` designs. It does not wait for them."""
        return self.of_batch.compile(self._options)(designs, *self.draws)[0]

    def spread(self, design: NDArray) -> float:
        """The standard deviation of a simulation's replicates."""
        _, spread = self.of_batch.compile(self._options)(np.tile(design, (BATCH, 1)), *self.draws)
        return float(np.asarray(spread))

    def slope(self, design: NDArray) -> NDArray:
        return np.asarray(self.with_slope.compile()(design, *self.draws)[1])


def checked_objective(
    function: Any, size: int, replicates: int, seed: int
) -> tuple[Objective, Objective, Simulation | None, tuple[str, ...]]:
    """The objective to search, that on new keys, any simulation behind them, and the notes.

    A mistake gets a message, and not a JAX traceback.
    """
    if not callable(function):
        raise InputError(f"objective must be a function, not {type(function).__name__}.")

    def one_number(*arguments: Array) -> Array:
        found = jnp.asarray(function(*arguments), float)
        if found.shape:
            raise InputError(
                f"objective must return one number, not an array of shape {found.shape}."
            )
        return found

    def signature() -> Computation:
        if replicates:
            return Simulation(one_number, design, replicates).signature
        return Computation(jax.vmap(lambda at: (one_number(at), None)), np.zeros((BATCH, size)))

    generators, design, simulation = Generators(function), np.zeros(size), None
    try:
        if replicates:
            simulation = Simulation(one_number, design, replicates).known()
            first, lowered = simulation.signature, simulation.kept(_lowered)
        else:
            first = signature()
            lowered = Computation(jax.value_and_grad(one_number), design), first
    except InputError:
        raise
    except (TypeError, ValueError, IndexError, NotImplementedError) as error:
        raise InputError(
            "objective must be written with jax.numpy and be differentiable. It takes the design, "
            f"and also a random key if replicates is given. It failed with: {headline(error)}."
        ) from error
    refuse_frozen_draws(first, signature, "objective", suspected=generators.moved())
    draws = simulation.draws(seed) if simulation else ((), ())
    searched, held_out = (Objective(*lowered, own) for own in draws)
    notes = generators.warn_if_moved("objective")
    if replicates and generators.may_be_seeded and not notes:
        design = np.linspace(1, 2, size) / size
        mean = np.asarray(searched.means(np.tile(design, (BATCH, 1))))[0]
        if searched.spread(design) < 1e-12 * abs(mean):
            notes = warn_of_seeded_draws("objective", "its value")
    return searched, held_out, simulation, notes


def _lowered(simulation: Simulation) -> tuple[Computation, Computation]:
    def mean_and_slope(design: Array, *draws: Array) -> tuple[Array, Array]:
        def share(some: Draws) -> tuple[Array, Array]:
            return jax.value_and_grad(lambda at: simulation.losses(at, some).sum())(design)

        return simulation.mean(share, draws)

    def of_batch(designs: Array, *draws: Array) -> tuple[Array, Array]:
        """The mean at each design, and the standard deviation at the first."""

        def mean(design: Array) -> Array:
            return simulation.mean(lambda some: simulation.losses(design, some).sum(), draws)

        first = simulation.joined(partial(simulation.losses, designs[0]), draws)
        return lax.map(mean, designs), first.std(ddof=1)

    design, examples = simulation.design, simulation.examples
    return (
        Computation(mean_and_slope, design, *examples),
        Computation(of_batch, np.tile(design, (BATCH, 1)), *examples),
    )


def scaled(objective: Objective, scale: Array, design: Array) -> Array:
    """The objective in units of its own spread, so that tolerances suit any scale."""
    return objective(design) / scale
