"""A simulated objective, in two parts: what its key alone decides, and what the design does."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxrank._runtime import (
    USUAL,
    Computation,
    Replay,
    Settings,
    all_steps,
    cached,
    fingerprint,
    tracing,
    variables,
)
from jaxrank.montecarlo._choices import has_choices
from jaxrank.montecarlo._jumps import obstacle

Made = TypeVar("Made")
Draws = tuple[Array, ...]  # the replicates lie along the last axis, which a CPU vectorises

_CHUNK_BYTES, _LEAST_CHUNK, _MOST_DRAWN_BYTES = 2**20, 4096, 2**27
_PROBES = 256
_STEPPED = {"floor", "ceil", "round", "sign", "rem", "stop_gradient"}


class Simulation:
    """``function(design, key)``. The first part is run once for each key, and not at every step."""

    def __init__(self, function: Callable[..., Array], design: NDArray, replicates: int) -> None:
        self.design, self.replicates, self._key = design, replicates, _any_key()
        with tracing():
            self._trace = jax.make_jaxpr(lambda *given: function(*given))(design, self._key)
        self._kept: dict[Hashable, Any] = {}
        self._early, self._late, self._passed = _parts(self._trace.jaxpr)
        if self._row_bytes * replicates > _MOST_DRAWN_BYTES or not self._passed:
            self._early, self._late = [], self._trace.eqns
            self._passed = self._trace.jaxpr.invars[1:]
        self.has_choices = has_choices(self._late)

    def known(self) -> "Simulation":
        """An earlier one that is the same, and has its programs already, or else this one."""
        found = fingerprint(self._trace, differentiated=True)
        key = "simulation", found, self.replicates, Settings.current()
        size = sum(getattr(constant, "nbytes", 0) for constant in self._trace.consts)
        return self if found is None else cached(key, lambda: self, size)

    def kept(self, make: Callable[..., Made], *arguments: Hashable) -> Made:
        """``make(self, *arguments)``, worked out once."""
        if (make, arguments) not in self._kept:
            self._kept[make, arguments] = make(self, *arguments)
        return self._kept[make, arguments]

    @cached_property
    def signature(self) -> Computation:
        return Computation(self.loss_at_key, self.design, self._key)

    @property
    def examples(self) -> Any:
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

    def mean(self, of_chunk: Callable[[Draws], Any], draws: Draws) -> Any:
        """From a function that adds up some replicates. A gradient then stores only those."""
        parts = self._in_chunks(of_chunk, draws)
        return jax.tree.map(lambda *sums: jnp.concatenate(sums).sum(0) / self.replicates, *parts)

    def obstacle(self, design: NDArray) -> str:
        """Why its slope would mislead, or nothing."""
        return self.kept(_obstacle, *design.tolist())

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

    def _in_chunks(self, of_chunk: Callable[[Draws], Any], draws: Draws) -> list[Any]:
        """The results of the whole chunks, stacked, and then those of the rest."""
        widest = max(v.aval.size for step in all_steps(self._trace.eqns) for v in step.outvars)
        chunk = max(_CHUNK_BYTES // (8 * max(widest, 1)), _LEAST_CHUNK)
        whole = self.replicates // chunk * chunk

        def at(length: int, start: Array) -> Any:
            return of_chunk(tuple(lax.dynamic_slice_in_dim(d, start, length, -1) for d in draws))

        parts = (chunk, np.arange(0, whole, chunk)), (self.replicates - whole, np.array([whole]))
        return [lax.map(partial(at, n), starts) for n, starts in parts if n and len(starts)]


def _any_key() -> Any:
    return cached(("key", Settings.current()), lambda: jax.eval_shape(jax.random.key, 0))


def _parts(inner: Any) -> tuple[Sequence[Any], Sequence[Any], Sequence[Any]]:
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
    def replicate(key: Array, arguments: Any) -> Array:
        return simulation.loss_at_key(arguments["the design"], key)

    if simulation.is_smooth:
        return ""
    return obstacle(replicate, {"the design": np.array(design)}, "the design", _PROBES)
