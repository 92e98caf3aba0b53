"""A table whose cells are still as written, from which rows and typed columns are picked."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._files import cells as reading
from jaxrank._files import codes, first_rows
from jaxrank._files.dialect import Dialect
from jaxrank._files.names import find_name, listed_rows, suggest, tidy
from jaxrank._files.numbers import number_text, parse, proven_marks
from jaxrank._files.outline import lenient_numbers
from jaxrank._spelling import argument, option

if TYPE_CHECKING:
    import pandas as pd

CONDITION = re.compile(r"(.+?)(!=|<=|>=|==?|<|>)(.+)", re.DOTALL)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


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
            name: lenient_numbers(self.whole_file[self.name(name)], self.dialect)
            for name, cells in self.cells.items()
            if name not in map(self.name, besides) and reading.holds_numbers(cells, self.dialect)
        }
        taken, doubts = _inputs.measured_columns(numeric, argument("variables"))
        if not doubts:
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
            codes.refuse_rounded(self.cells[self.name(column)], self.dialect)
        may_fill = [
            self._may_fill_down(frame[name], name) for name in frame.columns[len(measured) :]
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
            mend = "Fill it in, or pass"
            if which >= len(measured) and may_fill[which - len(measured)]:
                fill = option("fill_down", name)
                mend = f"If it is the one above, pass {fill}. If it is unknown, pass"
            raise InputError(
                f"Row {row}, column {name!r}: the value is missing. {mend} "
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
        found = self.labels(column)
        chosen = found.isin([self._spelling(found, label) for label in wanted])
        return self._filtered(found, chosen, f"{found.name}={','.join(wanted)}")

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
            found = self.numbers(column)
            return self._filtered(found, _ORDERS[sign](found, bound), condition)
        found = self.labels(column)
        whole = reading.label_key(wanted, self.dialect) in self._spellings(found)
        labels = [wanted] if whole else wanted.split(",")
        chosen = found.isin([self._spelling(found, label) for label in labels])
        return self._filtered(found, ~chosen if sign == "!=" else chosen, condition)

    def _filtered(self, found: "pd.Series", chosen: "pd.Series", condition: str) -> "Sheet":
        self._may_fill_down(found, found.name)
        unknown = found.isna()
        kept = self.cells[chosen & ~unknown]
        if kept.empty:
            raise InputError(f"No row has {condition}.")
        if unknown.any():
            warn(
                f"Left out {unknown.sum()} row(s) in which {found.name!r} is missing: "
                f"{listed_rows(found.index[unknown])}."
            )
        if len(kept) < len(found):
            self.notes.append(f"Kept the {len(kept)} of {len(found)} rows with {condition}.")
        return replace(self, cells=kept)

    def _may_fill_down(self, found: "pd.Series", column: str) -> bool:
        return first_rows.may_fill_down(found, self.cells[self.name(column)], self.dialect)

    def _spellings(self, found: "pd.Series") -> dict[str, str]:
        return {reading.label_key(label, self.dialect): label for label in found.dropna().unique()}

    def _spelling(self, found: "pd.Series", wanted: str) -> str:
        spellings, key = self._spellings(found), reading.label_key(wanted, self.dialect)
        if key not in spellings:
            hint = suggest(wanted, list(spellings.values()))
            raise InputError(f"Column {found.name!r} has no label {wanted!r}. {hint}")
        return spellings[key]

    def _file_marks(self) -> set[str]:
        """The decimal marks that numeric columns prove, or else the one the delimiter implies."""
        marks: set[str] = set()
        for _, cells in self.whole_file.head(10_000).items():
            if reading.holds_numbers(cells, self.dialect):
                texts = (number_text(cell) for cell in cells.unique() if isinstance(cell, str))
                marks.update(proven_marks(texts))
        return marks or (set() if self.delimiter == ";" else {"."})


def refuse_rows(column: "pd.Series", bad: Any, reason: str) -> None:
    """Raise at the first ``bad`` row of a selected column. ``reason`` follows the value."""
    if np.any(bad):
        row = column.index[np.argmax(bad)]
        raise InputError(f"Row {row}, column {column.name!r}: {tidy(column[row])} {reason}")
