"""Identifiers that look like numbers, and would be merged if they were read so."""

import re
from typing import TYPE_CHECKING

from jaxrank._errors import InputError
from jaxrank._files.dialect import Dialect
from jaxrank._files.names import tidy
from jaxrank._inputs.words import names_an_identifier

if TYPE_CHECKING:
    import pandas as pd

_DOTTED = re.compile(r"(\d+)[.,]([1-9]\d*)")
# How a spreadsheet saves a long number as text. In a workbook it keeps 15 digits.
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+(?:1[1-9]|[2-9]\d)")


def merged_spellings(cells: "pd.Series", values: "pd.Series") -> tuple[str, str] | None:
    """Two cells that differ as labels and are one number, such as 1.1 and 1.10."""
    first = ~cells.duplicated() & values.notna()
    twins = first & values.where(first).duplicated(keep=False)
    seen: dict[float, str] = {}
    for cell, value in zip(cells[twins], values[twins], strict=True):
        text = re.sub(r"[.,]0+$", "", tidy(cell))
        if seen.setdefault(value, text) != text:
            return seen[value], text
    return None


def are_identifiers(cells: "pd.Series") -> bool:
    """By the column's name, or as counts such as 1.9, 1.10 and 1.11, with none left out."""
    if names_an_identifier(cells.name):
        return True
    parts = [_DOTTED.fullmatch(text) for text in map(tidy, cells.unique()) if text[:1].isdigit()]
    counts = {(found[1], int(found[2])) for found in parts if found}
    return all(parts) and all(n == 1 or (stem, n - 1) in counts for stem, n in counts)


def refuse_rounded(cells: "pd.Series", dialect: Dialect) -> None:
    """Refuse long identifiers that a spreadsheet has turned into numbers, and cut short."""
    if dialect.exact_labels:
        return
    for cell in cells.unique():
        too_long = isinstance(cell, float) and abs(cell) >= 1e15
        if too_long or (isinstance(cell, str) and _ROUNDED.fullmatch(cell)):
            raise InputError(
                f"Row {(cells == cell).idxmax()}, column {cells.name!r}: {cell} is an identifier "
                "whose last digits a spreadsheet has dropped. Enter the identifiers again as text."
            )
