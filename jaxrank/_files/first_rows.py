"""Labels that are written on the first row of their group alone."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxrank._errors import InputError
from jaxrank._files.dialect import Dialect
from jaxrank._files.names import find_name, tidy
from jaxrank._files.summary_words import summary_kind
from jaxrank._inputs.columns import MOSTLY_ONCE, written_once
from jaxrank._spelling import argument, option

if TYPE_CHECKING:
    import pandas as pd

_DITTO = {'"', "''", "\u201d", "\u3003", "ditto", "Ditto"}
# Numbers seldom repeat anyway, so their gaps must be more regular to mean anything.
_NUMBERS_MOSTLY_ONCE = 0.8


def filled_down(
    cells: "pd.DataFrame", removed: Sequence["pd.DataFrame"], dialect: Dialect, notes: list[str]
) -> "pd.DataFrame":
    """In the columns that the user names, an empty cell or a ditto takes the entry above it.

    That may stand in a ``removed`` row, if the user skipped it and it is no summary.
    """
    import pandas as pd

    for wanted in dialect.fill_down:
        j = find_name(wanted, list(cells.columns), "column")
        column = pd.concat(
            [rows.iloc[:, j] for rows in (cells, *removed) if len(rows)]
        ).sort_index()
        gaps = column.map(lambda cell: tidy(cell) in _DITTO or not tidy(cell)).to_numpy(bool)
        above, kept = (~gaps).cumsum() - 1, column.index.isin(cells.index)
        if above[kept][0] < 0:
            raise InputError(
                f"Row {cells.index[0]}, column {column.name!r} is empty, and has no entry above it "
                f"for {argument('fill_down')} to take."
            )
        heads = column[~gaps].iloc[np.unique(above[kept])]
        for row, label in heads[~heads.index.isin(cells.index)].items():
            if row not in dialect.skip_rows or summary_kind(tidy(label)):
                raise InputError(
                    f"Row {row} ({tidy(label)!r:.40}) does not seem to be data, but the row below "
                    f"has no {column.name!r}. Write that in, or pass "
                    f"{option('keep_rows', row)} if it is data."
                )
        cells = cells.copy()
        cells.iloc[:, j] = column.to_numpy()[~gaps][above[kept]]
        notes.append(f"Filled {gaps[kept].sum()} cell(s) of column {column.name!r} from above.")
    return cells


def may_fill_down(found: "pd.Series", cells: "pd.Series", dialect: Dialect) -> bool:
    """Whether a column's gaps may stand for the entry above. Where they plainly do, refuse."""
    mend = f"Pass {option('fill_down', cells.name)} to give it to the rows below"
    if not dialect.exact_labels and found.dtype.kind == "O" and (ditto := found.isin(_DITTO)).any():
        raise InputError(f"Row {ditto.idxmax()}, column {cells.name!r} has a ditto. {mend}.")
    if not found.hasnans or "" in dialect.missing:
        return False
    codes, distinct = cells.factorize()
    gaps = np.array([not tidy(cell) for cell in distinct])[codes]
    share = written_once(np.where(gaps, np.nan, codes))
    if (
        share >= (_NUMBERS_MOSTLY_ONCE if found.dtype.kind == "f" else MOSTLY_ONCE)
        and gaps.sum() > 2
    ):
        place = f"Row {cells.index[gaps.argmax()]}, column {cells.name!r} is empty"
        where = (
            "once for its group. Write it on every row"
            if gaps[0]
            else f"on its group's first row only. {mend}"
        )
        raise InputError(
            f"{place}: each entry seems written {where}, or write NA where it is unknown."
        )
    return share > 0 and not gaps[0]
