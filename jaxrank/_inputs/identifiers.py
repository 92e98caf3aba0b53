"""Labels of subjects, samples and categories. They never pass through a float."""

from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._inputs.arrays import as_array, is_masked
from jaxrank._inputs.precision import is_narrow, widened
from jaxrank._inputs.tables import in_memory, is_narwhals, is_pandas

if TYPE_CHECKING:
    import pandas as pd

# In the attrs of a frame from `read_table`: by column, two spellings that became one number.
MERGED_SPELLINGS = "merged spellings"


def labels(source: Any, name: str) -> tuple[NDArray, NDArray]:
    """Number labels of any type from 0, with -1 for a missing one. Also the distinct labels."""
    source = in_memory(source)
    if is_pandas(source) and source.ndim == 1:
        _refuse_merged_spellings(source, name)
    array = label_cells(source, name)
    if array.ndim != 1:
        raise InputError(f"{name} must be one label for each row, but has shape {array.shape}.")
    codes, distinct = factorized(array, name)
    _refuse_rounded(distinct, name)
    return codes, widened(distinct) if is_narrow(distinct.dtype) else distinct


def factorized(array: NDArray, name: str) -> tuple[NDArray, NDArray]:
    if array.dtype.kind == "i" and len(array) and 0 <= array.min() <= array.max() < 4 * len(array):
        # Subjects are often numbered already, and a table is several times quicker than hashing.
        seen = np.zeros(int(array.max()) + 1, bool)
        seen[array] = True
        return (seen.cumsum(dtype=np.int32) - 1)[array], np.flatnonzero(seen)
    import pandas as pd

    try:
        codes, distinct = pd.factorize(array)
    except TypeError as error:
        raise InputError(f"{name} must hold labels such as numbers or text: {error}.") from None
    return codes, np.asarray(distinct)


def label_cells(source: Any, name: str) -> NDArray:
    """An array in which whole numbers keep every digit, with None or NaN for what is missing."""
    if isinstance(source, list | tuple):
        # NumPy would turn 1 and "1" into one label, and tuples into rows.
        return np.fromiter(map(_plain_cell, source), object, len(source))
    array = as_array(source, name)
    if is_masked(source):
        return np.where(np.ma.getmaskarray(source), None, array.astype(object))  # type: ignore[call-overload]
    if array.dtype.kind != "f" or array.ndim != 1 or is_narwhals(source):
        return array
    held = getattr(source, "array", source)  # pandas makes floats of whole numbers with gaps
    dtype = getattr(getattr(held, "categories", held), "dtype", array.dtype)
    return array if getattr(dtype, "kind", "f") == "f" else np.asarray(held.astype(object))


def label_order(label: object) -> tuple[Decimal | float, str, str]:
    """Numbers by value, even if written as text, and then words whatever their case."""
    text = str(int(label) if isinstance(label, bool | np.bool_) else label)
    try:
        number = Decimal(text)
    except InvalidOperation:
        return np.inf, text.casefold(), text
    return np.inf if number.is_nan() else number, "", text


def spells_a_number(label: object) -> bool:
    return label_order(label)[0] < np.inf


def _plain_cell(cell: object) -> object:
    if type(cell) in (str, int, float):
        return cell
    if cell is np.ma.masked:
        return None
    is_jax_number = getattr(cell, "shape", None) == () and not isinstance(cell, np.generic)
    return np.asarray(cell)[()] if is_jax_number else cell


def _refuse_merged_spellings(column: "pd.Series", name: str) -> None:
    spellings = column.attrs.get(MERGED_SPELLINGS, {}).get(column.name)
    if spellings and column.dtype.kind in "if":
        raise InputError(
            f"{name}: column {column.name!r} was read as numbers, which made {spellings[0]!r} and "
            f"{spellings[1]!r} one label. Pass labels={column.name!r} to read_table."
        )


def _refuse_rounded(distinct: NDArray, name: str) -> None:
    """Past its last exact whole number, a float holds several identifiers as one."""
    if distinct.dtype.kind == "O":
        distinct = np.array([label for label in distinct if isinstance(label, float | np.floating)])
    if distinct.dtype.kind != "f":
        return
    large = distinct[np.isfinite(distinct) & (abs(distinct) >= 2 / np.finfo(distinct.dtype).eps)]
    if len(large):
        raise InputError(
            f"{name} holds labels such as {large[0]:.0f} as {distinct.dtype}, which has too few "
            "digits to keep them apart. Load them as text, or as whole numbers (Int64)."
        )
