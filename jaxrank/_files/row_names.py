"""R's write.table starts each row with its name, and gives that column no cell in the header."""

import itertools
import re

from jaxrank._errors import InputError, warn
from jaxrank._files.delimited import Delimited
from jaxrank._files.dialect import Dialect
from jaxrank._files.header import filled_cells
from jaxrank._files.numbers import looks_numeric
from jaxrank._inputs.words import names_an_identifier
from jaxrank._spelling import option

_REMARKS = re.compile(r"(?:notes?|comments?|remarks?)", re.IGNORECASE)
_SPLIT = re.compile(r"-?\d+,(?:\d+|\d{3}\.\d+)")
_FEWEST_COUNTED = 5


def has_row_names(file: Delimited, start: int, dialect: Dialect) -> bool:
    """Whether to shift the header by one. A delimiter at the end of each row may look the same."""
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
    doubt = (
        f"Each row starts with its number and has one cell more than the header. Pass "
        f"{option('row_names', True)} if the numbers are row names, as R writes them, or "
        f"{option('row_names', False)} if they are column {header[0]!r}."
    )
    if not names_an_identifier(header[0]):
        raise InputError(doubt)
    warn(f"{doubt} The second was assumed.")
    return False


def _may_be_split_numbers(body: list[list[str]]) -> bool:
    """Whether a comma between two columns may set off decimals or thousands."""
    columns = list(zip(*body[:1000], strict=True))
    return any(
        all(_SPLIT.fullmatch(f"{left},{right}".strip()) for left, right in zip(*pair, strict=True))
        for pair in itertools.pairwise(columns)
    )
