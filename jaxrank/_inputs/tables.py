"""Tables of any library, and their columns by name. Narwhals speaks to all but pandas."""

import difflib
import sys
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jaxrank._errors import InputError

Column: TypeAlias = ArrayLike | str  # its cells, or its name in ``data``
Table: TypeAlias = Any  # a frame of any library, lazy or not, or a dict: they share no type

_PLAIN = (type(None), str, int, float, list, tuple, range, np.ndarray, np.generic, Mapping)


def is_pandas(source: object) -> bool:
    pd = sys.modules.get("pandas")
    return pd is not None and isinstance(source, pd.Series | pd.DataFrame)


def is_narwhals(source: object) -> bool:
    nw = sys.modules.get("narwhals")
    return nw is not None and isinstance(source, nw.Series | nw.DataFrame)


def in_memory(source: Any) -> Any:
    """A table or column as pandas or Narwhals holds it. Anything else passes through.

    A lazy table is collected. Do that once, since its rows may come in a new order each time.
    """
    if isinstance(source, _PLAIN) or is_pandas(source) or is_narwhals(source):
        return source
    library = type(source).__module__.partition(".")[0]
    if library in ("jax", "jaxlib", "scipy"):
        return source
    if library == "xarray" and getattr(source, "ndim", 1) in (1, 2):
        return source.to_pandas()
    if library == "pyarrow":
        import pyarrow as pa

        if isinstance(source, pa.Array):
            source = pa.chunked_array([source])
        elif isinstance(source, pa.RecordBatch | pa.RecordBatchReader):
            source = pa.table(source)
        if isinstance(source, pa.Table):  # it may carry the row numbers of a pandas frame
            source = source.drop_columns(
                [n for n in source.column_names if n.startswith("__index_level_")]
            )
    import narwhals as nw

    wrapped = nw.from_native(source, pass_through=True, allow_series=True)
    wrapped = wrapped.collect() if isinstance(wrapped, nw.LazyFrame) else wrapped
    return (
        wrapped.to_native() if is_narwhals(wrapped) and is_pandas(wrapped.to_native()) else wrapped
    )


def column_names(table: Table) -> list[Any] | None:
    """Those of a frame, a dict or a structured array, and None for anything else."""
    if isinstance(table, Mapping):
        return list(table)
    if isinstance(table, np.ndarray):
        return None if table.dtype.names is None else list(table.dtype.names)
    return list(table.columns) if hasattr(type(table), "columns") else None


def named_column(table: Table, label: Any, name: str) -> Any:
    """The one column of ``data`` with this label."""
    known = column_names(table)
    if known is None:
        raise InputError(f"data must be a data frame or a dict, not {type(table).__name__}.")
    if known.count(label) > 1:
        raise InputError(f"data has several columns named {label!r}: rename them.")
    if label not in known:
        names = list(map(str, known))
        close = difflib.get_close_matches(label, names, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"It has {', '.join(names[:20])}."
        raise InputError(f"{name}: data has no column {label!r}. {hint}")
    return in_memory(table[label])
