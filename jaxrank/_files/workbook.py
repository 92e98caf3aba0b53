"""An xlsx workbook as rows of cells. Numbers stay numbers, so they are never ambiguous."""

import datetime
import io
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxrank._errors import InputError
from jaxrank._files.cells import UNCALCULATED
from jaxrank._files.dialect import Dialect, check_size
from jaxrank._files.header import SEARCHED_ROWS, row_with_names
from jaxrank._files.merges import Merge
from jaxrank._files.names import find_name
from jaxrank._files.source import check_bytes
from jaxrank._spelling import option

if TYPE_CHECKING:
    from jaxrank._files.markup import CheckedArchive, Part

SIGNATURE = b"PK\x03\x04"


def workbook_rows(
    content: bytes, dialect: Dialect, expected: Sequence[str], notes: list[str]
) -> tuple[list[list[Any]], list[Merge]]:
    """The rows of the chosen sheet, or of the only one that can be meant, and its merged ranges."""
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
    return rows, sheet.part.merges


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


def _rows(sheet: _Worksheet) -> Iterator[list[Any]]:
    """Up to the last filled cell, since the dimensions that programs record are often wrong."""
    extent = dict(max_row=sheet.part.last_row, max_col=sheet.part.last_column)
    for row in sheet.values.iter_rows(**extent, values_only=True) if sheet.part.last_row else ():
        cells = list(row)
        while cells and cells[-1] is None:
            cells.pop()
        yield [_cell(value) for value in cells]


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, int | float):
        return value
    return "" if value is None else str(value)
