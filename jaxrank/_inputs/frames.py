"""Any table as a pandas frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxrank._errors import InputError
from jaxrank._inputs.identifiers import label_cells
from jaxrank._inputs.tables import column_names, in_memory, is_pandas


def as_frame(table: Any, name: str) -> Any:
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
