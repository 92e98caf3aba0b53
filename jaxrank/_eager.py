"""How the eager layer calls the core: in float64, outside any trace, on a few padded shapes."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank._errors import InputError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_SMALLEST_PADDED_SIZE = 128
_LARGEST_POWER_OF_TWO = 8192
_MOST_THREADS = 8


def eager(twin: str) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Run a public function in float64. Under a JAX transform, point to ``twin`` in the core."""

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        refusal = (
            f"{function.__qualname__} checks its input and returns NumPy values, so it cannot run "
            f"under jit, vmap or grad. Use {twin} there."
        )

        @functools.wraps(function)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            # Under jit even a constant becomes a tracer.
            if isinstance(jax.device_put(np.int8(0)), jax.core.Tracer):
                raise InputError(refusal)
            try:
                with jax.enable_x64(True):
                    return function(*args, **kwargs)
            except jax.errors.TracerArrayConversionError:
                raise InputError(refusal) from None

        return call

    return decorate


def map_blocks(work: Callable[[int], Returned], blocks: Sequence[int]) -> list[Returned]:
    """Do each block's work, in float64, on several threads. NumPy and XLA release the GIL."""
    threads = min(len(blocks), os.cpu_count() or 1, _MOST_THREADS)
    if threads < 2:
        return [work(block) for block in blocks]
    device = jax.config.jax_default_device  # type: ignore[attr-defined]

    def in_thread(block: int) -> Returned:
        with jax.enable_x64(True), jax.default_device(device):
            return work(block)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(in_thread, blocks))


def to_numpy(results: Returned) -> Returned:
    """A pytree with NumPy arrays as its leaves. ``jax.device_get`` takes several times as long."""
    return jax.tree.map(np.asarray, results)


def padded_size(size: int, smallest: int = _SMALLEST_PADDED_SIZE) -> int:
    """Round a length up to one of a few, since every new shape compiles again."""
    power = 1 << max(size - 1, 0).bit_length()
    if power <= _LARGEST_POWER_OF_TWO:
        return max(power, smallest)
    step = power // 16
    return -(-size // step) * step


def pad(array: ArrayLike, size: int | None = None, fill: float | None = 0) -> NDArray:
    """Lengthen the first axis to ``size`` with ``fill``, or with the last row if that is None."""
    array = np.asarray(array)
    length = len(array)
    size = padded_size(length) if size is None else size
    padded = np.empty((size, *array.shape[1:]), array.dtype)
    padded[:length] = array
    padded[length:] = array[-1] if fill is None else fill
    return padded


def power_of_two_scale(values: ArrayLike) -> float:
    """A divisor that brings values near 1 without rounding, so their squares stay finite."""
    values = np.asarray(values)
    largest = max(-float(values.min(initial=0)), float(values.max(initial=0)))
    return float(np.ldexp(1.0, int(np.frexp(largest)[1]) - 1)) if largest else 1.0
