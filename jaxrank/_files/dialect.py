"""What the user has said about a file, and the limits on its size."""

from dataclasses import dataclass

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
    skip_rows: tuple[int, ...] = ()
    keep_rows: tuple[int, ...] = ()
    fill_down: tuple[str, ...] = ()
    row_names: bool | None = None
    missing: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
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
