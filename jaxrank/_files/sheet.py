"""A table whose cells are still as written, from which rows and typed columns are picked."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._files import cells as reading
from jaxrank._files.dialect import Dialect
from jaxrank._files.summaries import summary_kind
from jaxrank._files.text import (
    find_name,
    listed_rows,
    number_text,
    parse,
    proven_marks,
    suggest,
    tidy,
)
from jaxrank._inputs.columns import MOSTLY_ONCE, written_once
from jaxrank._spelling import argument, option

if TYPE_CHECKING:
    import pandas as pd

CONDITION = re.compile(r"(.+?)(!=|<=|>=|==?|<|>)(.+)", re.DOTALL)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

_DITTO = {'"', "''", "\u201d", "\u3003", "ditto", "Ditto"}
# Numbers seldom repeat anyway, so their gaps must be more regular to mean anything.
_NUMBERS_MOSTLY_ONCE = 0.8


@dataclass(frozen=True)
class Sheet:
    """Names match whatever their case and spaces. Every index holds the file's row numbers."""

    cells: "pd.DataFrame"
    whole_file: "pd.DataFrame"  # rows that a filter left out still show the decimal mark
    dialect: Dialect
    delimiter: str | None
    notes: list[str]

    @property
    def columns(self) -> list[str]:
        """The column names, as the file spells them."""
        return list(self.cells.columns)

    def name(self, column: str) -> str:
        """The file's spelling of a column's name."""
        if column in self.cells.columns and self.cells.columns.is_unique:
            return column
        return self.columns[find_name(column, self.columns, "column")]

    def holds_numbers(self, column: str) -> bool:
        """Whether a column holds mostly numbers."""
        return reading.holds_numbers(self.cells[self.name(column)], self.dialect)

    def measurements(self, besides: Sequence[str]) -> list[str]:
        """The columns that hold mostly numbers, but for row numbers and IDs."""
        numeric = {
            name: reading.lenient_numbers(self.whole_file[self.name(name)], self.dialect)
            for name, cells in self.cells.items()
            if name not in map(self.name, besides) and reading.holds_numbers(cells, self.dialect)
        }
        taken, warnings = _inputs.measured_columns(numeric, argument("variables"))
        if not warnings:
            self.notes.append(f"The variables taken are {listed(taken)}.")
        return taken

    def numbers(self, column: str) -> "pd.Series":
        """A column as floats, with NaN where missing."""
        return reading.read_numbers(self.cells[self.name(column)], self.dialect, self._file_marks)

    def labels(self, column: str) -> "pd.Series":
        """A column as text, with None where missing."""
        return reading.read_labels(self.cells[self.name(column)], self.dialect)

    def label(self, column: str, wanted: str) -> str:
        """The spelling that `labels` gives to a label that the user typed."""
        return self._spelling(self.labels(column), wanted)

    def select(
        self,
        *,
        measured: Sequence[str] = (),
        numbers: Sequence[str] = (),
        labels: Sequence[str] = (),
    ) -> "pd.DataFrame":
        """Complete rows of these columns, under the names given.

        ``numbers`` and ``labels`` may describe a group of rows, as a measurement does not.
        """
        import pandas as pd

        numbers = [*measured, *numbers]
        names = [self.name(column) for column in (*numbers, *labels)]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Column {repeated[0]!r} is given twice: each role needs its own.")
        frame = pd.DataFrame(
            {column: self.numbers(column) for column in numbers}
            | {column: self.labels(column) for column in labels}
        )
        for column in labels:
            reading.refuse_rounded(self.cells[self.name(column)], self.dialect)
        may_fill = [
            _may_fill_down(frame[name], self.cells[self.name(name)], self.dialect)
            for name in frame.columns[len(measured) :]
        ]
        gaps = frame.isna().to_numpy()
        incomplete = gaps.any(axis=1)
        if not incomplete.any():
            return frame
        if incomplete.all():
            name = names[gaps.sum(axis=0).argmax()]
            raise InputError(f"Every row has a missing value, most often in column {name!r}.")
        if not self.dialect.omit_missing:
            position, which = np.argwhere(gaps)[0]
            row, name = frame.index[position], names[which]
            text = tidy(self.cells.at[row, name])
            as_label = f" If {text!r} is a label, pass --exact-labels."
            remedy = "Fill it in, or pass"
            if which >= len(measured) and may_fill[which - len(measured)]:
                fill = option("fill_down", name)
                remedy = f"If it is the one above, pass {fill}. If it is unknown, pass"
            raise InputError(
                f"Row {row}, column {name!r}: the value is missing. {remedy} "
                f"--omit-missing to leave out the {incomplete.sum()} incomplete row(s)."
                + (as_label if text and which >= len(numbers) else "")
            )
        warn(
            f"Omitted {incomplete.sum()} of {len(frame)} rows with missing values: "
            f"{listed_rows(frame.index[incomplete])}."
        )
        return frame[~incomplete]

    def select_cells(
        self, measured: Sequence[str], *, numbers: Sequence[str] = (), labels: Sequence[str] = ()
    ) -> "pd.DataFrame":
        """`select` for wide data, where an omitted measurement leaves the rest of its row."""
        names = [self.name(name) for name in (*measured, *numbers, *labels)]
        if not self.dialect.omit_missing or len(set(names)) < len(names):
            return self.select(measured=measured, numbers=numbers, labels=labels)
        others = self.select(numbers=numbers, labels=labels) if numbers or labels else None
        frame = (self.cells[[]] if others is None else others).copy()
        for name in measured:
            frame[name] = self.numbers(name)
        return frame

    def keep(self, column: str, wanted: Sequence[str]) -> "Sheet":
        """The rows with one of these labels."""
        values = self.labels(column)
        chosen = values.isin([self._spelling(values, label) for label in wanted])
        return self._filtered(values, chosen, f"{values.name}={','.join(wanted)}")

    def where(self, condition: str) -> "Sheet":
        """The rows that meet a condition such as method=S, site!=A,B or year>=2008."""
        parts = CONDITION.fullmatch(condition)
        if not parts:
            raise InputError(f"A row filter looks like method=S or year>=2008, not {condition!r}.")
        column, sign, wanted = parts.groups()
        if sign in _ORDERS:
            bound = parse(number_text(wanted), ".")
            if bound is None or "," in wanted:
                raise InputError(f"{condition!r} needs a number such as 2.5 after {sign}.")
            values = self.numbers(column)
            return self._filtered(values, _ORDERS[sign](values, bound), condition)
        values = self.labels(column)
        whole = reading.label_key(wanted, self.dialect) in self._spellings(values)
        labels = [wanted] if whole else wanted.split(",")
        chosen = values.isin([self._spelling(values, label) for label in labels])
        return self._filtered(values, ~chosen if sign == "!=" else chosen, condition)

    def _filtered(self, values: "pd.Series", chosen: "pd.Series", condition: str) -> "Sheet":
        _may_fill_down(values, self.cells[self.name(values.name)], self.dialect)
        unknown = values.isna()
        kept = self.cells[chosen & ~unknown]
        if kept.empty:
            raise InputError(f"No row has {condition}.")
        if unknown.any():
            warn(
                f"Left out {unknown.sum()} row(s) in which {values.name!r} is missing: "
                f"{listed_rows(values.index[unknown])}."
            )
        if len(kept) < len(values):
            self.notes.append(f"Kept the {len(kept)} of {len(values)} rows with {condition}.")
        return replace(self, cells=kept)

    def _spellings(self, values: "pd.Series") -> dict[str, str]:
        return {reading.label_key(label, self.dialect): label for label in values.dropna().unique()}

    def _spelling(self, values: "pd.Series", wanted: str) -> str:
        spellings, key = self._spellings(values), reading.label_key(wanted, self.dialect)
        if key not in spellings:
            hint = suggest(wanted, list(spellings.values()))
            raise InputError(f"Column {values.name!r} has no label {wanted!r}. {hint}")
        return spellings[key]

    def _file_marks(self) -> set[str]:
        """The decimal marks that numeric columns prove, or else the one the delimiter implies."""
        marks: set[str] = set()
        for _, cells in self.whole_file.head(10_000).items():
            if reading.holds_numbers(cells, self.dialect):
                texts = (number_text(cell) for cell in cells.unique() if isinstance(cell, str))
                marks.update(proven_marks(texts))
        return marks or (set() if self.delimiter == ";" else {"."})


def refuse_rows(column: "pd.Series", bad: ArrayLike, reason: str) -> None:
    """Raise at the first ``bad`` row of a selected column. ``reason`` follows the value."""
    if np.any(bad):
        row = column.index[np.argmax(bad)]
        raise InputError(f"Row {row}, column {column.name!r}: {tidy(column[row])} {reason}")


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


def _may_fill_down(values: "pd.Series", cells: "pd.Series", dialect: Dialect) -> bool:
    """Whether a column's gaps may stand for the entry above. Where they plainly do, refuse."""
    remedy = f"Pass {option('fill_down', cells.name)} to give it to the rows below"
    if (
        not dialect.exact_labels
        and values.dtype.kind == "O"
        and (ditto := values.isin(_DITTO)).any()
    ):
        raise InputError(f"Row {ditto.idxmax()}, column {cells.name!r} has a ditto. {remedy}.")
    if not values.hasnans or "" in dialect.missing:
        return False
    codes, distinct = cells.factorize()
    gaps = np.array([not tidy(cell) for cell in distinct])[codes]
    share = written_once(np.where(gaps, np.nan, codes))
    if (
        share >= (_NUMBERS_MOSTLY_ONCE if values.dtype.kind == "f" else MOSTLY_ONCE)
        and gaps.sum() > 2
    ):
        place = f"Row {cells.index[gaps.argmax()]}, column {cells.name!r} is empty"
        where = (
            "once for its group. Write it on every row"
            if gaps[0]
            else f"on its group's first row only. {remedy}"
        )
        raise InputError(
            f"{place}: each entry seems written {where}, or write NA where it is unknown."
        )
    return share > 0 and not gaps[0]
