"""Delimited text as rows of cells. The csv module parses; pandas would hide ragged rows."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from jaxrank._errors import InputError, warn
from jaxrank._files.dialect import Dialect, check_size

# On a tie the earlier wins: commas also turn up in numbers and in prose.
_DELIMITERS = "\t;|,"
_FENCE = re.compile(r"^ *(?:```+|~~~+)[^\n,;`]*$", re.MULTILINE)
_RULE = re.compile(r"^(?=.*\|)(?=.*---)[-:|+ ]+$", re.MULTILINE)
_QUOTED_NAMES = re.compile(r'"[^"\n]*"(?: "[^"\n]*")+ *\n')
_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 1_000_000


class Delimited(NamedTuple):
    rows: list[list[str]]  # empty ones too, so that positions are a spreadsheet's
    delimiter: str
    last_line: str  # as written, with its quotation marks


def split_rows(text: str, dialect: Dialect, notes: list[str]) -> Delimited:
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
    return Delimited(rows, delimiter, end.rpartition("\n")[2])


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
