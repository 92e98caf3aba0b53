"""Variables whose values are labels, and their indicators."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._inputs.covariates import is_categorical, numbers_or_levels
from jaxrank._inputs.identifiers import spells_a_number

_MOST_LEVELS = 50

Levels = list[list[Any] | None]


class Columns(NamedTuple):
    """The matrices' columns, in which a category has an indicator for each level."""

    names: list[Any]
    owners: list[int]  # the variable of each
    is_indicator: list[bool]
    is_spare: list[bool]  # a last level, which the others imply


def read_variable(pieces: dict[str, Any]) -> tuple[list[NDArray], list[Any] | None]:
    """One variable in each sample, under its name there: numbers, or else codes and levels."""
    name = next(iter(pieces))
    try:
        numbers = [_inputs.numbers(cells, name) for name, cells in pieces.items()]
    except InputError as error:
        refusal = error
    else:
        if not all(map(_is_nominal, pieces.values())):
            return numbers, None
        refusal = InputError(f"{name} cannot be read as a category.")
    try:
        codes, levels = numbers_or_levels(list(pieces.values()), name)
    except InputError:
        raise refusal from None
    if levels is None:
        raise InputError(str(refusal))
    # Text that spells numbers is a slip, and no category.
    if not any(map(is_categorical, pieces.values())) and any(map(spells_a_number, levels)):
        raise InputError(f"{refusal} If these are labels, give the column the dtype 'category'.")
    if len(levels) > _MOST_LEVELS or (len(levels) > 5 and 2 * len(levels) > len(codes)):
        raise InputError(
            f"{name} is text with {len(levels):,} different labels, too many for a category of "
            f"these samples (at most {_MOST_LEVELS}). Leave it out, or merge its rare labels."
        )
    return np.split(codes, np.cumsum([len(cells) for cells in pieces.values()])[:-1]), levels


def _is_nominal(cells: Any) -> bool:
    """Whether it is declared to hold a few labels with no order, even if those are numbers."""
    dtype: Any = getattr(cells, "dtype", None)
    return getattr(dtype, "ordered", True) is False and len(dtype.categories) <= _MOST_LEVELS


def with_indicators(
    matrices: list[NDArray], variables: list[Any], levels: Levels
) -> tuple[list[NDArray], Columns]:
    pooled, cells, rows = np.concatenate(matrices), [], []
    for place, (name, own) in enumerate(zip(variables, levels, strict=True)):
        if own is None:
            cells.append(pooled[:, place])
            rows.append((name, place, False, False))
            continue
        used = np.unique(pooled[:, place]).astype(int)
        for code in used[-1:] if len(used) <= 2 else used:
            cells.append(pooled[:, place] == code)
            rows.append((f"{name}[{own[code]}]", place, True, len(used) > 2 and code == used[-1]))
    columns = Columns(*map(list, zip(*rows, strict=True)))
    if not any(columns.is_indicator):
        return matrices, columns
    ends = np.cumsum([len(matrix) for matrix in matrices])[:-1]
    return np.split(np.column_stack(cells).astype(float), ends), columns
