"""Narrow floats, such as JAX's float32, read as the numbers that they stand for.

Widened bit for bit, 0.8 would become 0.800000012, and no longer tie with 8 of 10.
"""

import numpy as np
from numpy.typing import NDArray

_BLOCK = 2**14
_POWERS = 10.0 ** np.arange(23)  # those that float64 holds exactly


def is_narrow(dtype: np.dtype) -> bool:
    return dtype.itemsize < 8 and "float" in dtype.name


def widened(array: NDArray) -> NDArray:
    """In float64: for each entry a short decimal or a simple fraction that rounds to it, if any.

    Distinct entries stay distinct and in order, and whole numbers stay as they are.
    """
    wide = array.astype(np.float64, order="C")
    if is_narrow(array.dtype):
        flat = wide.reshape(-1)
        for start in range(0, len(flat), _BLOCK):
            _simplify(flat[start : start + _BLOCK], array.dtype)
    return wide


def widened_shares(array: NDArray) -> NDArray:
    """`widened`, for probabilities, which may bear the errors of arithmetic such as 1 - 0.9."""
    if not is_narrow(array.dtype):
        # What needs most of float32's digits and no more was one, as float(p) or p.tolist() was.
        was_narrow = (array == _rounded(array, 24)) & (array != _rounded(array, 16))
        narrow = np.where(was_narrow, array, 0).astype(np.float32)
        return np.where(was_narrow, widened_shares(narrow), array) if was_narrow.any() else array
    wide = widened(array)
    exact, rounding = array.astype(np.float64).ravel(), float(_limits(array.dtype).eps)
    slack = rounding * np.minimum(1, 64 * np.minimum(exact, 1 - exact))
    simple = _simple_fractions(exact, slack, most=(64 * rounding) ** -0.5).reshape(wide.shape)
    return np.where(np.isnan(simple), wide, simple)


def widened_weights(array: NDArray) -> NDArray:
    """`widened`, for weights, whose simple ratios are kept whatever they were divided by."""
    if not is_narrow(array.dtype):
        return array
    wide = widened(array)
    largest = np.nanmax(wide, initial=0)
    if not 0 < largest < np.inf:
        return wide
    ratios, rounding = wide.ravel() / largest, float(_limits(array.dtype).eps)
    simple = _simple_fractions(ratios, 2 * rounding * ratios, most=(8 * rounding) ** -0.5)
    everywhere = (np.isnan(simple) == np.isnan(ratios)).all()
    return simple.reshape(wide.shape) * largest if everywhere else wide


def tied_to(array: NDArray, values: NDArray) -> NDArray:
    """`widened` thresholds, each on the one of some sorted values that only rounding hid."""
    wide = widened(array)
    dtype = array.dtype if is_narrow(array.dtype) else np.dtype(np.float32)
    flat = wide.reshape(-1)
    with np.errstate(over="ignore"):
        narrow = array.astype(dtype).ravel()
        # A float64 that float32 holds exactly may have been one, as float(x[0]) was.
        suspects = np.flatnonzero(narrow.astype(np.float64) == array.astype(np.float64).ravel())
        if not len(suspects):
            return wide
        given, narrow = flat[suspects], narrow[suspects]
        above = np.searchsorted(values, given)
        before, after = values[(above - 1).clip(0)], values[above.clip(max=len(values) - 1)]
        if is_narrow(array.dtype):
            meant = np.where(after.astype(dtype) == narrow, after, before)
            hidden = meant.astype(dtype) == narrow
        else:
            meant = widened(narrow)
            hidden = (meant == before) | (meant == after)
    flat[suspects] = np.where(hidden & (after != given), meant, given)
    return wide


def _rounded(array: NDArray, bits: int) -> NDArray:
    fraction, exponent = np.frexp(array.clip(0, 1))
    return np.ldexp(np.rint(fraction * 2**bits), exponent - bits)


def _limits(dtype: np.dtype) -> np.finfo:
    import jax.numpy as jnp  # which knows bfloat16 too

    return jnp.finfo(dtype)


def _simplify(block: NDArray, dtype: np.dtype) -> None:
    """In place. A fraction is believed where few others are as simple and as near."""
    digits, rounding = int(_limits(dtype).precision), float(_limits(dtype).eps)
    left = np.flatnonzero(np.isfinite(block) & (block != np.rint(block)))
    for guess in (
        lambda x: _decimals(x, digits),
        lambda x: _simple_fractions(x, rounding * x / 2, most=(4 * rounding * x) ** -0.5),
        lambda x: _decimals(x, digits + 1),
    ):
        exact = block[left]
        simple = np.copysign(guess(np.abs(exact)), exact)
        matches = simple.astype(dtype) == exact.astype(dtype)
        block[left[matches]], left = simple[matches], left[~matches]


def _decimals(x: NDArray, digits: int) -> NDArray:
    places = digits - 1 - np.floor(np.log10(x)).astype(int)
    power = _POWERS[places.clip(0, len(_POWERS) - 1)]
    return np.rint(x * power) / power


def _simple_fractions(x: NDArray, slack: NDArray, most: NDArray | float) -> NDArray:
    """Each x's first convergent within ``slack``, or NaN if its denominator passes ``most``."""
    fractions, most = np.full(len(x), np.nan), np.broadcast_to(most, x.shape)
    left = np.flatnonzero(np.isfinite(x))
    rest, denominator, earlier = x[left] % 1, np.ones(len(left)), np.zeros(len(left))
    while len(left):
        fraction = np.rint(x[left] * denominator) / denominator
        simple = denominator <= most[left]
        near = simple & (np.abs(fraction - x[left]) <= slack[left])
        fractions[left[near]] = fraction[near]
        going = simple & ~near & (rest > 1e-15)
        left, (term, rest) = left[going], np.divmod(1 / rest[going], 1)
        denominator, earlier = term * denominator[going] + earlier[going], denominator[going]
    return fractions
