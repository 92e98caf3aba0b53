"""The columns of an analysis: looked up by name, and cut to their complete rows."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, warn
from jaxrank._inputs.alignment import same_length
from jaxrank._inputs.identifiers import label_cells
from jaxrank._inputs.tables import (
    Table,
    column_names,
    in_memory,
    is_narwhals,
    is_pandas,
    named_column,
)

if TYPE_CHECKING:
    import pandas as pd

MOSTLY_ONCE = 0.5


def column(source: Any, name: str, data: Table) -> Any:
    """Look up a column name, or a list of them, in ``data``, which is `in_memory` already."""
    if isinstance(source, str):
        if data is None:
            raise InputError(
                f"{name}={source!r} is a column name: pass its table as data=, or pass the column."
            )
        return named_column(data, source, name)
    if data is None or not lists_columns(source):
        return in_memory(source)
    columns = {label: named_column(data, label, name) for label in source}
    if len(columns) < len(source) and not is_pandas(data):
        raise InputError(f"{name} names a column twice, in {list(source)}: give each once.")
    if is_pandas(data) or is_narwhals(data):
        return data[list(source)]
    same_length(**columns)
    index = next((cells.index for cells in columns.values() if is_pandas(cells)), None)
    paired = {label: c.set_axis(index) if is_pandas(c) else c for label, c in columns.items()}
    return as_frame(paired, name)


def lists_columns(source: object) -> bool:
    return (
        isinstance(source, list | tuple)
        and len(source) > 0
        and all(isinstance(label, str) for label in source)
    )


def lists_arrays(source: object) -> bool:
    return isinstance(source, list | tuple) and any(
        hasattr(part, "dtype") and np.ndim(part) for part in source
    )


def rows_by_code(codes: NDArray) -> dict[int, NDArray]:
    """The rows of each code that occurs, both in order."""
    order = np.argsort(codes, kind="stable")
    present, starts = np.unique(codes[order], return_index=True)
    return dict(zip(present.tolist(), np.split(order, starts[1:]), strict=True))


def label_codes(codes: NDArray) -> NDArray:
    """The codes of `labels`, as `complete_rows` takes them."""
    return np.where(codes < 0, np.nan, codes)


def written_once(cells: NDArray) -> float:
    """If few entries repeat the one before, the share of them that a gap follows, and else 0.

    It is near 1 where a label stands on one row of its group alone. NaN is a gap.
    """
    gaps = np.isnan(cells)
    if cells.ndim != 1 or 4 * (cells[1:] == cells[:-1]).sum() > (~gaps).sum() or gaps.all():
        return 0.0
    return float((gaps[1:] & ~gaps[:-1]).sum() / (~gaps).sum())


def complete_rows(
    nan_policy: str, grouping: Collection[str] = (), /, **columns: NDArray
) -> tuple[NDArray | slice, tuple[str, ...]]:
    """Which rows of float columns to keep, and a note if some go. Infinities are refused.

    ``grouping`` names the columns that put rows into groups.
    """
    if not isinstance(nan_policy, str) or nan_policy not in ("raise", "omit"):
        raise InputError(f"nan_policy must be 'raise' or 'omit', not {nan_policy!r}.")
    first, size = next((name, len(values)) for name, values in columns.items())
    if size == 0:
        raise InputError(f"{first} is empty: there is no data to analyse.")
    missing, hint = np.zeros(size, bool), ""
    for name, values in columns.items():
        if np.isfinite(values).all():
            continue
        cells = values.reshape(size, -1)
        infinite, absent = np.isinf(cells).any(axis=1), np.isnan(cells).any(axis=1)
        if infinite.any():
            raise InputError(
                f"{name} is infinite at position {infinite.argmax()}: correct or remove that row."
            )
        if name in grouping and written_once(values) >= MOSTLY_ONCE:
            hint = f" {name} seems written on each group's first row only: fill it down (ffill)."
        if nan_policy == "raise":
            remedy = hint or " Fill them in, or pass nan_policy='omit' to leave them out."
            raise InputError(
                f"{name} is missing (NaN) in {absent.sum()} row(s), first at position "
                f"{absent.argmax()}.{remedy}"
            )
        missing |= absent
    if missing.all():
        raise InputError(f"All {size} row(s) of {first} have a missing value: no data is left.")
    if not missing.any():
        return slice(None), ()
    return ~missing, (warn(f"Omitted {missing.sum()} of {size} rows with missing values.{hint}"),)


def as_frame(table: Table, name: str) -> "pd.DataFrame":
    """Any table as pandas holds it, in which whole numbers with gaps stay whole."""
    import pandas as pd

    table = in_memory(table)
    if isinstance(table, pd.DataFrame):
        return table
    names = column_names(table)
    if names is None:
        raise InputError(f"{name} must be a data frame or a dict, not {type(table).__name__}.")
    columns = {label: _for_pandas(in_memory(table[label]), name) for label in names}
    try:
        return pd.DataFrame(columns)
    except ValueError as error:
        raise InputError(f"{name} must hold columns of one length: {error}.") from None


def _for_pandas(cells: Any, name: str) -> Any:
    import pandas as pd

    if is_pandas(cells) or np.isscalar(cells) or isinstance(cells, Mapping):
        return cells
    array = label_cells(cells, name)
    if array.dtype.kind != "O":
        return array
    whole = pd.api.types.infer_dtype(array) in ("integer", "integer-na")
    return pd.array(array) if whole and pd.isna(array).any() else list(array)
