"""The settings of JAX under which the library's formulas are traced."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxrank.numerics.checks import checked

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

OWN_PREFIX = "jaxrank."  # of the name of a trace that holds nothing of the user's
_STATIC = str | bool | np.bool_
_TRACED = jax.Array | np.ndarray | np.number | float | int
_NAMED = int | np.integer | None
_MOST_LISTED = 32

_for_compile_time = jax.make_user_context(False)  # JAX keys its caches of traces on it
# And on this: False in the user's own code, True in the library's, and else a mark for a new trace.
trace_cache = jax.make_user_context(False)


@contextlib.contextmanager
def default_config() -> Iterator[None]:
    """Suspend the caller's checking modes, in this thread alone, and keep products in full.

    The formulas broadcast, mix integers with floats, and mask NaN on purpose. A GPU would round
    float32 matrix products to 10 bits.
    """
    with (
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.debug_key_reuse(False),
        jax.check_tracer_leaks(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
        jax.default_matmul_precision("highest"),
    ):
        yield


def with_default_config(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """`checked`, under `default_config`: for what users call, and rules that JAX calls later."""
    return checked()(_in_default_config(function))


def jitted(
    *static: str,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """`with_default_config` and ``jax.jit``, with the checks outside, on concrete values."""

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        return checked()(jax.jit(_in_default_config(function), static_argnames=static))

    return decorate


def _in_default_config(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with default_config():
            return function(*args, **kwargs)

    return call


def traced_once(
    *static: str,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """`with_default_config` and ``jax.jit``, so that a trial traced again finds this part ready.

    Words, truth values and the arguments named are static. A call with anything of the user's, a
    function or a class, is traced afresh, since what that reads may have changed.
    """

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        signature = inspect.signature(function)

        def of_leaves(structure: Any, fixed: tuple, named: tuple, leaves: list) -> Returned:
            whole = [own if leaf is None else leaf for own, leaf in zip(fixed, leaves, strict=True)]
            bound = inspect.BoundArguments(
                signature, jax.tree.unflatten(structure, whole) | dict(named)
            )
            return function(*bound.args, **bound.kwargs)

        of_leaves.__name__ = OWN_PREFIX + function.__name__
        program = jax.jit(of_leaves, static_argnums=(0, 1, 2))

        @with_default_config
        @functools.wraps(function)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            given = signature.bind(*args, **kwargs).arguments
            named = tuple((name, given.pop(name)) for name in static if name in given)
            leaves, structure = jax.tree.flatten(dict(given), is_leaf=_is_opaque)
            if not all(map(_passes_jit, leaves)) or not all(
                isinstance(v, _NAMED) for _, v in named
            ):
                return function(*args, **kwargs)
            fixed = tuple(leaf if isinstance(leaf, _STATIC) else None for leaf in leaves)
            traced = [None if isinstance(leaf, _STATIC) else leaf for leaf in leaves]
            with trace_cache(bool(trace_cache.value)):
                return program(structure, fixed, named, traced)

        return call

    return decorate


def _passes_jit(leaf: object) -> bool:
    """In 32 bits a large seed would overflow, and a level near 1 would lose its complement."""
    if isinstance(leaf, int | float) and not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        return abs(leaf) < 2**31 and not 0.999 < leaf < 1
    return isinstance(leaf, _STATIC | _TRACED)


def _is_opaque(node: Any) -> bool:
    """Whether it is the user's own kind, or a list or tuple of numbers, which may be long."""
    if type(node) in (list, tuple):
        return len(node) > _MOST_LISTED
    return type(node).__module__.partition(".")[0] not in ("builtins", "jaxrank")


def optimize_for_compile_time() -> contextlib.AbstractContextManager:
    """Trace for one small sample, on which a short program is worth more than a fast one."""
    return _for_compile_time(True)


def optimizing_compile_time() -> bool:
    return _for_compile_time.value
