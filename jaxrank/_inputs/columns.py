"""The columns of an analysis: looked up by name, and cut to their complete rows."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, warn
from jaxrank._inputs.alignment import same_length
from jaxrank._inputs.frames import as_frame
from jaxrank._inputs.tables import in_memory, is_narwhals, is_pandas, named_column

MOSTLY_ONCE = 0.5


def column(source: Any, name: str, data: Any) -> Any:
    """Look up a column name, or a list of them, in ``data``, which is `in_memory` already."""
    if isinstance(source, str):
        if data is None:
            raise InputError(
                f"{name}={source!r} is a column name: pass its table as data=, or pass the column."
            )
        return named_column(data, source, name)
    if data is None or not lists_columns(source):
        return in_memory(source)
    found = {label: named_column(data, label, name) for label in source}
    if len(found) < len(source) and not is_pandas(data):
        raise InputError(f"{name} names a column twice, in {list(source)}: give each once.")
    if is_pandas(data) or is_narwhals(data):
        return data[list(source)]
    same_length(**found)
    index = next((cells.index for cells in found.values() if is_pandas(cells)), None)
    paired = {label: c.set_axis(index) if is_pandas(c) else c for label, c in found.items()}
    return as_frame(paired, name)


def lists_columns(source: Any) -> bool:
    return (
        isinstance(source, list | tuple)
        and len(source) > 0
        and all(isinstance(label, str) for label in source)
    )


def lists_arrays(source: Any) -> bool:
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
    first, size = next((name, len(found)) for name, found in columns.items())
    if size == 0:
        raise InputError(f"{first} is empty: there is no data to analyse.")
    missing, doubt = np.zeros(size, bool), ""
    for name, found in columns.items():
        if np.isfinite(found).all():
            continue
        cells = found.reshape(size, -1)
        infinite, absent = np.isinf(cells).any(axis=1), np.isnan(cells).any(axis=1)
        if infinite.any():
            raise InputError(
                f"{name} is infinite at position {infinite.argmax()}: correct or remove that row."
            )
        if name in grouping and written_once(found) >= MOSTLY_ONCE:
            doubt = f" {name} seems written on each group's first row only: fill it down (ffill)."
        if nan_policy == "raise":
            mend = doubt or " Fill them in, or pass nan_policy='omit' to leave them out."
            raise InputError(
                f"{name} is missing (NaN) in {absent.sum()} row(s), first at position "
                f"{absent.argmax()}.{mend}"
            )
        missing |= absent
    if missing.all():
        raise InputError(f"All {size} row(s) of {first} have a missing value: no data is left.")
    if not missing.any():
        return slice(None), ()
    return ~missing, (warn(f"Omitted {missing.sum()} of {size} rows with missing values.{doubt}"),)
