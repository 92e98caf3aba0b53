"""Finding the rows that summarise others, by their words and by their numbers.

A word alone may label data, and a sum alone may be chance, so each must be borne out.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank._files.coincidence import (
    STATISTICS,
    WITH_A_WORD,
    WITHOUT_A_WORD,
    Evidence,
    Figures,
    neighbours,
)
from jaxrank._files.names import name_key
from jaxrank._files.outline import Outline
from jaxrank._files.summary_words import AMBIGUOUS, KINDS, SURE, Word, summary_kind

# The greatest chance of a coincidence: with a word, for a row that stands out, and for any other.
_PLAUSIBLE, _UNLIKELY, _MOST_UNLIKELY = 0.15, 0.02, 5e-4
_MOST_CHECKED = 20  # rows of one kind, which then speak for the rest
_FEWEST_ROWS, _FEWEST_ALIKE = 4, 7  # of data, beside a summary that stands out or does not
_LONGEST_FOOT = 6
_FEWEST_IN_CATEGORY, _MOST_CATEGORIES = 2, 12
_CENTRES = ("sum", "mean")


class Summaries:
    """``found`` marks the summary rows, and ``shown`` those of them that the numbers bear out.

    ``doubtful`` rows have a summary's word, and nothing else to show for it.
    """

    def __init__(self, outline: Outline, rows: NDArray, named: Collection[str]) -> None:
        """Search these ``rows``. A label that the user has ``named`` is data."""
        self._outline, self._rows, self._figures = outline, rows, Figures(outline.values)
        self.found, self.shown, self.doubtful = np.zeros((3, len(rows)), bool)
        self._worded = np.zeros(len(rows), bool)
        with np.errstate(all="ignore"):
            self._by_words(set(map(name_key, named)))
            self._add_followers()
            if self._figures.values.size:
                self._by_numbers()
                self._add_followers()

    def stragglers(self) -> NDArray:
        """The few rows below a table's only summaries, which may well be more of them."""
        data, found = np.flatnonzero(self._data), np.flatnonzero(self.found)
        if not len(found):
            return found
        above, below = data[data < found[0]], data[data > found[-1]]
        few = len(below) <= min(_LONGEST_FOOT, len(above) // 3)
        return below if few and len(above) + len(below) == len(data) else below[:0]

    @property
    def _data(self) -> NDArray:
        return self._rows & ~self.found

    def _without(self, *groups: NDArray) -> NDArray:
        data = self._data
        for rows in groups:
            data[rows] = False
        return data

    def _by_words(self, named: set[str]) -> None:
        def kind(text: str) -> int:
            found = summary_kind(text)
            return 0 if found and name_key(text) in named else found

        kinds = self._outline.of_texts(kind, 0) * self._rows[:, None]
        groups = [
            _Group(KINDS[code - 1], j, np.flatnonzero(column == code))
            for j, column in enumerate(kinds.T)
            for code in np.unique(column[column > 0])
        ]
        groups = [group for group in groups if 2 * len(group.rows) <= self._rows.sum()]
        worded = np.zeros(len(kinds) + 1, bool)  # one spare, the neighbour of either end
        for group in groups:
            worded[group.rows] = True
        plain = np.flatnonzero(self._rows & ~worded[:-1])
        likely = [
            g.rows for g in groups if g.word.strength != AMBIGUOUS or _has_company(g.rows, worded)
        ]
        for rows in likely:
            self._worded[rows] = True
        for group in groups:
            if self._word_is_borne_out(group, likely):
                self._show(group.rows)
            elif len(plain) and self._is_out_of_place(group, at_foot=group.rows[0] > plain[-1]):
                self.found[group.rows] = True
            elif group.word.strength == SURE and not self._is_category(group):
                self.doubtful[group.rows] = self._outline.lead[group.rows] == group.column

    def _word_is_borne_out(self, group: "_Group", likely: list[NDArray]) -> bool:
        (statistic, strength), _, rows = group
        if statistic is None:
            return False
        # A row of totals may hold the mean or the count of a column that has no sum.
        statistics = [*_CENTRES, "count"] if statistic == "sum" else [statistic]
        limit = _UNLIKELY if strength == AMBIGUOUS else _PLAUSIBLE
        in_company = strength == AMBIGUOUS and self._worded[rows[0]]
        if len(rows) == 1 and (strength == SURE or in_company):
            limit = np.inf
        return any(
            self._borne_out(rows, statistics, self._without(rows, *others), limit, WITH_A_WORD)
            for others in (likely, ())
        )

    def _is_out_of_place(self, group: "_Group", at_foot: bool) -> bool:
        """Whether words that start their rows cannot be labels of data, whatever the numbers."""
        outline, (word, j, rows) = self._outline, group
        if not (outline.lead[rows] == j).all():
            return False
        if outline.numeric[j]:
            return True
        if word.strength == AMBIGUOUS or self._is_category(group):
            return False
        odd_elsewhere = (outline.oddities[rows] & ~(1 << j)).all()  # bit j is the word's column
        among_ids = len(rows) > 1 and outline.cells.iloc[self._without(rows), j].is_unique
        return bool(at_foot or odd_elsewhere or (word.strength == SURE and among_ids))

    def _is_category(self, group: "_Group") -> bool:
        """Whether the word labels about as many rows as each of the column's few other labels."""
        column = self._outline.cells.iloc[:, group.column]
        own, others = column.iloc[group.rows], column[self._without(group.rows)]
        return (
            own.value_counts().min() >= _FEWEST_IN_CATEGORY
            and others.nunique() <= _MOST_CATEGORIES
            and not self._outline.oddities[group.rows].all()
        )

    def _by_numbers(self) -> None:
        oddities = self._outline.oddities * self._data
        kinds, counts = np.unique(oddities[oddities > 0], return_counts=True)
        for kind in kinds[np.argsort(counts, kind="stable")][:_MOST_CHECKED]:
            rows = np.flatnonzero((oddities == kind) & self._data)
            firsts, limit = rows[np.diff(rows, prepend=-2) > 1], _UNLIKELY / len(kinds)
            if len(rows) > 1 and self._borne_out(firsts, _CENTRES, self._without(rows), limit):
                self._show(rows)
            elif len(rows) <= _MOST_CHECKED:
                for place in range(len(rows)):
                    self._show_if(rows[place : place + 1], _UNLIKELY / counts.sum(), _FEWEST_ROWS)
        for rows in list(self._figures.running_sums(self._data)):
            self._show_if(rows, _MOST_UNLIKELY, _FEWEST_ALIKE)
        data = np.flatnonzero(self._data)
        self._show_if(data[:1], _MOST_UNLIKELY, _FEWEST_ALIKE)
        for start in range(max(len(data) - _LONGEST_FOOT, _FEWEST_ALIKE), len(data)):
            above, (first, *rest) = self._without(data[start:]), data[start:].tolist()
            if self._chance(first, _CENTRES, above) < _MOST_UNLIKELY and all(
                self._chance(row, [*STATISTICS], above) <= 1 for row in rest
            ):
                self._show(data[start:])
                break

    def _add_followers(self) -> None:
        """A mean is often followed by a standard deviation, a count or a grand total."""
        after = np.flatnonzero(self.found[:-1] & self._data[1:]) + 1
        for place, row in enumerate(after.tolist()):
            checked = place < _MOST_CHECKED or row == after[-1]
            while row < len(self.found) and self._rows[row] and not self.found[row]:
                if not (self._worded[row] or (checked and self._follows(row))):
                    break
                self.found[row], row = True, row + 1
        before = np.flatnonzero(self._worded[:-1] & self._data[:-1] & self.found[1:])
        self.doubtful[before] = True

    def _follows(self, row: int) -> bool:
        limit = _PLAUSIBLE if self._outline.oddities[row] else _MOST_UNLIKELY
        data = self._data & (np.arange(len(self.found)) < row)
        return self._chance(row, [*STATISTICS], data) < limit

    def _show(self, rows: NDArray) -> None:
        self.found[rows] = self.shown[rows] = True

    def _show_if(self, rows: NDArray, limit: float, fewest: int) -> None:
        data = self._without(rows)
        measured = data & ~np.isnan(self._figures.values).all(axis=1)
        if measured.sum() >= fewest and self._borne_out(rows, _CENTRES, data, limit):
            self._show(rows)

    def _borne_out(
        self,
        rows: NDArray,
        statistics: Sequence[str],
        data: NDArray,
        limit: float,
        evidence: Evidence = WITHOUT_A_WORD,
    ) -> bool:
        """Whether most of these rows summarise ``data``, by a chance below ``limit``."""
        checked = rows[:_MOST_CHECKED].tolist()
        pairs = zip(checked, [0, *checked], strict=False)
        chances = np.array(
            [self._chance(row, statistics, data, since, evidence) for row, since in pairs]
        )
        matched = chances[~np.isnan(chances)]
        most = 0.5 if evidence is WITH_A_WORD else 0.75
        return len(matched) >= max(most * len(chances), 1) and matched.prod() < limit

    def _chance(
        self,
        row: int,
        statistics: Sequence[str],
        data: NDArray,
        since: int = 0,
        evidence: Evidence = WITHOUT_A_WORD,
    ) -> float:
        scopes = list(neighbours(row, data, since))
        if evidence is WITH_A_WORD:
            scopes += [np.flatnonzero(data & rows) for rows in self._outline.namesakes(row)]
        return self._figures.chance(row, statistics, data, scopes, evidence)


class _Group(NamedTuple):
    """The rows that have one kind of word in one column."""

    word: Word
    column: int
    rows: NDArray


def _has_company(rows: NDArray, worded: NDArray) -> bool:
    """Whether each row lies next to one with another word."""
    others = worded.copy()
    others[rows] = False
    # A run of one kind, as of percentiles, has company if either of its ends has.
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return all(others[run[0] - 1] or others[run[-1] + 1] for run in runs)
