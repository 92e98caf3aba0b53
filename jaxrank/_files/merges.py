"""A workbook's merged cells, each of which takes the value that the merged range shows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxrank._files.asides import is_unit
from jaxrank._files.dialect import check_size
from jaxrank._files.header import filled_cells
from jaxrank._files.numbers import looks_numeric


class Merge(NamedTuple):
    rows: range  # of positions from 0
    columns: range


def join_header(rows: list[list[Any]], merges: Sequence[Merge], start: int) -> int:
    """Bring a header that spans rows into its last row, and give that row's position."""
    width = max(map(len, rows))
    titles = {m.rows[0] for m in merges if len(m.columns) > 1 and len(m.columns) >= width}
    below = (position for position in range(start, len(rows)) if filled_cells(rows[position]))
    start = next((position for position in below if position not in titles), start)
    spanning = [merge.rows for merge in merges if start in merge.rows and len(merge.rows) > 1]
    if not spanning:
        return start
    top = min(span[0] for span in spanning)
    bottom = min(max(span[-1] for span in spanning), len(rows) - 1)
    columns = ([_at(row, j) for row in rows[top : bottom + 1]] for j in range(width))
    rows[bottom] = [_name(filled_cells(column)) for column in columns]
    return bottom


def fill_merged(
    rows: list[list[Any]], merges: Sequence[Merge], start: int, notes: list[str]
) -> None:
    """Fill the ranges below the header, in place."""
    below = [merge for merge in merges if start < merge.rows[0] < len(rows)]
    if not below:
        return
    width, filled = max(map(len, rows)), 0
    below = [
        Merge(
            range(m.rows[0], min(m.rows.stop, len(rows))),
            range(m.columns[0], min(m.columns.stop, width)),
        )
        for m in below
    ]
    check_size(1, 1, sum(len(merge.rows) * len(merge.columns) for merge in below))
    values = [_at(rows[merge.rows[0]], merge.columns.start) for merge in below]
    # A row with nothing of its own is the lower half of a tall record, and not another one.
    own = [len(filled_cells(row)) for row in rows]
    for merge, value in zip(below, values, strict=True):
        is_heading = own[merge.rows[0]] == 1 and len(merge.columns) > 1 and not looks_numeric(value)
        if value == "" or is_heading:
            continue
        filled += 1
        for row in (rows[position] for position in merge.rows if own[position]):
            row += [""] * (merge.columns.stop - len(row))
            row[merge.columns.start : merge.columns.stop] = [value] * len(merge.columns)
    if filled:
        notes.append(f"Gave each cell of {filled} merged range(s) the merged value.")


def _name(cells: list[Any]) -> Any:
    """The lowest cell of a column's header, unless that only gives its unit."""
    for cell in reversed(cells[1:]):
        if not is_unit(str(cell)):
            return cell
    return cells[0] if cells else ""


def _at(row: list[Any], position: int) -> Any:
    return row[position] if position < len(row) else ""
