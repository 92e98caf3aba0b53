"""Labels that are written on the first row of their group alone."""

from typing import TYPE_CHECKING

from jaxrank._errors import InputError
from jaxrank._files.dialect import Dialect
from jaxrank._files.names import find_name, tidy
from jaxrank._inputs.columns import MOSTLY_ONCE, label_codes, written_once

if TYPE_CHECKING:
    import pandas as pd

_DITTO = {'"', "''", "\u201d", "\u3003", "ditto", "Ditto"}
# Numbers seldom repeat anyway, so their gaps must be more regular to mean anything.
_NUMBERS_MOSTLY_ONCE = 0.8


def filled_down(cells: "pd.DataFrame", dialect: Dialect, notes: list[str]) -> "pd.DataFrame":
    """In the columns that the user names, an empty cell or a ditto takes the entry above it."""
    for wanted in dialect.fill_down:
        j = find_name(wanted, list(cells.columns), "column")
        column = cells.iloc[:, j]
        gaps = column.map(lambda cell: tidy(cell) in _DITTO or not tidy(cell)).to_numpy(bool)
        above = (~gaps).cumsum() - 1
        if gaps[0]:
            raise InputError(
                f"Row {cells.index[0]}, column {column.name!r} is empty, and has no entry above it "
                f"for {dialect.option('fill_down')} to take."
            )
        cells = cells.copy()
        cells.iloc[:, j] = column.to_numpy()[~gaps][above]
        notes.append(f"Filled {gaps.sum()} cell(s) of column {column.name!r} from above.")
    return cells


def may_fill_down(found: "pd.Series", cells: "pd.Series", dialect: Dialect) -> bool:
    """Whether a column's gaps may stand for the entry above. Where they plainly do, refuse."""
    mend = f"Pass {dialect.option('fill_down', cells.name)} to give it to the rows below"
    if not dialect.exact_labels and found.dtype.kind == "O" and (ditto := found.isin(_DITTO)).any():
        raise InputError(
            f"Row {ditto.idxmax()}, column {cells.name!r} has a ditto for its label. {mend}."
        )
    gaps = found.isna()
    if not gaps.any() or "" in dialect.missing or any(map(tidy, cells[gaps].unique())):
        return False
    share = written_once(label_codes(found.factorize()[0]))
    if (
        share >= (_NUMBERS_MOSTLY_ONCE if found.dtype.kind == "f" else MOSTLY_ONCE)
        and gaps.sum() > 2
    ):
        raise InputError(
            f"Row {gaps.idxmax()}, column {cells.name!r} is empty: each entry seems written on its "
            f"group's first row only. {mend}, or write NA where it is unknown."
        )
    return share > 0
