"""The scales on which two readings are compared: differences, ratios and percentages."""

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._spelling import option

SCALES = ("difference", "ratio", "percent")
_DIGITS = 13


def check_readings(values: NDArray, scale: str) -> None:
    if scale != "difference" and values.min() <= 0:
        raise InputError(
            f"{option('scale', scale)} needs positive readings, but one is {values.min():g}. Use "
            "differences."
        )
    if not 1e-100 < np.abs(values).max() < 1e100 and values.any():
        raise InputError("The readings' squares would leave float64: express them in other units.")


def gaps(first: NDArray, second: NDArray, scale: str) -> tuple[NDArray, NDArray]:
    """Each pair's difference, which for a ratio is its logarithm, and its deviation.

    A deviation is the difference's size, or the larger reading over the smaller.
    """
    larger = np.maximum(np.abs(first), np.abs(second))
    if scale == "ratio":
        folded = larger / np.minimum(first, second)
        folded = _as_typed(folded, folded)
        return np.sign(first - second) * np.log(folded), folded
    found = _as_typed(first - second, larger)
    if scale == "percent":
        found = 200 * found / (first + second)
        found = _as_typed(found, np.abs(found))
    return found, np.abs(found)


def _as_typed(found: NDArray, sizes: NDArray) -> NDArray:
    """78.1 less 68.1 is 10, though not in binary. What rounding alone moved is put back."""
    digits = _DIGITS - np.ceil(np.log10(np.where(sizes > 0, sizes, 1)))
    power = 10.0 ** digits.clip(0, 22)
    rounded = np.round(found * power) / power
    return np.where(np.abs(rounded - found) <= 2 * np.finfo(float).eps * sizes, rounded, found)


def scatter(values: NDArray, groups: NDArray, count: int, scale: str) -> tuple[NDArray, NDArray]:
    """Each group's sum of squares about its own mean, and the degrees of freedom of that."""
    values = np.log(values) if scale == "ratio" else values
    sizes, member = np.bincount(groups, minlength=count), np.zeros(count)
    member[groups] = values
    shifted = values - member[groups]  # so that equal readings have no scatter at all
    means = np.bincount(groups, shifted, count) / np.maximum(sizes, 1)
    deviations = shifted - means[groups]
    if scale == "percent":
        deviations = 100 * deviations / (member + means)[groups]
    return np.bincount(groups, deviations**2, count), np.maximum(sizes - 1.0, 0)
