"""A user's objective, checked and lowered in the forms that the search runs.

A simulated one is in two parts: what its key alone decides, and what the design does.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Jaxpr, JaxprEqn
from numpy.typing import ArrayLike, NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import (
    PLAIN_SUMS,
    USUAL,
    Computation,
    Generators,
    Replay,
    Settings,
    afresh,
    all_steps,
    cached,
    constant_bytes,
    fingerprint,
    headline,
    refuse_frozen_draws,
    variables,
    warn_of_seeded_draws,
)
from jaxrank.montecarlo._choices import has_choices
from jaxrank.montecarlo._jumps import obstacle

Made = TypeVar("Made")
Draws = tuple[Array, ...]  # the replicates lie along the last axis, which a CPU vectorises

_CHUNK_BYTES, _LEAST_CHUNK, _MOST_DRAWN_BYTES = 2**20, 4096, 2**27
_PROBES = 256
_STEPPED = {"floor", "ceil", "round", "sign", "rem", "stop_gradient"}

BATCH = 8  # designs evaluated at once


class Simulation:
    """``function(design, key)``. The first part is run once for each key, and not at every step."""

    def __init__(self, function: Callable[..., Array], design: NDArray, replicates: int) -> None:
        self.design, self.replicates, self._key = design, replicates, _any_key()
        traced = jax.make_jaxpr(lambda *given: function(*given))
        self._trace = afresh(lambda: traced(design, self._key))
        self._memo: dict[Hashable, Any] = {}
        self._early, self._late, self._passed = _parts(self._trace.jaxpr)
        if self._row_bytes * replicates > _MOST_DRAWN_BYTES or not self._passed:
            self._early, self._late = [], self._trace.eqns
            self._passed = self._trace.jaxpr.invars[1:]
        self.has_choices = has_choices(self._late)

    def or_cached(self) -> "Simulation":
        """An earlier one that is the same, and has its programs already, or else this one."""
        signature = fingerprint(self._trace, differentiated=True)
        key = "simulation", signature, self.replicates, Settings.current()
        return self if signature is None else cached(key, lambda: self, constant_bytes(self._trace))

    def memoized(self, make: Callable[..., Made], *arguments: Hashable) -> Made:
        """``make(self, *arguments)``, worked out once."""
        if (make, arguments) not in self._memo:
            self._memo[make, arguments] = make(self, *arguments)
        return self._memo[make, arguments]

    @cached_property
    def signature(self) -> Computation:
        return Computation(self.loss_at_key, self.design, self._key)

    @property
    def examples(self) -> tuple[jax.ShapeDtypeStruct, ...]:
        return jax.eval_shape(self._of_seed, np.uint32(0))[0]

    def draws(self, seed: int) -> tuple[Draws, Draws]:
        """Those for the search, and those held out to report on it."""
        return self._drawing.compile(USUAL)(np.uint32(seed))

    def loss_at_key(self, design: Array, key: Array) -> Array:
        return jax.core.eval_jaxpr(self._trace.jaxpr, self._trace.consts, design, key)[0]

    def loss(self, design: Array, draws: Draws) -> Array:
        """Of one replicate."""
        inner = self._trace.jaxpr
        known = dict(zip((inner.invars[0], *self._passed), (design, *draws), strict=True))
        replay = Replay(self._trace, known)
        replay.run(self._late)
        return jnp.asarray(replay.read(inner.outvars)[0])

    def losses(self, design: Array, draws: Draws) -> Array:
        return jax.vmap(self.loss, (None, -1))(design, draws)

    def joined(self, of_chunk: Callable[[Draws], Array], draws: Draws) -> Array:
        """A number for each replicate, from a function of some of them."""
        return jnp.concatenate([part.ravel() for part in self._in_chunks(of_chunk, draws)])

    def mean(self, of_chunk: Callable[[Draws], Made], draws: Draws) -> Made:
        """From a function that adds up some replicates. A gradient then stores only those."""
        parts = self._in_chunks(of_chunk, draws)
        return jax.tree.map(lambda *sums: jnp.concatenate(sums).sum(0) / self.replicates, *parts)

    def obstacle(self, design: NDArray) -> str:
        """Why its slope would mislead, or nothing."""
        return self.memoized(_obstacle, *design.tolist())

    @property
    def is_smooth(self) -> bool:
        """Whether that is plain from the operations alone."""
        return not any(
            step.primitive.name in _STEPPED
            or not all(jnp.issubdtype(var.aval.dtype, jnp.floating) for var in step.outvars)
            for step in all_steps(self._late)
        )

    @property
    def _row_bytes(self) -> int:
        return sum(var.aval.size * var.aval.dtype.itemsize for var in self._passed)

    @cached_property
    def _drawing(self) -> Computation:
        return Computation(self._of_seed, np.uint32(0))

    def _of_seed(self, seed: Array) -> tuple[Draws, Draws]:
        def draw(key: Array) -> Draws:
            replay = Replay(self._trace, {self._trace.jaxpr.invars[1]: key})
            replay.run(self._early)
            return tuple(replay.read(self._passed))

        def of_keys(keys: Array) -> Draws:
            drawn = lax.map(draw, keys, batch_size=_LEAST_CHUNK)
            return tuple(part.transpose(*range(1, part.ndim), 0) for part in drawn)

        both = of_keys(jax.random.split(jax.random.key(seed), (2, self.replicates)).ravel())
        cut = self.replicates
        return tuple(part[..., :cut] for part in both), tuple(part[..., cut:] for part in both)

    def _in_chunks(self, of_chunk: Callable[[Draws], Made], draws: Draws) -> list[Made]:
        """The results of the whole chunks, stacked, and then those of the rest."""
        widest = max(v.aval.size for step in all_steps(self._trace.eqns) for v in step.outvars)
        chunk = max(_CHUNK_BYTES // (8 * max(widest, 1)), _LEAST_CHUNK)
        whole = self.replicates // chunk * chunk

        def at(length: int, start: Array) -> Made:
            return of_chunk(tuple(lax.dynamic_slice_in_dim(d, start, length, -1) for d in draws))

        parts = (chunk, np.arange(0, whole, chunk)), (self.replicates - whole, np.array([whole]))
        return [lax.map(partial(at, n), starts) for n, starts in parts if n and len(starts)]


def _any_key() -> jax.ShapeDtypeStruct:
    return cached(("key", Settings.current()), lambda: jax.eval_shape(jax.random.key, 0))


def _parts(inner: Jaxpr) -> tuple[list[JaxprEqn], list[JaxprEqn], Sequence[Any]]:
    """The steps that do without the design, those that follow, and the variables between."""
    moved, random = ({var} for var in inner.invars)
    early, late = [], []
    for step in inner.eqns:
        inputs = variables(step.invars)
        if not moved.isdisjoint(inputs):
            moved.update(step.outvars)
            late.append(step)
            continue
        early.append(step)
        if random.isdisjoint(inputs):
            late.append(step)
        else:
            random.update(step.outvars)
    used = variables([*(atom for step in late for atom in step.invars), *inner.outvars])
    return early, late, [var for var in used if var in random]


def _obstacle(simulation: Simulation, *design: float) -> str:
    def replicate(key: Array, arguments: Mapping[str, Array]) -> Array:
        return simulation.loss_at_key(arguments["the design"], key)

    if simulation.is_smooth:
        return ""
    return obstacle(replicate, {"the design": np.array(design)}, "the design", _PROBES)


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
            loss, slope = self.with_slope(primals[0], *primals[1])
            return loss, slope @ tangents[0]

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
    function: Callable[..., ArrayLike], size: int, replicates: int, seed: int
) -> tuple[Objective, Objective, Simulation | None, tuple[str, ...]]:
    """The objective to search, that on new keys, any simulation behind them, and the notes.

    A mistake gets a message, and not a JAX traceback.
    """
    if not callable(function):
        raise InputError(f"objective must be a function, not {type(function).__name__}.")

    def one_number(*arguments: Array) -> Array:
        value = jnp.asarray(function(*arguments), float)
        if value.shape:
            raise InputError(
                f"objective must return one number, not an array of shape {value.shape}."
            )
        return value

    def signature() -> Computation:
        if replicates:
            return Simulation(one_number, design, replicates).signature
        return Computation(jax.vmap(lambda at: (one_number(at), None)), np.zeros((BATCH, size)))

    generators, design, simulation = Generators(function), np.zeros(size), None
    try:
        if replicates:
            simulation = Simulation(one_number, design, replicates).or_cached()
            first, lowered = simulation.signature, simulation.memoized(_value_programs)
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


def _value_programs(simulation: Simulation) -> tuple[Computation, Computation]:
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
