"""Bringing arrays to a few shapes, and to a safe scale."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_SMALLEST_PADDED_SIZE = 128
_LARGEST_POWER_OF_TWO = 8192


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
