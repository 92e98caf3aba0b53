"""A text file as rows of cells. The csv module parses; pandas would hide ragged rows."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from jaxrank._errors import InputError, warn
from jaxrank._files.dialect import Dialect, check_size
from jaxrank._files.table import Rows, filled_cells, find_header
from jaxrank._files.text import looks_numeric
from jaxrank._inputs.variables import names_an_identifier
from jaxrank._spelling import argument, option

# On a tie the earlier wins: commas also turn up in numbers and in prose.
_DELIMITERS = "\t;|,"
_FENCE = re.compile(r"^ *(?:```+|~~~+)[^\n,;`]*$", re.MULTILINE)
_RULE = re.compile(r"^(?=.*\|)(?=.*---)[-:|+ ]+$", re.MULTILINE)
_QUOTED_NAMES = re.compile(r'"[^"\n]*"(?: "[^"\n]*")+ *\n')
_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 1_000_000

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "in Parquet format",
}

_REMARKS = re.compile(r"(?:notes?|comments?|remarks?)", re.IGNORECASE)
_SPLIT = re.compile(r"-?\d+,(?:\d+|\d{3}\.\d+)")
_FEWEST_COUNTED = 5


class _Delimited(NamedTuple):
    rows: list[list[str]]  # empty ones too, so that positions are a spreadsheet's
    delimiter: str
    last_line: str  # as written, with its quotation marks


def delimited_rows(
    content: bytes | str, dialect: Dialect, expected: Sequence[str], notes: list[str]
) -> tuple[Rows, int, str]:
    """All rows, the position of the header among them, and the delimiter."""
    if dialect.sheet is not None:
        raise InputError(f"{argument('sheet')} is for xlsx workbooks, and this file is text.")
    text = content if isinstance(content, str) else _decode(content, dialect, notes)
    split = _split_rows(text, dialect, notes)
    start = find_header(split.rows, dialect, expected)
    if _has_row_names(split, start, dialect):
        notes.append("The header is one cell short, so the first column was taken as row names.")
        split.rows[start].insert(0, "")
    return split.rows, start, split.delimiter


def _split_rows(text: str, dialect: Dialect, notes: list[str]) -> _Delimited:
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    text, delimiter = _without_markdown(text, notes), dialect.delimiter
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    check_size(text.count("\n"), 1)
    delimiter = delimiter or _find_delimiter(text[:_SAMPLE_CHARACTERS])
    if delimiter == " ":
        text = re.sub(r"[ \t]+", " ", text).replace(" \n", "\n").rstrip(" ")
    lines = text.count("\n") + 1
    check_size(lines - 1, text.count(delimiter) // lines + 1)
    try:
        rows, well_quoted = list(_reader(text, delimiter, strict=True)), True
    except csv.Error:
        rows, well_quoted = _read_leniently(text, delimiter), False
    if len(rows) < lines - text.endswith("\n"):
        _check_line_breaks(rows, delimiter, well_quoted)
    end = text[-_SAMPLE_CHARACTERS:].rstrip("\n")
    return _Delimited(rows, delimiter, end.rpartition("\n")[2])


def _without_markdown(text: str, notes: list[str]) -> str:
    """Empty the lines that fence a pasted block or rule a table, and those around a fence."""
    if "```" in text or "~~~" in text:
        parts = _FENCE.split(text)
        if len(parts) == 3 and parts[1].strip():
            before, inside, after = parts
            if before.strip() or after.strip():
                notes.append("Read the fenced block, and left out the text around it.")
            parts = ["\n" * before.count("\n"), inside]
        text = "".join(parts)
    return _RULE.sub("", text) if "|" in text[:_SAMPLE_CHARACTERS] else text


def _reader(text: str, delimiter: str, strict: bool = False) -> "csv.Reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _read_leniently(text: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(_reader(text, delimiter))
    except csv.Error:
        raise InputError(
            f"Row {len(rows) + 1} has a cell of more than {csv.field_size_limit():,} characters. "
            "Look there for a quotation mark that is not closed."
        ) from None
    return rows


def _check_line_breaks(rows: list[list[str]], delimiter: str, well_quoted: bool) -> None:
    """A stray quotation mark swallows the rows after it into one cell."""
    for number, row in enumerate(rows, 1):
        for position, cell in enumerate(row, 1):
            if "\n" not in cell:
                continue
            place = f"Row {number}, column {position}"
            if not well_quoted:
                raise InputError(f"{place}: a quotation mark is not closed. Close or remove it.")
            if cell.count(delimiter) >= max(len(row) - 1, 1):
                warn(
                    f"{place} holds several lines that look like rows of data. They were read as "
                    "one cell: if they are rows, remove the quotation marks around them."
                )
                return


def _find_delimiter(sample: str) -> str:
    """The delimiter under which most rows have the same number of cells, two or more."""

    def agreement(delimiter: str) -> float:
        try:
            rows = (row for row in _reader(sample, delimiter) if "".join(row).strip())
            widths = [len(row) for row in islice(rows, _SAMPLE_ROWS)]
        except csv.Error:
            return 0
        counts = Counter(width for width in widths if width > 1)
        return max(counts.values()) / len(widths) if counts else 0

    if _QUOTED_NAMES.match(sample.lstrip()):
        return " "
    best = max(_DELIMITERS, key=agreement)
    if agreement(best):
        return best
    lines = sample.strip().split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]
    header, *widths = [len(_WORD.findall(line)) for line in lines if line.strip()] or [0]
    # R leaves its row names out of the header.
    numbered = len(lines) > 1 and re.match(r'\d+ |"', lines[1])
    aligned = header != 1 and set(widths) == {header}
    return " " if aligned or (numbered and set(widths) == {header + 1}) else ","


def _decode(content: bytes, dialect: Dialect, notes: list[str]) -> str:
    """Text by the stated encoding, or by the file's own marks, or else by Windows-1252."""
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"The file is {kind}: save it as plain CSV or xlsx.")
    encoding = dialect.encoding or _wide_encoding(content)
    remedy = f"If it has another encoding, name it, as in {option('encoding', 'cp1250')}."
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # A file that is UTF-8 in part would spell one label in two ways.
            if encoding or not content.decode(errors="ignore").isascii():
                raise
            text = content.decode("cp1252")
            guess = f"The file is not UTF-8, so it was read as Windows-1252. {remedy}"
            # Western words seldom have three accented letters in a row.
            notes.append(warn(guess) if re.search(rb"[\x80-\xff]{3}", content) else guess)
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}: try utf-8 or cp1252.") from None
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"Row {row} is not {encoding or 'UTF-8'} text. {remedy}") from None
    if "\0" in text.rstrip("\0"):
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"The file is not text (row {row} has a zero byte): save it as CSV or xlsx."
        )
    return text


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of every digit and separator.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _has_row_names(file: _Delimited, start: int, dialect: Dialect) -> bool:
    """Whether each row starts with a name that the header has no cell for, as R writes them.

    A delimiter at the end of each row may look the same.
    """
    header = file.rows[start]
    if dialect.row_names is not None:
        return dialect.row_names
    if not any(len(row) > len(header) for row in file.rows[start + 1 : start + 4]):
        return False
    skipped = set(dialect.skip_rows)
    body = [row for n, row in enumerate(file.rows, 1) if n > start + 1 and n not in skipped and row]
    names = [row[0].strip() for row in body]
    if {len(row) for row in body} != {len(header) + 1} or len(set(names) - {""}) < len(names):
        return False
    whole = all(name.isdecimal() for name in names)
    # R quotes its row names, even where they are numbers, but no other number.
    quoted = file.last_line.startswith('"')
    bare_number = any(
        map(looks_numeric, re.sub(r'"[^"]*"', "", file.last_line).split(file.delimiter))
    )
    if quoted and whole and bare_number:
        return True
    counted = names == [str(n) for n in range(1, len(names) + 1)]
    if not filled_cells([row[-1] for row in body]):
        enough = len(names) >= _FEWEST_COUNTED
        return counted and enough and _despite_empty_ends(header, body)
    if file.delimiter == "," and _may_be_split_numbers(body):
        return False
    # Without quotes or a count, it may as well be the last column that has no name.
    return quoted or counted or (whole and not names_an_identifier(header[0]))


def _despite_empty_ends(header: list[str], body: list[list[str]]) -> bool:
    """For rows that are numbered from 1, and all end in an empty cell."""
    if _REMARKS.fullmatch(header[-1].strip()) and all(looks_numeric(row[-2]) for row in body):
        return True
    message = (
        f"Each row starts with its number and has one cell more than the header. Pass "
        f"{option('row_names', True)} if the numbers are row names, as R writes them, or "
        f"{option('row_names', False)} if they are column {header[0]!r}."
    )
    if not names_an_identifier(header[0]):
        raise InputError(message)
    warn(f"{message} The second was assumed.")
    return False


def _may_be_split_numbers(body: list[list[str]]) -> bool:
    """Whether a comma between two columns may set off decimals or thousands."""
    columns = list(zip(*body[:1000], strict=True))
    return any(
        all(_SPLIT.fullmatch(f"{left},{right}".strip()) for left, right in zip(*pair, strict=True))
        for pair in itertools.pairwise(columns)
    )
