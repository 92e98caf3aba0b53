"""Noticing that a user's function draws from NumPy's or Python's generators.

JAX runs the function once, so such a draw becomes a constant of the program.
"""

import contextlib
import functools
import random
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxrank._errors import InputError, warn
from jaxrank._runtime.cache import cached
from jaxrank._runtime.computation import Computation

_ADVICE = (
    "Draw from a JAX key, with jax.random or jr.core.sampling. To keep a sampler from NumPy or "
    "SciPy, call it in jax.pure_callback, seeded by jax.random.bits(key)."
)

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_SEEDERS = {"default_rng", "RandomState", "Generator", "Random", "seed", "rvs", "sample"}
_LIBRARIES = {"jax", "jaxrank", "numpy", "pandas"}
_MOST_SEARCHED, _MOST_ENTRIES = 500, 32
_EMPTY_CELL = types.CellType()


class Generators:
    """The global generators and those reachable from some objects, watched from now on."""

    def __init__(self, *objects: object) -> None:
        reached = _reachable(objects)
        codes = [each for each in reached if isinstance(each, types.CodeType)]
        names = {name for code in codes for name in code.co_names}
        self._watched: list[Any] = [each for each in reached if isinstance(each, _GENERATORS)]
        # Another thread may move the global ones, so they count only if the code may use them.
        if names & {"random", *_SEEDERS}:
            self._watched += [np.random, random]
        self._before = self._states()
        self.may_be_seeded = bool(names & _SEEDERS)

    def moved(self) -> bool:
        return self._states() != self._before

    def warn_if_moved(self, name: str) -> tuple[str, ...]:
        reason = (
            f"{name} drew from a generator of NumPy or Python. JAX ran it only once, so that draw "
            "is the same every time that it is used. If it is meant to be fixed, make it outside. "
        )
        return (warn(reason + _ADVICE),) if self.moved() else ()

    def _states(self) -> list[object]:
        return list(map(_state, self._watched))


def warn_of_seeded_draws(name: str, outputs: str) -> tuple[str, ...]:
    """A generator that the function seeds for itself shows only in what it returns."""
    reason = (
        f"{name} seems to seed a generator of NumPy or Python, and {outputs} is the same from one "
        f"replicate to the next. JAX runs it only once. {_ADVICE}"
    )
    return (warn(reason),)


def refuse_frozen_draws(
    first: Computation, again: Callable[[], Computation], name: str, *, suspected: bool
) -> None:
    """Refuse a simulation that lowers otherwise each time. What has passed is not tried again."""

    def compare() -> None:
        second = again()
        # A function may set something up on its first call, so a third decides.
        if second.digest != first.digest and (suspected or again().digest != second.digest):
            raise InputError(
                f"{name} computes something else each time that Python runs it, as when it draws "
                "from a generator of NumPy or Python. JAX runs it only once, so every replicate "
                f"would get the same draw. {_ADVICE}"
            )

    cached(("steady", first.identity), compare)


def _state(generator: Any) -> object:
    if isinstance(generator, random.SystemRandom):
        return None
    if hasattr(generator, "getstate"):
        return generator.getstate()
    if isinstance(generator, np.random.Generator):
        return _plain(generator.bit_generator.state)
    return _plain(generator.get_state(legacy=False))


def _plain(state: object) -> object:
    if isinstance(state, dict):
        return list(map(_plain, state.values()))
    return state.tobytes() if isinstance(state, np.ndarray) else state


def _reachable(objects: tuple[object, ...]) -> list[object]:
    """The nearest of what these objects refer to, by name, closure, attribute or entry."""
    reached, seen = list(objects), set(map(id, objects))
    for each in reached:
        if len(reached) > _MOST_SEARCHED:
            break
        for other in _referents(each):
            if id(other) not in seen:
                seen.add(id(other))
                reached.append(other)
    return reached


def _referents(each: object) -> Iterator[object]:
    if isinstance(each, types.FunctionType):
        cells = each.__closure__ or ()
        yield from (cell.cell_contents for cell in cells if cell != _EMPTY_CELL)
        if (each.__module__ or "").partition(".")[0] not in _LIBRARIES:
            yield from _named_by(each)
    elif isinstance(each, functools.partial):
        yield from (each.func, each.args, each.keywords)
    elif isinstance(each, types.MethodType | types.BuiltinMethodType):
        yield from (each.__self__, getattr(each, "__func__", None))
    elif isinstance(each, dict | list | tuple):
        if len(each) <= _MOST_ENTRIES:
            yield from each.values() if isinstance(each, dict) else each
    elif issubclass(type(each), type):
        if each.__module__.partition(".")[0] not in {"builtins", *_LIBRARIES}:
            yield from vars(each).values()
    elif not isinstance(each, types.ModuleType):
        yield type(each)
        with contextlib.suppress(AttributeError):  # getattr could run the user's own code
            yield object.__getattribute__(each, "__dict__")


def _named_by(function: types.FunctionType) -> Iterator[object]:
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
        yield from (code, *map(function.__globals__.get, code.co_names))
    yield from (function.__defaults__, function.__kwdefaults__)
