"""The library's own programs, found again by name and shapes, so without tracing."""

import contextlib
import functools
import threading
from collections.abc import Callable, Mapping
from typing import Any

import jax

from jaxrank._runtime import compiler, disk
from jaxrank._runtime.cache import cached
from jaxrank._runtime.eager import Settings
from jaxrank._runtime.names import lasting_name
from jaxrank._runtime.tracing import tracing
from jaxrank.numerics.modes import optimize_for_compile_time

# Tracing needs the GIL and compiling does not, so taking turns lets one program compile meanwhile.
_turn = threading.RLock()


def compiled(
    function: Callable[..., Any],
    static: tuple[int | str, ...] = (),
    *,
    long_running: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Callable[..., Any]:
    """Like ``jax.jit``, but kept on disk too. Never call it under another trace.

    ``static`` lists the positions of static arguments, and the names of those given by keyword.
    A user's function may enter only as a `Computation`. ``long_running`` is for work that is long
    although its inputs are small, and ``options`` are further ones for XLA on a CPU.
    """
    further = tuple((options or {}).items())

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        given: dict[Any, Any] = dict(enumerate(args)) | kwargs
        fixed = tuple((place, given.pop(place)) for place in static if place in given)
        leaves, structure = jax.tree.flatten(tuple(given.values()))
        quick = not long_running and compiler.is_small(leaves)
        places = tuple(given)
        inputs = places, structure, *map(jax.typeof, leaves)
        key = function, fixed, inputs, quick, further, Settings.current()

        def build() -> jax.stages.Compiled:
            def of_leaves(*leaves: Any) -> Any:
                named: dict[Any, Any] = dict(fixed)
                named.update(zip(places, jax.tree.unflatten(structure, leaves), strict=True))
                positional = [named.pop(place) for place in range(len(args))]
                return function(*positional, **named)

            of_leaves.__name__ = call.__name__
            manner = optimize_for_compile_time() if quick else contextlib.nullcontext()
            with _turn, tracing(), manner:
                lowered = compiler.lowered(jax.jit(of_leaves).trace(*leaves))
            return compiler.machine_code(lowered, (compiler.QUICK if quick else {}) | dict(further))

        return cached(key, lambda: disk.cached_on_disk(lasting_name(key), build, leaves))(*leaves)

    return call
