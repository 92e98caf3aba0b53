"""Scaling by powers of two, so that extreme values neither overflow nor vanish."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import power_of_two_scale


def column_scales(values: NDArray) -> NDArray:
    """A divisor that brings each column near 1, so that its powers can be taken."""
    columns = values.reshape(len(values), -1).T
    return np.reshape([power_of_two_scale(column) for column in columns], values.shape[1:])


def safe_scales(values: NDArray) -> NDArray:
    """A divisor of each column, which is 1 unless its values are extreme."""
    largest = column_scales(values)
    huge, tiny = largest > 2.0**900, largest < 2.0**-200
    # Huge values only get room to be summed, so that an outlier cannot make the others vanish.
    return np.where(huge, 2.0**64, np.where(tiny, largest, 1.0))


def loses_values(values: NDArray, scale: NDArray) -> bool:
    """Whether some would become too small for products, if divided by this scale."""
    return bool(
        (scale > 2.0**100).any() and ((values != 0) & (abs(values) < scale / 2.0**500)).any()
    )


def normalized(design: Any) -> tuple[Any, NDArray]:
    """One of the library's designs with its values near 1, and their `column_scales`."""
    scale = column_scales(design.values)
    return design._replace(values=design.values / scale), scale


def times(scaled: ArrayLike, scales: tuple[ArrayLike, ...]) -> NDArray:
    """One scale at a time, since their product may overflow where the result does not."""
    with np.errstate(over="ignore", invalid="ignore"):
        return math.prod(map(np.asarray, scales), start=np.asarray(scaled))


def rescaled(scaled: ArrayLike, scales: tuple[ArrayLike, ...], name: str) -> NDArray:
    """A statistic `times` its scales, if float64 can hold that."""
    statistic = times(scaled, scales)
    if np.isinf(statistic).any():
        raise InputError(f"The {name} overflows float64: express the values in larger units.")
    if ((statistic == 0) & (np.asarray(scaled) != 0)).any():
        raise InputError(f"The {name} underflows float64: express the values in smaller units.")
    return statistic
