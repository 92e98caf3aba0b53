"""Inputs that give a number under each label: dicts, and pandas objects with an index."""

import re
from collections.abc import Mapping
from typing import Any

from jaxrank._errors import InputError
from jaxrank._inputs.alignment import entry_labels
from jaxrank._inputs.arrays import numbers
from jaxrank._inputs.tables import is_pandas

_COUNTS = re.compile(r"n|counts?|size|freq\w*|prob\w*|p|shares?|percent\w*", re.IGNORECASE)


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
