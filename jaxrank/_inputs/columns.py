"""Data as users hold it (lists, NumPy, JAX, pandas, polars), turned into NumPy arrays."""

import difflib
import sys
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, warn


def column(source: Any, name: str, data: Any) -> Any:
    """Look up a column name, or a list of them, in ``data``. Anything else passes through."""
    if isinstance(source, str):
        if data is None:
            raise InputError(
                f"{name}={source!r} is a column name: pass its table as data=, or pass the column."
            )
        if not isinstance(data, Mapping) and not hasattr(data, "columns"):
            raise InputError(f"data must be a data frame or a dict, not {type(data).__name__}.")
        known = list(data if isinstance(data, Mapping) else data.columns)
        if known.count(source) > 1:
            raise InputError(f"data has several columns named {source!r}: rename them.")
        if source not in known:
            names = [str(label) for label in known]
            close = difflib.get_close_matches(source, names, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It has {', '.join(names[:20])}."
            raise InputError(f"{name}: data has no column {source!r}. {hint}")
        return data[source]
    if data is not None and _lists_columns(source):
        found = {label: column(label, name, data) for label in source}
        if isinstance(data, Mapping):
            import pandas as pd

            same_length(**found)
            return pd.DataFrame(found)
        return data[list(source)]
    return source


def _lists_columns(source: Any) -> bool:
    return (
        isinstance(source, list | tuple)
        and len(source) > 0
        and all(isinstance(label, str) for label in source)
    )


def numbers(source: Any, name: str, dimensions: tuple[int, ...] | None = (1,)) -> NDArray:
    """A float64 array, with NaN for whatever is missing or masked. It may share memory."""
    array = _as_array(source, name)
    if array.dtype.kind in "US" and isinstance(source, list | tuple):
        array = np.asarray(source, object)  # so that the message names the text, not a number
    if array.dtype.kind in "OUS":
        array = _read_cells(array, name)
    elif array.dtype.kind in "cmM":
        raise InputError(f"{name} has dtype {array.dtype}: convert it to real numbers.")
    array = array.astype(np.float64, copy=False)
    if np.ma.isMaskedArray(source):
        array = np.where(np.ma.getmaskarray(source), np.nan, array)
    if dimensions is not None and array.ndim not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise InputError(f"{name} must have {wanted} dimension(s), but has shape {array.shape}.")
    return array


def labels(source: Any, name: str) -> tuple[NDArray, NDArray]:
    """Number labels of any type from 0, with -1 for a missing one. Also the distinct labels."""
    import pandas as pd

    if isinstance(source, list | tuple):
        # NumPy would turn 1 and "1" into one label, and tuples into rows.
        array = np.fromiter(source, object, len(source))
    else:
        array = _as_array(source, name)
    if array.ndim != 1:
        raise InputError(f"{name} must be one label for each row, but has shape {array.shape}.")
    if np.ma.is_masked(source):
        array = np.where(np.ma.getmaskarray(source), None, array.astype(object))  # type: ignore[call-overload]
    if array.dtype.kind == "i" and len(array) and 0 <= array.min() <= array.max() < 4 * len(array):
        # Subjects are often numbered already, and a table is several times quicker than hashing.
        seen = np.zeros(int(array.max()) + 1, bool)
        seen[array] = True
        return (seen.cumsum(dtype=np.int32) - 1)[array], np.flatnonzero(seen)
    try:
        codes, distinct = pd.factorize(array)
    except TypeError as error:
        raise InputError(f"{name} must hold labels such as numbers or text: {error}.") from None
    return codes, np.asarray(distinct)


def label_order(label: Any) -> tuple[float, str]:
    """Numbers by value, even if written as text, and then words whatever their case."""
    try:
        return float(np.fmin(float(label), np.inf)), ""
    except (TypeError, ValueError):
        return np.inf, str(label).casefold()


def same_length(**columns: Any) -> None:
    """Refuse columns whose rows cannot be paired by position."""
    sized = {name: found for name, found in columns.items() if isinstance(found, Sized)}
    lengths = {name: len(found) for name, found in sized.items() if getattr(found, "ndim", 1)}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"Unequal lengths: {listed}. Each needs one entry for every row.")
    indexes = {name: found.index for name, found in sized.items() if hasattr(found, "iloc")}  # type: ignore[attr-defined]
    for (name, index), (other, other_index) in zip(
        indexes.items(), list(indexes.items())[1:], strict=False
    ):
        if not index.equals(other_index) and set(index) == set(other_index):
            raise InputError(
                f"{name} and {other} have the same pandas index in different orders. Align them, "
                "or pass .to_numpy() to pair the rows by position."
            )


def complete_rows(nan_policy: str, **columns: NDArray) -> tuple[NDArray | slice, tuple[str, ...]]:
    """Which rows of float columns to keep, and a note if some go. Infinities are refused."""
    if not isinstance(nan_policy, str) or nan_policy not in ("raise", "omit"):
        raise InputError(f"nan_policy must be 'raise' or 'omit', not {nan_policy!r}.")
    first, size = next((name, len(found)) for name, found in columns.items())
    if size == 0:
        raise InputError(f"{first} is empty: there is no data to analyse.")
    missing = np.zeros(size, bool)
    for name, found in columns.items():
        if np.isfinite(found).all():
            continue
        cells = found.reshape(size, -1)
        infinite, absent = np.isinf(cells).any(axis=1), np.isnan(cells).any(axis=1)
        if infinite.any():
            raise InputError(
                f"{name} is infinite at position {infinite.argmax()}: correct or remove that row."
            )
        if nan_policy == "raise":
            raise InputError(
                f"{name} is missing (NaN) in {absent.sum()} row(s), first at position "
                f"{absent.argmax()}. Fill them in, or pass nan_policy='omit' to leave them out."
            )
        missing |= absent
    if missing.all():
        raise InputError(f"All {size} row(s) of {first} have a missing value: no data is left.")
    if not missing.any():
        return slice(None), ()
    return ~missing, (warn(f"Omitted {missing.sum()} of {size} rows with missing values."),)


def _as_array(source: Any, name: str) -> NDArray:
    try:
        return np.asarray(source)
    except ValueError:
        raise InputError(f"{name} has rows of unequal lengths: make it rectangular.") from None


def _read_cells(array: NDArray, name: str) -> NDArray:
    pandas_missing = getattr(sys.modules.get("pandas"), "NA", None)
    read = np.full(array.size, np.nan)
    for position, cell in enumerate(array.ravel().tolist()):
        if cell is None or cell is pandas_missing or cell is np.ma.masked:
            continue
        try:
            if isinstance(cell, str | bytes):
                raise TypeError
            read[position] = float(cell)
        except (TypeError, ValueError, OverflowError):
            where = (
                f" at position {np.unravel_index(position, array.shape)[0]}" if array.ndim else ""
            )
            raise InputError(
                f"{name} must hold numbers, but has {cell!r:.60}{where}. Convert it to numbers."
            ) from None
    return read.reshape(array.shape)
