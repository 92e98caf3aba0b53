"""Which of a table's columns are measurements, by their names and by their values."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import listed, warn
from jaxrank._inputs.tables import Table, column_names

_FEWEST_ROWS = 12  # below which measurements too may well rise without a tie
_ROWS_PER_GAP = 25  # at which some ten ties are to be expected
_FIRST_YEAR, _LAST_YEAR = 1900, 2100

_UNNAMED = re.compile(r"|unnamed:? ?\d*|column \d+|\.\.\.\d+|_+index_level_\d+_+|level_\d+")
_NUMBERING = {"id", "ids", "uid", "uuid", "idx", "rowid", "rownames", "identifier", "serial"}
_NUMBERING_ALONE = {
    *("", "#", "no", "nr", "num", "number", "index", "row", "obs", "observation", "record"),
    *("case", "subject", "patient", "participant", "respondent", "specimen", "sample", "tag"),
}
_YEARS = {"year", "yr", "jahr", "année", "annee", "año", "anno", "date"}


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
    warnings = [f"Left out {listed(numbering)}, as row numbers or IDs."] if numbering else []
    for name in taken:
        if names_an_identifier(name) or (
            name in whole and (names_a_code(name) or _is_serial(whole[name]))
        ):
            warnings.append(f"{name!r} looks like an ID, not a measurement.")
        elif name in whole and _is_year(name, whole[name]):
            warnings.append(f"{name!r} looks like a year or a date, not a measurement.")
    if not warnings or not taken:
        return taken, ()
    choice = f"The variables taken are {listed(taken)}: choose others with {option}."
    return taken, (warn(" ".join([*warnings, choice])),)


def warn_of_identifiers(table: Table, name: str) -> None:
    """For a whole table whose every column is taken as a measurement."""
    names = [] if isinstance(table, Mapping) else column_names(table) or []
    suspects = [
        column
        for column in names
        if names_an_identifier(column) or column in ("cycle", "Unnamed: 0")
    ]
    if suspects and len(suspects) < len(names):
        warn(f"Column {suspects[0]!r} of {name} looks like an ID, and was taken as a measurement.")


def _numbers_rows(name: Hashable, cells: NDArray) -> bool:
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


def _is_year(name: Hashable, cells: NDArray) -> bool:
    cells = cells // 10_000 if cells.min() > 10**7 else cells  # as in 20190501
    return names_a_year(name) or bool(cells.min() >= _FIRST_YEAR and cells.max() <= _LAST_YEAR)


def is_unnamed(name: object) -> bool:
    """Whether a column's name is one that a program makes up for a row number."""
    return isinstance(name, str) and bool(_UNNAMED.fullmatch(name.strip().casefold()))


def names_an_identifier(name: object) -> bool:
    """As ID, FishID, row_number and 'Sample no.' do, but not 'body mass index'."""
    parts = _words(name)
    return bool(parts) and (bool(_NUMBERING & set(parts)) or set(parts) <= _NUMBERING_ALONE)


def names_a_code(name: object) -> bool:
    return any(
        word.endswith(("code", "tag", "zip", "id")) or word in ("no", "nr", "seqn")
        for word in _words(name)
    )


def names_a_year(name: object) -> bool:
    return bool(_YEARS.intersection(_words(name)))


def _words(name: object) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name if isinstance(name, str) else "")
    return re.findall(r"[^\W_]+|#", spaced.casefold())
