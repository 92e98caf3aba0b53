"""An xlsx workbook as rows of cells. Numbers stay numbers, so they are never ambiguous."""

import datetime
import io
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxrank._errors import InputError
from jaxrank._files.cells import UNCALCULATED
from jaxrank._files.dialect import Dialect, check_bytes, check_size
from jaxrank._files.outline import is_unit
from jaxrank._files.table import SEARCHED_ROWS, filled_cells, find_header, row_with_names
from jaxrank._files.text import Cell, find_name, looks_numeric
from jaxrank._spelling import option

if TYPE_CHECKING:
    from jaxrank._files.markup import CheckedArchive, Part

SIGNATURE = b"PK\x03\x04"


def workbook_rows(
    content: bytes, dialect: Dialect, expected: Sequence[str], notes: list[str]
) -> tuple[list[list[Cell]], int]:
    """The rows of the chosen sheet, or of the only one that fits, and the header's position."""
    from jaxrank._files.markup import CheckedArchive

    archive = None
    try:
        archive = CheckedArchive(content)
        check_bytes(sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            # They are about styles and extensions, which do not touch the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            sheet = _choose_sheet(_sheets(content, archive), dialect, expected, notes)
            check_size(sheet.part.last_row, sheet.part.last_column)
            rows = list(_rows(sheet))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises errors of many kinds
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        cause = error.__cause__ or error
        kind = "Strict Open XML" if archive and archive.strict else "xlsx"
        raise InputError(
            f"The file is not a readable {kind} workbook ({cause!s:.100}): save it as an ordinary "
            "xlsx workbook or as CSV."
        ) from None
    for row, column in sheet.uncalculated:
        cells = rows[row - 1]
        cells += [""] * (column - len(cells))
        cells[column - 1] = UNCALCULATED
    merges = [_Merge(*ranges) for ranges in sheet.part.merges]
    start = _join_header(rows, merges, find_header(rows, dialect, expected))
    _fill_merged(rows, merges, start, notes)
    return rows, start


class _Worksheet(NamedTuple):
    title: str
    values: Any  # openpyxl's sheet
    part: "Part"
    uncalculated: list[tuple[int, int]]


def _sheets(content: bytes, archive: "CheckedArchive") -> list[_Worksheet]:
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    reader.read()
    paths = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
    calculated = archive.parts[reader.parser.workbook_part_name].calculated
    parts = ((sheet, archive.parts[paths[sheet.title]]) for sheet in reader.wb.worksheets)
    return [_Worksheet(s.title, s, part, part.uncalculated(calculated)) for s, part in parts]


def _choose_sheet(
    sheets: list[_Worksheet], dialect: Dialect, expected: Sequence[str], notes: list[str]
) -> _Worksheet:
    if dialect.sheet is not None:
        return sheets[find_name(dialect.sheet, [sheet.title for sheet in sheets], "sheet")]
    filled = [s for s in sheets if s.values.sheet_state == "visible" and s.part.last_row]
    if len(filled) < 2:
        return (filled or sheets)[0]
    fitting = [
        sheet
        for sheet in filled
        if row_with_names(list(islice(_rows(sheet), SEARCHED_ROWS)), expected) is not None
    ]
    if len(fitting) != 1:
        titles = [sheet.title for sheet in fitting or filled]
        raise InputError(
            f"The workbook has several sheets: {', '.join(map(repr, titles))}. Choose one, as in "
            f"{option('sheet', titles[0])}."
        )
    notes.append(f"Read sheet {fitting[0].title!r}, the only one with these columns.")
    return fitting[0]


def _rows(sheet: _Worksheet) -> Iterator[list[Cell]]:
    """Up to the last filled cell, since the dimensions that programs record are often wrong."""
    extent = dict(max_row=sheet.part.last_row, max_col=sheet.part.last_column)
    for row in sheet.values.iter_rows(**extent, values_only=True) if sheet.part.last_row else ():
        cells = list(row)
        while cells and cells[-1] is None:
            cells.pop()
        yield [_cell(value) for value in cells]


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, int | float):
        return value
    return "" if value is None else str(value)


class _Merge(NamedTuple):
    rows: range  # of positions from 0
    columns: range


def _join_header(rows: list[list[Cell]], merges: Sequence[_Merge], start: int) -> int:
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


def _fill_merged(
    rows: list[list[Cell]], merges: Sequence[_Merge], start: int, notes: list[str]
) -> None:
    """Fill the ranges below the header, in place."""
    below = [merge for merge in merges if start < merge.rows[0] < len(rows)]
    if not below:
        return
    width, filled = max(map(len, rows)), 0
    below = [
        _Merge(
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


def _name(cells: list[Cell]) -> Cell:
    """The lowest cell of a column's header, unless that only gives its unit."""
    for cell in reversed(cells[1:]):
        if not is_unit(str(cell)):
            return cell
    return cells[0] if cells else ""


def _at(row: list[Cell], position: int) -> Cell:
    return row[position] if position < len(row) else ""
