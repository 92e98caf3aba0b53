"""Finding the rows that summarise others, by their words and by their numbers.

A word alone may label data, and a sum alone may be chance, so each must be borne out.
"""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from jaxrank._files.coincidence import STATISTICS, Figures
from jaxrank._files.names import name_key
from jaxrank._files.outline import Outline
from jaxrank._files.summary_words import KINDS, Word, summary_kind

# The greatest chance of a coincidence: for rows that stand out, and for rows that do not.
_UNLIKELY, _MOST_UNLIKELY = 0.02, 2e-4
_MOST_OF_ROW = 0.6  # the share of its numbers that must bear a word out
_SEARCHES = 4  # with no word to go by, several statistics of several runs of rows are tried
_MOST_CHECKED = 20  # rows of one kind, which then speak for the rest
_FEWEST_ROWS, _LONGEST_FOOT = 4, 6
_CENTRES = ("sum", "mean")


class Summaries:
    """``found`` marks the summary rows, and ``shown`` those of them that the numbers bear out."""

    def __init__(self, outline: Outline, rows: NDArray, named: Collection[str]) -> None:
        """Search these ``rows``. A label that the user has ``named`` is data."""
        self._outline, self._rows, self._figures = outline, rows, Figures(outline.values)
        self.found, self.shown = np.zeros((2, len(rows)), bool)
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

    def _without(self, *groups: NDArray | Sequence[int]) -> NDArray:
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
            (KINDS[code - 1], j, np.flatnonzero(column == code))
            for j, column in enumerate(kinds.T)
            for code in np.unique(column[column > 0])
        ]
        groups = [group for group in groups if 2 * len(group[2]) <= self._rows.sum()]
        worded = np.zeros(len(kinds) + 1, bool)
        for _, _, rows in groups:
            worded[rows] = True
        # An unsure word stands out if it is never far from another.
        likely = [rows for word, _, rows in groups if word.sure or self._has_company(rows, worded)]
        for rows in likely:
            self._worded[rows] = True
        for word, j, rows in groups:
            # A row of totals may hold the mean or the count of a column that has no sum.
            statistics = [*_CENTRES, "count"] if word.statistic == "sum" else [word.statistic or ""]
            limit = np.inf if len(rows) == 1 and self._worded[rows[0]] else _UNLIKELY
            if word.statistic and any(
                self._borne_out(rows, statistics, self._without(rows, *others), limit, _MOST_OF_ROW)
                for others in (likely, ())
            ):
                self._show(rows)
            elif self._speaks_for_itself(word, j, rows):
                self.found[rows] = True

    @staticmethod
    def _has_company(rows: NDArray, worded: NDArray) -> bool:
        others = worded.copy()
        others[rows] = False
        return bool((others[rows - 1] | others[rows + 1]).all())

    def _speaks_for_itself(self, word: Word, j: int, rows: NDArray) -> bool:
        """Whether a word that starts its rows is not one of the column's categories."""
        outline = self._outline
        if not (outline.lead[rows] == j).all():
            return False
        if outline.numeric[j]:
            return True
        others = outline.cells.iloc[self._without(rows), j]
        gappy = (outline.oddities[rows] & ~(1 << j)).all()
        return word.sure and bool(len(rows) == 1 or gappy or others.is_unique)

    def _by_numbers(self) -> None:
        oddities = self._outline.oddities * self._data
        kinds, counts = np.unique(oddities[oddities > 0], return_counts=True)
        for kind in kinds[np.argsort(counts, kind="stable")][:_MOST_CHECKED]:
            rows = np.flatnonzero((oddities == kind) & self._data)
            firsts = rows[np.diff(rows, prepend=-2) > 1]
            limit = _UNLIKELY / _SEARCHES / len(kinds)
            if len(rows) > 1 and self._borne_out(firsts, _CENTRES, self._without(rows), limit):
                self._show(firsts)
            elif len(rows) <= _MOST_CHECKED:
                for row in rows.tolist():
                    self._show_if([row], _UNLIKELY / _SEARCHES / counts.sum())
        for rows in list(self._figures.running_sums(self._data)):
            self._show_if(rows, _MOST_UNLIKELY)
        data = np.flatnonzero(self._data)
        self._show_if(data[:1], _MOST_UNLIKELY)
        for start in range(max(len(data) - _LONGEST_FOOT, _FEWEST_ROWS), len(data)):
            above = self._without(data[start:])
            if self._borne_out(data[start : start + 1], _CENTRES, above, _MOST_UNLIKELY) and all(
                self._figures.chance(row, [*STATISTICS], above) <= 1 for row in data[start + 1 :]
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

    def _follows(self, row: int) -> bool:
        limit = _UNLIKELY if self._outline.oddities[row] else _MOST_UNLIKELY
        data = self._data & (np.arange(len(self.found)) < row)
        return self._figures.chance(row, [*STATISTICS], data) < limit

    def _show(self, rows: NDArray | Sequence[int]) -> None:
        self.found[rows] = self.shown[rows] = True

    def _show_if(self, rows: NDArray | Sequence[int], limit: float) -> None:
        data = self._without(rows)
        measured = data & ~np.isnan(self._figures.values).all(axis=1)
        if measured.sum() >= _FEWEST_ROWS and self._borne_out(
            np.asarray(rows), _CENTRES, data, limit
        ):
            self._show(rows)

    def _borne_out(
        self,
        rows: NDArray,
        statistics: Sequence[str],
        data: NDArray,
        limit: float,
        share: float = 1,
    ) -> bool:
        """Whether most of these rows summarise ``data``, by a chance below ``limit``."""
        pairs = zip(rows[:_MOST_CHECKED], [0, *rows[:_MOST_CHECKED]], strict=False)
        chances = np.array(
            [self._figures.chance(row, statistics, data, since, share) for row, since in pairs]
        )
        matched = chances[~np.isnan(chances)]
        return len(matched) > 0 and 4 * len(matched) >= 3 * len(chances) and matched.prod() < limit
