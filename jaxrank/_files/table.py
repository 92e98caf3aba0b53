"""The table under the header, and which of its rows are data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, listed, warn
from jaxrank._files import asides
from jaxrank._files.cells import NEVER_CALCULATED, UNCALCULATED
from jaxrank._files.dialect import Dialect, check_size
from jaxrank._files.header import Rows, filled_cells
from jaxrank._files.names import listed_rows, tidy
from jaxrank._files.outline import Outline
from jaxrank._files.summaries import Summaries
from jaxrank._spelling import argument, option

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 10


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
    aside = (asides.footnotes(outline) | asides.repeated_headers(outline)) & free
    if aside.any():
        warn(_left_out(outline, aside, "a footnote or a heading"))
    if free[0] and not aside[0] and asides.has_units(outline, dialect):
        notes.append(_left_out(outline, cells.index == cells.index[0], "units"))
        aside[0] = True
    summaries = Summaries(outline, ~aside, named)
    found = summaries.found & free
    doubtful = (summaries.shown if dialect.exact_labels else summaries.doubtful & ~found) & free
    if doubtful.any():
        rows = cells.index[doubtful].tolist()
        warn(
            f"Kept {listed_rows(rows)} as data, though like a summary of other rows. If that is "
            f"wrong, pass {option('skip_rows', rows[:_MOST_NAMED])}."
        )
    if found.any() and not dialect.exact_labels:
        below = summaries.stragglers()
        if rows := cells.index[below[free[below]]].tolist():
            raise InputError(
                f"Row {cells.index[found][-1]} looks like a summary of the table, but has "
                f"{listed_rows(rows)} below it. Pass {option('keep_rows', rows)} for "
                f"data, or {option('skip_rows', rows)} for more summaries."
            )
        warn(_left_out(outline, found, "a summary of other rows"))
        aside |= found
    if aside.all():
        raise InputError("The file has no data below its header, only notes or summaries.")
    return cells[~aside] if aside.any() else cells


def _left_out(outline: Outline, chosen: NDArray, what: str) -> str:
    rows = outline.cells.index[chosen].tolist()
    leads = outline.cells.to_numpy()[chosen, outline.lead[chosen]]
    starts = listed(list(dict.fromkeys(tidy(cell)[:30] for cell in leads)), 4)
    mend = option("keep_rows", rows[:_MOST_NAMED])
    return f"Left out {listed_rows(rows)} ({starts}) as {what}. If that is data, pass {mend}."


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
