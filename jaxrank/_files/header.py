"""Find the row of column names below any title, and cut the table out from under it."""

from collections.abc import Sequence
from statistics import median_high
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrank._errors import InputError, warn
from jaxrank._files.dialect import Dialect, check_size
from jaxrank._files.names import name_key, tidy
from jaxrank._files.numbers import looks_numeric

if TYPE_CHECKING:
    import pandas as pd

SEARCHED_ROWS = 200
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt"}
Rows = Sequence[Sequence[Any]]


def row_with_names(rows: Rows, expected: Sequence[str]) -> int | None:
    """The position of the first row that holds all the expected names."""
    wanted = set(map(name_key, expected))
    for position, row in enumerate(rows[:SEARCHED_ROWS] if wanted else ()):
        if wanted <= set(map(name_key, row)):
            return position
    return None


def cut_table(
    rows: Rows, dialect: Dialect, expected: Sequence[str], notes: list[str], *, delimited: bool
) -> "pd.DataFrame":
    """The cells under the header, indexed by row number, without empty rows and columns."""
    import pandas as pd

    start = _find_header(rows, dialect, expected)
    if titles := [number for number, row in enumerate(rows[:start], 1) if _filled(row)]:
        notes.append(
            f"Took row {start + 1} as the header, and skipped {len(titles)} filled row(s) above it."
        )
    numbers = [n for n in range(start + 1, len(rows)) if any(map(str.strip, map(str, rows[n])))]
    numbers = _without_skipped(rows, numbers, dialect)
    if not numbers:
        raise InputError(f"The file has no data below its header in row {start + 1}.")
    header, body = rows[start], [rows[number] for number in numbers]
    width = max(len(header), *map(len, body))
    check_size(len(body), width)
    if delimited and width > len(header):
        _refuse_long_rows(body, numbers, len(header), dialect)
    named = max(j + 1 for j, name in enumerate(header) if tidy(name))
    if delimited and (short := [n + 1 for n in numbers if len(rows[n]) < named]):
        notes.append(
            f"{len(short)} row(s) have fewer cells than the header, first row {short[0]}. Their "
            "last columns were taken as empty."
        )
    padded = [row if len(row) == width else [*row, *[""] * (width - len(row))] for row in body]
    cells = pd.DataFrame(np.array(padded, object), np.add(numbers, 1), dtype=object)
    names = [tidy(name) for name in header] + [""] * (width - len(header))
    used = [j for j, name in enumerate(names) if name or any(map(tidy, cells[j].unique()))]
    return cells[used].set_axis([names[j] or f"column {j + 1}" for j in used], axis=1)


def _filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if tidy(cell)]


def _without_skipped(rows: Rows, positions: list[int], dialect: Dialect) -> list[int]:
    """Leave out the rows that the user lists, and a spreadsheet's totals at the foot."""
    skipped = {number - 1 for number in dialect.skip_rows}
    if unknown := skipped.difference(positions):
        raise InputError(f"{dialect.option('skip_rows')}: row {min(unknown) + 1} holds no data.")
    kept = [position for position in positions if position not in skipped]

    def lead(position: int) -> str:
        return tidy(next(filter(tidy, rows[position]), "")).casefold().rstrip(":")

    while not dialect.exact_labels and kept and lead(kept[-1]) in _TOTALS:
        word = lead(kept[-1])
        if any(lead(position) == word for position in kept[:-1]):
            break
        warn(
            f"Left out row {kept.pop() + 1}, which starts with {word!r} and so looks like a "
            f"summary. If it is data, pass {dialect.option('exact_labels', True)}."
        )
    return kept


def _find_header(rows: Rows, dialect: Dialect, expected: Sequence[str]) -> int:
    if dialect.header_row is not None:
        if dialect.header_row > len(rows) or not _filled(rows[dialect.header_row - 1]):
            raise InputError(f"{dialect.option('header_row')}: row {dialect.header_row} is empty.")
        return dialect.header_row - 1
    if (named := row_with_names(rows, expected)) is not None:
        return named
    filled: dict[int, list[Any]] = {}
    for position, row in enumerate(rows):
        if cells := _filled(row):
            filled[position] = cells
        if len(filled) == SEARCHED_ROWS:
            break
    if not filled:
        raise InputError("The file is empty.")
    position = _likeliest_header(filled)
    if all(map(looks_numeric, filled[position])):
        raise InputError(
            f"Row {position + 1} holds numbers, not column names. Add a row of names above it, "
            f"or pass {dialect.option('header_row', position + 1)} if these are the names."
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


def _refuse_long_rows(body: Rows, numbers: list[int], width: int, dialect: Dialect) -> None:
    for number, row in zip(numbers, body, strict=True):
        if extra := _filled(row[width:]):
            raise InputError(
                f"Row {number + 1} has {len(row)} cells, but the header has {width}: "
                f"{extra[0]!r:.40} is in no column. Quote any cell that holds the delimiter, such "
                f"as a decimal comma, or set {dialect.option('delimiter')} or "
                f"{dialect.option('header_row')}."
            )
