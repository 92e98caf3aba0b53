"""Find the row of column names below any title."""

from collections.abc import Sequence
from statistics import median_high
from typing import Any

from jaxrank._errors import InputError
from jaxrank._files.dialect import Dialect
from jaxrank._files.names import name_key, tidy
from jaxrank._files.numbers import looks_numeric
from jaxrank._spelling import argument, option

SEARCHED_ROWS = 200
Rows = Sequence[Sequence[Any]]


def row_with_names(rows: Rows, expected: Sequence[str]) -> int | None:
    """The position of the first row that holds all the expected names."""
    wanted = set(map(name_key, expected))
    for position, row in enumerate(rows[:SEARCHED_ROWS] if wanted else ()):
        if wanted <= set(map(name_key, row)):
            return position
    return None


def filled_cells(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if tidy(cell)]


def find_header(rows: Rows, dialect: Dialect, expected: Sequence[str]) -> int:
    if dialect.header_row is not None:
        if dialect.header_row > len(rows) or not filled_cells(rows[dialect.header_row - 1]):
            raise InputError(f"{argument('header_row')}: row {dialect.header_row} is empty.")
        return dialect.header_row - 1
    if (named := row_with_names(rows, expected)) is not None:
        return named
    filled: dict[int, list[Any]] = {}
    for position, row in enumerate(rows):
        if cells := filled_cells(row):
            filled[position] = cells
        if len(filled) == SEARCHED_ROWS:
            break
    if not filled:
        raise InputError("The file is empty.")
    position = _likeliest_header(filled)
    # In R's files the header is one cell short, and the row below it is numbered 1.
    numbered = [tidy(row[0]) for row in rows[position : position + 2] if row] == ["1", "2"]
    if numbered and len(filled.get(position - 1, ())) == len(rows[position]) - 1 > 0:
        position -= 1
    if all(map(looks_numeric, filled[position])):
        raise InputError(
            f"Row {position + 1} holds numbers, not column names. Add a row of names above it, "
            f"or pass {option('header_row', position + 1)} if these are the names."
        )
    return position


def _likeliest_header(filled: dict[int, list[Any]]) -> int:
    """The first row as wide as the data, unless its neighbours show it to be data or a title."""
    positions = list(filled)
    usual = median_high(len(filled[position]) for position in positions[len(positions) // 2 :])
    wordy = [not any(map(looks_numeric, cells)) for cells in filled.values()]
    first = next(i for i, position in enumerate(positions) if len(filled[position]) >= usual)
    if not wordy[first]:
        # A header may leave columns unnamed, and the first rows of data may have gaps.
        above = [i for i in range(first) if wordy[i] and 2 * len(filled[positions[i]]) >= usual]
        return positions[max(above, key=lambda i: (len(filled[positions[i]]), i), default=first)]
    # A title can be as wide as a narrow table. An empty row then sets it apart from the header.
    for i in range(first + 1, len(positions) - 1):
        set_apart = positions[i] > positions[i - 1] + 1 and len(filled[positions[i]]) >= usual
        if set_apart and wordy[i] and not wordy[i + 1] and all(wordy[first:i]):
            return positions[i]
    return positions[first]
