"""What the user has said about a file, and reading it within the limits on its size."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._spelling import argument

MOST_BYTES = 200_000_000  # of a file, and of a workbook once unpacked
MOST_CELLS = 20_000_000
MOST_ROWS = 5_000_000
MOST_COLUMNS = 20_000

_MARKS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", r"\t": "\t", "space": " "}


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """The options of `read_table`. None means that the file itself must show it."""

    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    skip_rows: Sequence[int] = ()
    keep_rows: Sequence[int] = ()
    fill_down: Sequence[str] = ()
    row_names: bool | None = None
    missing: Sequence[str] = ()
    where: Sequence[str] = ()
    exact_labels: bool = False
    omit_missing: bool = False

    def __post_init__(self) -> None:
        for name in ("decimal", "delimiter", "encoding", "sheet"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}.")
        for name in ("decimal", "delimiter"):
            object.__setattr__(self, name, _MARKS.get(getattr(self, name), getattr(self, name)))
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{argument('decimal')} must be point or comma, not {self.decimal!r}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(
                f"{argument('delimiter')} must be comma, semicolon, tab, space or one "
                f"character, not {self.delimiter!r}."
            )
        if self.header_row is not None:
            row = _inputs.whole(self.header_row, argument("header_row"))
            object.__setattr__(self, "header_row", row)
        for name in ("skip_rows", "keep_rows"):
            rows = tuple(_inputs.whole(row, argument(name)) for row in getattr(self, name))
            object.__setattr__(self, name, rows)
        if self.row_names is not None:
            _inputs.flag(self.row_names, "row_names")
        _inputs.flag(self.exact_labels, "exact_labels")


def check_size(rows: int, columns: int, cells: int = 0) -> None:
    """Refuse a table past the limits. ``cells`` counts them where the table is no rectangle."""
    for count, most, unit in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (max(cells, rows * columns), MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(
                f"The table has more than {most:,} {unit}, empty ones included, which is the "
                "limit. Save only the part to analyse, or pass arrays to the Python functions."
            )


def read_content(source: Any) -> bytes | str:
    """All of a local file, of an open file, or of standard input if ``source`` is "-"."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input: name a file instead of -.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if not hasattr(source, "read") and not isinstance(source, str | os.PathLike):
        raise InputError(f"source must be a path or an open file, not {type(source).__name__}.")
    try:
        if hasattr(source, "read"):
            content = source.read(MOST_BYTES + 1)
        else:
            with open(os.path.expanduser(source), "rb") as file:
                check_bytes(os.fstat(file.fileno()).st_size)
                content = file.read(MOST_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {source!s:.200}: {reason}.") from None
    check_bytes(len(content))
    return content


def check_bytes(size: int) -> None:
    """Refuse a file past the limit."""
    if size > MOST_BYTES:
        raise InputError(
            f"The file holds more than {MOST_BYTES / 1e6:g} MB, which is the limit. Save "
            "only the part to analyse, or pass arrays to the Python functions."
        )
