"""Inputs that give a number under each label: dicts, and pandas objects with an index."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxrank._errors import InputError
from jaxrank._inputs.alignment import entry_labels
from jaxrank._inputs.arrays import numbers
from jaxrank._inputs.tables import is_pandas

_COUNTS = re.compile(r"n|counts?|size|freq\w*|weights?|prob\w*|p|shares?|percent\w*", re.IGNORECASE)


def value_shares(source: Any, name: str) -> tuple[Any, Any] | None:
    """Values and their probabilities, if the input is such a table and not a column of values."""
    if isinstance(source, Mapping):
        return list(source), list(source.values())
    if not is_pandas(source) or source.ndim != 1 or not source.index.is_unique:
        return None
    cells = numbers(source, name)
    if not (cells >= 0).all():
        return None
    sums_to_one = abs(cells.sum() - 1) < 1e-6 and bool((cells % 1).any())
    labelled = entry_labels(source) is not None or source.index.name is not None
    if source.name == "proportion" and abs(cells.sum() - 1) < 1e-6:
        return list(source.index.to_numpy()), source
    if sums_to_one and labelled:
        return list(source.index.to_numpy()), source
    counted = source.name is None or bool(_COUNTS.fullmatch(str(source.name)))
    # The counts of 0, 1, 2 may come with an index like any other, but never with this name.
    tallied = source.name == "count" and type(source.index).__name__ != "RangeIndex"
    of_numbers = (
        np.dtype(getattr(source.index.dtype, "numpy_dtype", source.index.to_numpy().dtype)).kind
        in "biuf"
    )
    if sums_to_one or (of_numbers and ((labelled and counted) or tallied)):
        raise InputError(
            f"{name} is a Series that may hold values, or count the values in its index. For "
            "values pass .to_numpy(), and for counts (counts / counts.sum()).to_dict()."
        )
    return None
