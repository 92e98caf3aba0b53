"""What the user has said about a file, and the limits on its size."""

import shlex
from dataclasses import dataclass

from jaxrank import _inputs
from jaxrank._errors import InputError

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
    skip_rows: tuple[int, ...] = ()
    missing: tuple[str, ...] = ()
    exact_labels: bool = False
    omit_missing: bool = False
    command_line: bool = False

    def __post_init__(self) -> None:
        for name in ("decimal", "delimiter", "encoding", "sheet"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}.")
        for name in ("decimal", "delimiter"):
            object.__setattr__(self, name, _MARKS.get(getattr(self, name), getattr(self, name)))
        if self.decimal not in (None, ".", ","):
            raise InputError(
                f"{self.option('decimal')} must be point or comma, not {self.decimal!r}."
            )
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(
                f"{self.option('delimiter')} must be comma, semicolon, tab, space or one "
                f"character, not {self.delimiter!r}."
            )
        if self.header_row is not None:
            row = _inputs.whole(self.header_row, self.option("header_row"))
            object.__setattr__(self, "header_row", row)
        rows = tuple(_inputs.whole(row, self.option("skip_rows")) for row in self.skip_rows)
        object.__setattr__(self, "skip_rows", rows)
        _inputs.flag(self.exact_labels, "exact_labels")

    def option(self, name: str, value: object = None) -> str:
        """How this user would type an option, for a message."""
        if self.command_line:
            flag = f"--{name.replace('_', '-')}"
            return flag if value is None or value is True else f"{flag} {shlex.quote(str(value))}"
        return name if value is None else f"{name}={value!r}"


def check_size(rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    for count, most, unit in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(
                f"The table has more than {most:,} {unit}, which is the limit. Save only the part "
                "to analyse, or pass arrays to the Python functions."
            )
