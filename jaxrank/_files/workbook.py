"""An xlsx workbook as rows of cells. Numbers stay numbers, so they are never ambiguous."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from jaxrank._errors import InputError
from jaxrank._files.dialect import Dialect, check_size
from jaxrank._files.header import SEARCHED_ROWS, row_with_names
from jaxrank._files.names import find_name
from jaxrank._files.source import check_bytes

SIGNATURE = b"PK\x03\x04"


def workbook_rows(
    content: bytes, dialect: Dialect, expected: Sequence[str], notes: list[str]
) -> list[list[Any]]:
    """The rows of the chosen sheet, or of the only one that can be meant."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            # They are about styles and extensions, which do not touch the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return list(_rows(_choose_sheet(book.worksheets, dialect, expected, notes)))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises errors of many kinds
        raise InputError(
            f"The file is not a readable xlsx workbook ({error!s:.100}): save it as xlsx or CSV."
        ) from None


def _choose_sheet(
    sheets: list[Any], dialect: Dialect, expected: Sequence[str], notes: list[str]
) -> Any:
    if dialect.sheet is not None:
        return sheets[find_name(dialect.sheet, [sheet.title for sheet in sheets], "sheet")]
    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and any(_rows(sheet))]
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
            f"{dialect.option('sheet', titles[0])}."
        )
    notes.append(f"Read sheet {fitting[0].title!r}, the only one with these columns.")
    return fitting[0]


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs record them wrongly
    widest = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = list(row)
        while cells and cells[-1] is None:
            cells.pop()
        widest = max(widest, len(cells))
        check_size(number, widest if cells else 1)
        yield [_cell(value) for value in cells]


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, int | float):
        return value
    return "" if value is None else str(value)
