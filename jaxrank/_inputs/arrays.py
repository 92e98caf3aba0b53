"""Numbers in any container, turned into NumPy arrays. Yes and no count as 1 and 0."""

import re
import sys
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._inputs.alignment import aligned, entry_labels, matched
from jaxrank._inputs.precision import is_narrow, widened, widened_weights
from jaxrank._inputs.tables import column_names, in_memory, is_narwhals, is_pandas

_EXACT = {bool, int, float, np.float64, np.int64}
_YES = ("true", "yes", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si", "vero", "sim", "waar")
_NO = ("false", "no", "falsch", "nein", "faux", "non", "falso", "não", "onwaar", "nee")
_MEANINGS = dict.fromkeys([*_YES, "verdadeiro", "sì"], 1.0) | dict.fromkeys(_NO, 0.0)
# A letter alone may be a sex or a direction, so it counts only beside its opposite.
_LETTERS = ({"t": 1.0, "f": 0.0}, {"y": 1.0, "n": 0.0})

_COUNTS = re.compile(r"n|counts?|size|freq\w*|prob\w*|p|shares?|percent\w*", re.IGNORECASE)


def numbers(
    source: object,
    name: str,
    dimensions: tuple[int, ...] | None = (1,),
    widen: Callable[[NDArray], NDArray] = widened,
) -> NDArray:
    """A float64 array, with NaN for whatever is missing or masked. It may share memory."""
    array = floats(source, name)
    if dimensions is not None and array.ndim not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise InputError(f"{name} must have {wanted} dimension(s), but has shape {array.shape}.")
    return array if array.dtype == np.float64 and widen is widened else widen(array)


def weights(source: object, name: str = "weights", dimensions: tuple[int, ...] = (1,)) -> NDArray:
    """`numbers` of which only the ratios count."""
    return numbers(source, name, dimensions, widened_weights)


def square(
    source: Any,
    name: str,
    wanted: Sequence[Hashable] | None,
    whose: str,
    dimensions: tuple[int, ...],
) -> NDArray:
    """A matrix over some labels. Rows that have none follow the columns."""
    source = in_memory(source)
    columns = column_names(source)
    if columns is None or len(columns) != len(source) or isinstance(source, Mapping):
        return numbers(source, name, dimensions)
    if entry_labels(source, 0):
        source = aligned(source, name, columns, "its columns are", axis=0)
    reordered = column_names(aligned(source, name, wanted, whose)) or []
    order = (
        [columns.index(label) for label in reordered]
        if reordered != columns
        else range(len(reordered))
    )
    return numbers(source, name, dimensions)[np.ix_(order, order)]


def floats(source: Any, name: str) -> NDArray:
    """`numbers`, but still in a narrow float if all came in that one."""
    source = in_memory(source)
    if isinstance(source, list | tuple) and not _is_uniform(source):
        parts = _parts(source, name)
        if parts is not None:
            return _stacked(parts, name)
        source = np.fromiter(source, object, len(source))
    elif (columns := _columns(source)) is not None:
        return _stacked([floats(cells, name) for cells in columns], name).T
    array = as_array(source, name)
    if array.dtype.kind in "OUS":
        hidden = np.ma.getmaskarray(source) if is_masked(source) else None
        return _read_cells(array if hidden is None else np.where(hidden, None, array), name)  # type: ignore[call-overload]
    if array.dtype.kind in "cmM" or array.dtype.names:
        raise InputError(f"{name} has dtype {array.dtype}: convert it to real numbers.")
    array = array if is_narrow(array.dtype) else array.astype(np.float64, copy=False)
    if is_masked(source):
        array = np.where(np.ma.getmaskarray(source), array.dtype.type(np.nan), array)
    return array


def answers(texts: Collection[str]) -> dict[str, float]:
    """1 or 0 for each of the texts that says yes or no."""
    words = {text: text.strip().casefold() for text in texts}
    meanings = dict(_MEANINGS)
    for letters in _LETTERS:
        if set(letters) <= set(words.values()):
            meanings |= letters
    return {text: meanings[word] for text, word in words.items() if word in meanings}


def is_masked(source: Any) -> bool:
    """NumPy's own test is true of pandas' nullable arrays too."""
    return np.ma.isMaskedArray(source) and np.ma.is_masked(source)


def as_array(source: Any, name: str) -> NDArray:
    if is_pandas(source) and source.ndim == 1:
        kind = getattr(source.dtype, "numpy_dtype", None)
        if kind is not None and kind.kind == "f":
            return source.to_numpy(kind, na_value=np.nan)
    if is_narwhals(source) and not _suits_numpy(source):
        return np.fromiter(source.to_list(), object, len(source))
    try:
        return np.asarray(source.to_numpy() if is_narwhals(source) else source)
    except ValueError:
        raise _ragged(name) from None


def _suits_numpy(column: Any) -> bool:
    """Arrow gives a null category the value of another, and NumPy has no 128-bit integers."""
    dtype = getattr(column, "dtype", None)
    if dtype is None or dtype.is_float() or dtype.is_temporal():
        return True
    return not (
        column.null_count() or "128" in str(dtype) or str(dtype).startswith(("List", "Struct"))
    )


def _is_uniform(entries: Sequence[Any]) -> bool:
    """Whether NumPy can take a list whole, losing no mask, label or precision."""
    kinds = set(map(type, entries))
    if kinds and kinds <= {list, tuple}:
        return _is_uniform(list(chain.from_iterable(entries)))
    if kinds == {np.ndarray}:
        dtypes = {entry.dtype for entry in entries}
        return len(dtypes) == 1 and dtypes.pop().kind in "biuf"
    return kinds <= _EXACT or kinds == {np.float32}


def _parts(entries: Sequence[object], name: str) -> list[NDArray] | None:
    """Each entry of a list as an array, unless they are plain cells."""
    if not any(
        hasattr(kind, "__len__") and kind not in (str, bytes, np.str_)
        for kind in set(map(type, entries))
    ):
        return None
    rows = matched({f"{name}[{i}]": in_memory(entry) for i, entry in enumerate(entries)})
    return [floats(row, place) for place, row in rows.items()]


def _columns(source: Any) -> list[Any] | None:
    """Those of a frame, which NumPy would bring to one type."""
    if is_pandas(source) and source.ndim == 2 and source.size:
        return None if set(source.dtypes) == {np.dtype(float)} else [c for _, c in source.items()]
    if is_narwhals(source) and (names := column_names(source)):
        return [source[name] for name in names]
    return None


def _stacked(parts: list[NDArray], name: str) -> NDArray:
    if len({part.shape for part in parts}) > 1:
        raise _ragged(name)
    return np.stack(
        parts if len({part.dtype for part in parts}) == 1 else list(map(widened, parts))
    )


def _ragged(name: str) -> InputError:
    return InputError(f"{name} has rows of unequal lengths: make it rectangular.")


def _read_cells(array: NDArray, name: str) -> NDArray:
    pandas_missing = getattr(sys.modules.get("pandas"), "NA", None)
    cells = array.ravel().tolist()
    words = answers({cell for cell in cells if isinstance(cell, str)}) if array.ndim else {}
    read = np.full(array.size, np.nan)
    narrow: dict[np.dtype, list[int]] = {}
    for position, cell in enumerate(cells):
        if cell is None or cell is pandas_missing or cell is np.ma.masked:
            continue
        try:
            read[position] = words[cell] if isinstance(cell, str | bytes) else _real(cell)  # type: ignore[index]
        except (KeyError, TypeError, ValueError, OverflowError):
            raise _no_number(name, array, position) from None
        if isinstance(cell, np.generic) and is_narrow(cell.dtype):
            narrow.setdefault(cell.dtype, []).append(position)
    if words and not np.isin(read[~np.isnan(read)], (0, 1)).all():
        raise _no_number(name, array, cells.index(min(words, key=cells.index)))
    for dtype, positions in narrow.items():
        read[positions] = widened(read[positions].astype(dtype))
    return read.reshape(array.shape)


def _real(cell: Any) -> float:
    if isinstance(cell, np.complexfloating | np.datetime64 | np.timedelta64):
        raise TypeError
    return float(cell)


def _no_number(name: str, array: NDArray, position: int) -> InputError:
    where = f" at position {np.unravel_index(position, array.shape)[0]}" if array.ndim else ""
    return InputError(
        f"{name} must hold numbers, but has {array.item(position)!r:.60}{where}. Convert it to "
        "numbers."
    )


def value_shares(source: Any, name: str) -> tuple[Any, Any] | None:
    """Values and their probabilities, if the input is such a table and not a column of values."""
    if isinstance(source, Mapping):
        return list(source), list(source.values())
    if not is_pandas(source) or source.size != len(source) or not source.index.is_unique:
        return None
    column = source if source.ndim == 1 else source.iloc[:, 0]
    cells, index = numbers(column, name), column.index
    if not len(cells) or not (cells >= 0).all():
        return None
    # A filter leaves row numbers under a column's own name, and a tally has neither.
    counted = column.name is None or bool(_COUNTS.fullmatch(str(column.name)))
    labelled = index.name is not None or (counted and entry_labels(column) is not None)
    sums_to_one = abs(cells.sum() - 1) < 1e-6 and bool((cells % 1).any())
    own_index = type(index).__name__ != "RangeIndex"
    if (column.name == "proportion" and (own_index or sums_to_one)) or (sums_to_one and labelled):
        return list(index.to_numpy()), column
    labels = index.to_numpy()
    if labels.dtype.kind not in "biuf":
        return None
    row_numbers = labels.dtype.kind == "i" and 0 <= labels.min() <= labels.max() < 2 * len(labels)
    tallied = column.name == "count" and own_index
    whole = not (cells % 1).any()
    if (
        tallied
        or (sums_to_one and counted)
        or (whole and labelled and (index.name is not None or not row_numbers))
    ):
        raise InputError(
            f"{name} may hold values, or count the values in its index. For values pass "
            ".to_numpy(), and for counts (counts / counts.sum()).to_dict()."
        )
    return None
