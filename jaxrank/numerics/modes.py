"""The settings of JAX under which the library's formulas are traced."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_brief = jax.make_user_context(False)  # JAX keys its caches of traces on it


@contextlib.contextmanager
def standard_modes() -> Iterator[None]:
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


def standard(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Run under `standard_modes`: for what users call, and for rules that JAX calls later."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with standard_modes():
            return function(*args, **kwargs)

    return call


def briefly() -> contextlib.AbstractContextManager:
    """Trace for one small sample, on which a short program is worth more than a fast one."""
    return _brief(True)


def is_brief() -> bool:
    return _brief.value
