"""The reader's two doors: a sheet for the commands, and a data frame for Python."""

import os
from collections.abc import Iterable, Sequence
from typing import IO, TYPE_CHECKING, Any

from jaxrank._errors import InputError
from jaxrank._files.cells import are_identifiers, merged_spellings, refuse_rounded
from jaxrank._files.delimited import delimited_rows
from jaxrank._files.dialect import Dialect, read_content
from jaxrank._files.sheet import CONDITION, Sheet, filled_down
from jaxrank._files.table import Rows, cut_table, rows_of_data
from jaxrank._files.workbook import SIGNATURE, workbook_rows
from jaxrank._inputs.identifiers import MERGED_SPELLINGS
from jaxrank._inputs.variables import names_an_identifier

if TYPE_CHECKING:
    import pandas as pd


def open_sheet(
    source: str | os.PathLike[str] | IO[Any],
    dialect: Dialect,
    expected: Sequence[str],
    notes: list[str],
    named: Sequence[str] = (),
) -> Sheet:
    """The rows of data that meet ``dialect.where``. What was assumed is added to ``notes``.

    ``expected`` column names help to find the header, and ``named`` labels are known to be data.
    """
    content, delimiter = read_content(source), None
    rows: Rows
    if isinstance(content, bytes) and content.startswith(SIGNATURE):
        rows, start = workbook_rows(content, dialect, expected, notes)
    else:
        rows, start, delimiter = delimited_rows(content, dialect, expected, notes)
    cells, skipped = cut_table(rows, start, dialect, notes, delimited=delimiter is not None)
    conditions = filter(None, map(CONDITION.fullmatch, dialect.where))
    named = [*named, *(label for parts in conditions for label in parts[3].split(","))]
    table, cells = cells, rows_of_data(cells, dialect, named, notes)
    if dialect.fill_down:
        cells = filled_down(cells, [table.drop(cells.index), skipped], dialect, notes)
    sheet = Sheet(cells, cells, dialect, delimiter, notes)
    for condition in dialect.where:
        sheet = sheet.where(condition)
    return sheet


def read_table(
    source: str | os.PathLike[str] | IO[Any],
    *,
    columns: str | Sequence[str] | None = None,
    labels: str | Sequence[str] = (),
    numbers: str | Sequence[str] = (),
    where: str | Sequence[str] = (),
    missing: str | float | Sequence[str | float] = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    skip_rows: int | Sequence[int] = (),
    exact_labels: bool = False,
    keep_rows: int | Sequence[int] = (),
    fill_down: str | Sequence[str] = (),
    row_names: bool | None = None,
) -> "pd.DataFrame":
    r"""Read a CSV, TSV or xlsx file as people save them, and refuse to guess what is ambiguous.

    A column that is at least half numbers is read as numbers, unless it holds codes such as 007,
    or 1.1 beside 1.10. The others are text. Missing values stay in the frame as NaN. Summary rows
    and footnotes are left out, with a warning.

    Parameters
    ----------
    source : path or file
        A local path, an open file, or "-" for standard input.
    columns : str or list of str, optional
        Read only these. Here and below, names match whatever their case and spaces, and the
        frame uses your spelling.
    labels, numbers : str or list of str
        Columns to read as text, or as numbers, whatever they look like.
    where : str or list of str
        Conditions that rows must meet, such as "method=S", "site!=A,B" or "year>=2008".
    missing : str, float or list
        Spellings of a missing value besides the usual ones, such as -999.
    decimal : {"point", "comma"}, optional
        The decimal mark. The other mark then separates thousands.
    delimiter : str, optional
        One character, or "comma", "semicolon", "tab" or "space".
    encoding : str, optional
        Needed only for a file that is neither Unicode nor Windows-1252.
    sheet : str, optional
        The name of a workbook's sheet.
    header_row : int, optional
        The row of column names, counted from 1.
    skip_rows : int or list of int
        Rows below the header that are not data, counted as in a spreadsheet.
    exact_labels : bool
        Take labels as written: S and s differ, and NA and Total are labels.
    keep_rows : int or list of int
        Rows that are data, though they look like summaries, footnotes or units.
    fill_down : str or list of str
        Columns in which an empty cell stands for the entry above it.
    row_names : bool, optional
        Whether each row starts with a name that has no cell in the header, as R writes them.

    Returns
    -------
    pandas.DataFrame
        ``attrs["notes"]`` lists what was assumed or skipped, such as a title.

    Raises
    ------
    InputError
        With the row and column of a cell that is ambiguous or unreadable, or past a limit on size.

    Examples
    --------
    >>> import io
    >>> import jaxrank as jr
    >>> file = io.StringIO("Spring survey\n\nPlot;Height\n01;2,5\n1;3,25\n")
    >>> jr.read_table(file).to_dict("list")
    {'Plot': ['01', '1'], 'Height': [2.5, 3.25]}
    """
    import pandas as pd

    dialect = Dialect(
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
        skip_rows=_several(skip_rows),
        missing=_texts(missing),
        exact_labels=exact_labels,
        keep_rows=_several(keep_rows),
        fill_down=_texts(fill_down),
        row_names=row_names,
        where=_texts(where),
    )
    labels, numbers = _texts(labels), _texts(numbers)
    asked = (*_texts(() if columns is None else columns), *labels, *numbers)
    table = open_sheet(source, dialect, asked, [])
    spelled = {table.name(name): name for name in reversed(asked)}
    as_text, as_numbers = set(map(table.name, labels)), set(map(table.name, numbers))
    if both := as_text & as_numbers:
        raise InputError(f"Column {min(both)!r} is in both labels and numbers: choose one.")
    names = table.columns if columns is None else list(dict.fromkeys(map(table.name, asked)))
    read, merged = {}, {}
    for name in names:
        own, values = spelled.get(name, name), None
        if name in as_text or (name not in as_numbers and names_an_identifier(name)):
            refuse_rounded(table.cells[name], dialect)
        if name in as_numbers or (name not in as_text and table.holds_numbers(name)):
            values = table.numbers(name)
            spellings = merged_spellings(table.cells[name], values)
            if spellings and name not in as_numbers and are_identifiers(table.cells[name]):
                table.notes.append(
                    f"Column {name!r} was kept as text, as it has {' and '.join(spellings)}."
                )
                values = None
            elif spellings:
                table.notes.append(f"In column {name!r}, {' and '.join(spellings)} are one number.")
                merged[own] = spellings
        read[own] = table.labels(name).infer_objects() if values is None else _narrowed(values)
    frame = pd.DataFrame(read).reset_index(drop=True)
    frame.attrs = {"notes": tuple(table.notes)} | ({MERGED_SPELLINGS: merged} if merged else {})
    return frame


def _several(given: object) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def _texts(given: object) -> tuple[str, ...]:
    return tuple(map(str, _several(given)))


def _narrowed(values: "pd.Series") -> "pd.Series":
    whole = ((values % 1 == 0) & (values.abs() < 2**53)).all()
    return values.astype("int64") if whole else values
