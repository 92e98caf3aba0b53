"""The header below any title, the table under it, and which of its rows are data."""

from collections.abc import Sequence
from statistics import median_high
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, listed, warn
from jaxrank._files.cells import NEVER_CALCULATED, UNCALCULATED
from jaxrank._files.dialect import Dialect, check_size
from jaxrank._files.outline import Outline, footnotes, has_units, repeated_headers
from jaxrank._files.summaries import Summaries
from jaxrank._files.text import Cell, listed_rows, looks_numeric, name_key, tidy
from jaxrank._spelling import argument, option

if TYPE_CHECKING:
    import pandas as pd

SEARCHED_ROWS = 200
Rows = Sequence[Sequence[Cell]]

_MOST_NAMED = 10


def row_with_names(rows: Rows, expected: Sequence[str]) -> int | None:
    """The position of the first row that holds all the expected names."""
    wanted = set(map(name_key, expected))
    for position, row in enumerate(rows[:SEARCHED_ROWS] if wanted else ()):
        if wanted <= set(map(name_key, row)):
            return position
    return None


def filled_cells(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if tidy(cell)]


def find_header(rows: Rows, dialect: Dialect, expected: Sequence[str]) -> int:
    if dialect.header_row is not None:
        if dialect.header_row > len(rows) or not filled_cells(rows[dialect.header_row - 1]):
            raise InputError(f"{argument('header_row')}: row {dialect.header_row} is empty.")
        return dialect.header_row - 1
    if (named := row_with_names(rows, expected)) is not None:
        return named
    filled: dict[int, list[Cell]] = {}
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


def _likeliest_header(filled: dict[int, list[Cell]]) -> int:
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


def cut_table(
    rows: Rows, start: int, dialect: Dialect, notes: list[str], *, delimited: bool
) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """The filled rows and columns under the header, by row number, and the user's skipped rows."""
    import pandas as pd

    if titles := [number for number, row in enumerate(rows[:start], 1) if filled_cells(row)]:
        notes.append(
            f"Took row {start + 1} as the header, and skipped {len(titles)} filled row(s) above it."
        )
    if UNCALCULATED in rows[start]:
        raise InputError(f"Row {start + 1}, the header: {NEVER_CALCULATED}")
    numbers, skipped = _positions(rows, start, dialect)
    header, body = rows[start], [rows[number] for number in numbers]
    width = max(len(header), *map(len, body))
    check_size(len(body), width)
    if delimited and width > len(header):
        _refuse_long_rows(body, numbers, len(header))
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
    left = [[*rows[number], *[""] * width][:width] for number in skipped]
    others = pd.DataFrame(left, [number + 1 for number in skipped], range(width), object)
    titled = [names[j] or f"column {j + 1}" for j in used]
    return cells[used].set_axis(titled, axis=1), others[used].set_axis(titled, axis=1)


def rows_of_data(
    cells: "pd.DataFrame", dialect: Dialect, named: Sequence[str], notes: list[str]
) -> "pd.DataFrame":
    """Without the rows of units, footnotes, repeated headers and summaries."""
    outline, free = Outline(cells, dialect), ~cells.index.isin(dialect.keep_rows)
    aside = (footnotes(outline) | repeated_headers(outline)) & free
    if aside.any():
        warn(_left_out(outline, aside, "a footnote or a heading"))
    if free[0] and not aside[0] and has_units(outline, dialect):
        notes.append(_left_out(outline, cells.index == cells.index[0], "units"))
        aside[0] = True
    summaries = Summaries(outline, ~aside, named)
    is_summary = summaries.is_summary & free
    suspected = (
        summaries.confirmed if dialect.exact_labels else summaries.suspected & ~is_summary
    ) & free
    if suspected.any():
        rows = cells.index[suspected].tolist()
        warn(
            f"Kept {listed_rows(rows)} as data, though like a summary of other rows. If that is "
            f"wrong, pass {option('skip_rows', rows[:_MOST_NAMED])}."
        )
    if is_summary.any() and not dialect.exact_labels:
        below = summaries.trailing_rows()
        if rows := cells.index[below[free[below]]].tolist():
            raise InputError(
                f"Row {cells.index[is_summary][-1]} looks like a summary of the table, but has "
                f"{listed_rows(rows)} below it. Pass {option('keep_rows', rows)} for "
                f"data, or {option('skip_rows', rows)} for more summaries."
            )
        warn(_left_out(outline, is_summary, "a summary of other rows"))
        aside |= is_summary
    if aside.all():
        raise InputError("The file has no data below its header, only notes or summaries.")
    return cells[~aside] if aside.any() else cells


def _left_out(outline: Outline, chosen: NDArray, what: str) -> str:
    rows = outline.cells.index[chosen].tolist()
    leads = outline.cells.to_numpy()[chosen, outline.lead[chosen]]
    starts = listed(list(dict.fromkeys(tidy(cell)[:30] for cell in leads)), 4)
    remedy = option("keep_rows", rows[:_MOST_NAMED])
    return f"Left out {listed_rows(rows)} ({starts}) as {what}. If that is data, pass {remedy}."


def _positions(rows: Rows, start: int, dialect: Dialect) -> tuple[list[int], list[int]]:
    """Those of the filled rows below the header, and apart the ones that the user skips."""
    filled = [n for n in range(start + 1, len(rows)) if any(map(str.strip, map(str, rows[n])))]
    for name in ("skip_rows", "keep_rows"):
        if unknown := {number - 1 for number in getattr(dialect, name)}.difference(filled):
            raise InputError(f"{argument(name)}: row {min(unknown) + 1} holds no data.")
    skipped = {number - 1 for number in dialect.skip_rows}
    kept = [position for position in filled if position not in skipped]
    if not kept:
        raise InputError(f"The file has no data below its header in row {start + 1}.")
    return kept, sorted(skipped)


def _refuse_long_rows(body: Rows, numbers: list[int], width: int) -> None:
    for number, row in zip(numbers, body, strict=True):
        if extra := filled_cells(row[width:]):
            raise InputError(
                f"Row {number + 1} has {len(row)} cells, but the header has {width}: "
                f"{extra[0]!r:.40} is in no column. Quote any cell that holds the delimiter, such "
                f"as a decimal comma, or set {argument('delimiter')} or "
                f"{argument('header_row')}. If each row starts with a name of its own, as "
                f"R's row names do, pass {option('row_names', True)}."
            )
