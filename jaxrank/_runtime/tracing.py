"""Tracing that sees a user's code and arrays as they are now, apart from the user's own JAX.

JAX keeps the trace of a loop's body or a jitted helper by the function's identity, and a converted
copy of a NumPy array by the array's, whatever the globals, contents or precision are by then.
"""

import contextlib
import gc
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from jax.extend.core import JaxprEqn

from jaxrank._runtime.traces import inner_traces
from jaxrank.numerics.modes import OWN_PREFIX, trace_cache

Traced = TypeVar("Traced")

_LIBRARIES = tuple(f"{Path(file).parents[up]}" for file, up in ((jax.__file__, 0), (__file__, 1)))
_pausing, _patching = threading.Lock(), threading.Lock()
_thread = threading.local()


@contextlib.contextmanager
def tracing() -> Iterator[None]:
    """It also spares tracing the collector's passes, and lowering a traceback at each step."""
    pausing = gc.isenabled() and _pausing.acquire(blocking=False)
    try:
        if pausing:
            gc.disable()
        with (
            in_this_thread("traceback_in_locations_limit", 0),
            trace_cache(trace_cache.value or True),
            _own_conversions(),
        ):
            yield
    finally:
        if pausing:
            gc.enable()
            _pausing.release()


def afresh(trace: Callable[[], Traced], mark: object = None) -> Traced:
    """``trace()``, and again with empty caches if JAX may have kept a part that is the user's.

    It gives something with a ``jaxpr``, or a tuple that starts with one. Empty caches cost tens of
    milliseconds, so a function without loops, branches or jitted helpers of its own is spared them.
    Calls with one ``mark`` share those caches.
    """
    with tracing():
        if trace_cache.value is not True:  # they are empty already
            return trace()
        # An old body may fail on new shapes. A true error comes again below.
        with contextlib.suppress(TypeError, ValueError, IndexError):
            traced: Any = trace()
            if not _holds_users_trace((traced[0] if type(traced) is tuple else traced).jaxpr.eqns):
                return traced
        with trace_cache(mark or object()):
            return trace()


def _holds_users_trace(steps: Sequence[JaxprEqn]) -> bool:
    for step in steps:
        if str(step.params.get("name")).startswith(OWN_PREFIX):
            continue
        for inner in inner_traces(step):
            file = getattr(inner, "jaxpr", inner).debug_info.func_filename or ""
            if not _is_library(file) or _holds_users_trace(inner.eqns):
                return True
    return False


def _is_library(file: str) -> bool:
    return any(file.startswith(folder) and file[len(folder)] in "/\\" for folder in _LIBRARIES)


def in_this_thread(setting: str, value: object) -> contextlib.AbstractContextManager:
    """Only JAX's private handle on these settings leaves other threads alone. It may be absent."""
    return getattr(sys.modules.get("jax._src.config"), setting, contextlib.nullcontext)(value)


class _Conversion:
    """It stands in for JAX's conversion of values while any thread is `tracing`."""

    def __init__(self, original: Callable[[Any], Any]) -> None:
        self.original, self.threads = original, 0

    def __call__(self, value: Any) -> Any:
        if type(value) is not np.ndarray or (made := getattr(_thread, "made", None)) is None:
            return self.original(value)
        key = id(value), jax.config.jax_enable_x64  # type: ignore[attr-defined]
        if key not in made:  # a view is an array that JAX has not seen
            made[key] = value, self.original(value.view())
        return made[key][1]


@contextlib.contextmanager
def _own_conversions() -> Iterator[None]:
    """JAX has no public way round its cache of converted arrays."""
    module: Any = sys.modules.get("jax._src.dtypes")
    if getattr(_thread, "made", None) is not None or not hasattr(module, "canonicalize_value"):
        yield
        return
    with _patching:
        if not isinstance(conversion := module.canonicalize_value, _Conversion):
            conversion = module.canonicalize_value = _Conversion(conversion)
        conversion.threads += 1
    _thread.made = {}
    try:
        yield
    finally:
        _thread.made = None
        with _patching:
            conversion.threads -= 1
            if not conversion.threads:
                module.canonicalize_value = conversion.original
