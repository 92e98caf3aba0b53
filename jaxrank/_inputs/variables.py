"""Which of a table's numeric columns are measurements, where the user has not said."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import listed, warn
from jaxrank._inputs.words import is_unnamed, names_a_year, names_an_identifier

_FEWEST_ROWS = 12  # below which measurements too may well rise without a tie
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
    doubts = [f"Left out {listed(numbering)}, as row numbers or IDs."] * bool(numbering)
    for name in taken:
        if names_an_identifier(name) or (name in whole and _is_serial(whole[name])):
            doubts.append(f"{name!r} looks like an ID, not a measurement.")
        elif name in whole and _is_year(name, whole[name]):
            doubts.append(f"{name!r} looks like a year, not a measurement.")
    if not doubts or not taken:
        return taken, ()
    choice = f"The variables taken are {listed(taken)}: choose others with {option}."
    return taken, (warn(" ".join([*doubts, choice])),)


def _numbers_rows(name: Any, cells: NDArray) -> bool:
    if names_an_identifier(name):
        return True
    counts_up = len(cells) > 1 and np.mean(np.diff(cells) == 1) >= 0.9
    if is_unnamed(name):
        return bool(counts_up) or 3 * len(np.unique(cells)) >= len(cells)
    return bool(counts_up) and len(cells) >= _FEWEST_ROWS and not _is_year(name, cells)


def _is_serial(cells: NDArray) -> bool:
    """Distinct, and either in order or with hardly a gap."""
    if len(cells) < _FEWEST_ROWS or len(np.unique(cells)) < len(cells):
        return False
    return bool((np.diff(cells) > 0).all() or np.ptp(cells) < 2 * len(cells))


def _is_year(name: Any, cells: NDArray) -> bool:
    return names_a_year(name) or bool(cells.min() >= _FIRST_YEAR and cells.max() <= _LAST_YEAR)
