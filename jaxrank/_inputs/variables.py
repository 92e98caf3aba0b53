"""Which of a table's numeric columns are measurements, where the user has not said."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import listed, warn
from jaxrank._inputs.tables import column_names
from jaxrank._inputs.words import is_unnamed, names_a_code, names_a_year, names_an_identifier

_FEWEST_ROWS = 12  # below which measurements too may well rise without a tie
_ROWS_PER_GAP = 25  # at which some ten ties are to be expected
_FIRST_YEAR, _LAST_YEAR = 1900, 2100


def measured_columns(
    columns: Mapping[Any, NDArray], option: str
) -> tuple[list[Any], tuple[str, ...]]:
    """All but the row numbers and IDs, and the warnings. ``option`` is how to choose instead."""
    filled = {name: cells[np.isfinite(cells)] for name, cells in columns.items()}
    whole = {name: cells for name, cells in filled.items() if len(cells) and not (cells % 1).any()}
    numbering = [name for name, cells in whole.items() if _numbers_rows(name, cells)]
    if len(numbering) == len(columns):
        numbering = [name for name in numbering if is_unnamed(name) or names_an_identifier(name)]
    taken = [name for name in columns if name not in numbering]
    doubts = [f"Left out {listed(numbering)}, as row numbers or IDs."] if numbering else []
    for name in taken:
        if names_an_identifier(name) or (
            name in whole and (names_a_code(name) or _is_serial(whole[name]))
        ):
            doubts.append(f"{name!r} looks like an ID, not a measurement.")
        elif name in whole and _is_year(name, whole[name]):
            doubts.append(f"{name!r} looks like a year or a date, not a measurement.")
    if not doubts or not taken:
        return taken, ()
    choice = f"The variables taken are {listed(taken)}: choose others with {option}."
    return taken, (warn(" ".join([*doubts, choice])),)


def warn_of_identifiers(table: Any, name: str) -> None:
    """For a whole table whose every column is taken as a measurement."""
    names = [] if isinstance(table, Mapping) else column_names(table) or []
    suspects = [
        column
        for column in names
        if names_an_identifier(column) or column in ("cycle", "Unnamed: 0")
    ]
    if suspects and len(suspects) < len(names):
        warn(f"Column {suspects[0]!r} of {name} looks like an ID, and was taken as a measurement.")


def _numbers_rows(name: Any, cells: NDArray) -> bool:
    steps, distinct = np.diff(cells), len(np.unique(cells)) / len(cells)
    counts_up = len(cells) > 1 and bool(np.mean(steps == 1) >= 0.9)
    if names_an_identifier(name):
        return counts_up or distinct >= 0.9 or bool(np.mean((steps == 0) | (steps == 1)) >= 0.9)
    if is_unnamed(name):
        return counts_up or distinct >= 1 / 3
    if len(cells) < _FEWEST_ROWS or (counts_up and names_a_year(name)):
        return False
    return counts_up or (distinct == 1 and names_a_code(name))


def _is_serial(cells: NDArray) -> bool:
    """Distinct, and either in order or so close that measurements would have tied."""
    gaps = np.diff(np.sort(cells))
    if len(cells) < _FEWEST_ROWS or not gaps.all():
        return False
    return bool((np.diff(cells) > 0).all() or len(cells) >= _ROWS_PER_GAP * np.median(gaps))


def _is_year(name: Any, cells: NDArray) -> bool:
    cells = cells // 10_000 if cells.min() > 10**7 else cells  # as in 20190501
    return names_a_year(name) or bool(cells.min() >= _FIRST_YEAR and cells.max() <= _LAST_YEAR)
