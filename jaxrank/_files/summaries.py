"""Finding the rows that summarise others, by their words and by their numbers.

A word alone may label data, and a sum alone may be a coincidence, so each must be confirmed.
"""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank._files.coincidence import (
    STATISTICS,
    WITH_A_WORD,
    WITHOUT_A_WORD,
    Evidence,
    NumericColumns,
    neighbours,
)
from jaxrank._files.outline import Outline
from jaxrank._files.text import name_key

# How seldom a word labels data: SE and Max may well, 'Total cholesterol' may, and Total hardly.
AMBIGUOUS, LIKELY, SURE = range(3)

# How probable a coincidence may be: with a word, for a row that stands out, and for any other.
_PLAUSIBLE, _UNLIKELY, _MOST_UNLIKELY = 0.15, 0.02, 5e-4
_MOST_CHECKED = 20  # rows of one kind, which then speak for the rest
_FEWEST_ROWS, _FEWEST_ALIKE = 4, 7  # of data, beside a summary that stands out or does not
_LONGEST_FOOT = 6
_FEWEST_IN_CATEGORY, _MOST_CATEGORIES = 2, 12
_CENTRES = ("sum", "mean")


class Word(NamedTuple):
    statistic: str | None  # None for one that cannot be checked
    strength: int


_SURE: dict[str | None, str] = {
    "sum": "total,totals,grand total,overall total,subtotal,subtotals,sub total,sum,sums,summe,"
    "gesamt,insgesamt,zwischensumme,gesamtergebnis,somme,sous total,total général,totale,totaal,"
    "итого,всего,合計,合计,小計,小计,総計,总计",
    "mean": "mean,means,average,averages,avg,grand mean,overall mean,mittelwert,durchschnitt,"
    "moyenne,promedio,gemiddelde,среднее,平均,平均値,平均值",
    "median": "median,médiane,mediana",
    "deviation": "standard deviation,std dev,stdev,stddev,st dev,standardabweichung,écart type",
    "error": "standard error,std error,std err,stderr,standardfehler",
    "variance": "variance,varianz",
}
_UNSURE = {
    "sum": "all,overall,suma,soma,summa",
    "mean": "media,média,mittel,ave,mw",
    "deviation": "sd,s d,std",
    "error": "se,s e,sem",
    "variance": "var",
    "least": "min,minimum",
    "most": "max,maximum",
    "count": "n,count,anzahl",
    None: "cv,q1,q3,mode,ci",
}
_LIKELY: dict[str | None, str] = {None: "range,iqr,skewness,kurtosis,percentile,quartile,quantile"}
_WORDS = {
    phrase: Word(statistic, strength)
    for strength, table in enumerate((_UNSURE, _LIKELY, _SURE))
    for statistic, phrases in table.items()
    for phrase in phrases.split(",")
}
_KINDS = list(
    dict.fromkeys(
        [
            *_WORDS.values(),
            *(Word(name, LIKELY) for name in [*_SURE, "count"]),
            Word("median", AMBIGUOUS),
        ]
    )
)
_TOKEN, _BRACKETS = re.compile(r"[^\W_]+"), re.compile(r"\(.*?\)")
_PERCENTILE = re.compile(r"[\d.]+ ?%")
_LONGEST_PHRASE = 6


def summary_kind(text: str) -> int:
    """The place in ``_KINDS`` of what a cell says, from 1, or 0 for an ordinary label."""
    text = unicodedata.normalize("NFKC", text).casefold()
    tokens = _TOKEN.findall(_BRACKETS.sub(" ", text) if "(" in text[1:] else text)
    word = _WORDS.get(" ".join(tokens))
    if word is None and _PERCENTILE.fullmatch(text):
        word = Word(None, AMBIGUOUS)
    elif word is None and tokens[:2] in (["number", "of"], ["no", "of"]):
        word = Word("count", LIKELY)
    elif word is None and 1 < len(tokens) <= _LONGEST_PHRASE:
        ends = [_WORDS[end] for end in (tokens[0], tokens[-1]) if end in _WORDS]
        word = max(ends, key=lambda end: end.strength, default=None)
        word = word and Word(word.statistic, min(word.strength, LIKELY))
    return 0 if word is None else _KINDS.index(word) + 1


class Summaries:
    """``is_summary`` marks the summary rows, and ``confirmed`` those that the numbers support.

    ``suspected`` rows have a summary's word, and nothing else to show for it.
    """

    def __init__(self, outline: Outline, rows: NDArray, named: Collection[str]) -> None:
        """Search these ``rows``. A label that the user has ``named`` is data."""
        self._outline, self._rows, self._columns = outline, rows, NumericColumns(outline.values)
        self.is_summary, self.confirmed, self.suspected = np.zeros((3, len(rows)), bool)
        self._worded = np.zeros(len(rows), bool)
        with np.errstate(all="ignore"):
            self._by_words(set(map(name_key, named)))
            self._add_followers()
            if self._columns.values.size:
                self._by_numbers()
                self._add_followers()

    def trailing_rows(self) -> NDArray:
        """The few rows below a table's only summaries, which may well be more of them."""
        data, summaries = np.flatnonzero(self._data), np.flatnonzero(self.is_summary)
        if not len(summaries):
            return summaries
        above, below = data[data < summaries[0]], data[data > summaries[-1]]
        few = len(below) <= min(_LONGEST_FOOT, len(above) // 3)
        return below if few and len(above) + len(below) == len(data) else below[:0]

    @property
    def _data(self) -> NDArray:
        return self._rows & ~self.is_summary

    def _without(self, *groups: NDArray) -> NDArray:
        data = self._data
        for rows in groups:
            data[rows] = False
        return data

    def _by_words(self, named: set[str]) -> None:
        def kind(text: str) -> int:
            code = summary_kind(text)
            return 0 if code and name_key(text) in named else code

        kinds = self._outline.of_texts(kind, 0) * self._rows[:, None]
        groups = [
            _Group(_KINDS[code - 1], j, np.flatnonzero(column == code))
            for j, column in enumerate(kinds.T)
            for code in np.unique(column[column > 0])
        ]
        groups = [group for group in groups if 2 * len(group.rows) <= self._rows.sum()]
        worded = np.zeros(len(kinds) + 1, bool)  # one spare, the neighbour of either end
        for group in groups:
            worded[group.rows] = True
        plain = np.flatnonzero(self._rows & ~worded[:-1])
        likely = [
            g.rows for g in groups if g.word.strength != AMBIGUOUS or _has_neighbour(g.rows, worded)
        ]
        for rows in likely:
            self._worded[rows] = True
        for group in groups:
            if self._word_is_confirmed(group, likely):
                self._confirm(group.rows)
            elif len(plain) and self._is_out_of_place(group, at_foot=group.rows[0] > plain[-1]):
                self.is_summary[group.rows] = True
            elif group.word.strength == SURE and not self._is_category(group):
                self.suspected[group.rows] = self._outline.lead[group.rows] == group.column

    def _word_is_confirmed(self, group: "_Group", likely: list[NDArray]) -> bool:
        (statistic, strength), _, rows = group
        if statistic is None:
            return False
        # A row of totals may hold the mean or the count of a column that has no sum.
        statistics = [*_CENTRES, "count"] if statistic == "sum" else [statistic]
        limit = _UNLIKELY if strength == AMBIGUOUS else _PLAUSIBLE
        has_neighbour = strength == AMBIGUOUS and self._worded[rows[0]]
        if len(rows) == 1 and (strength == SURE or has_neighbour):
            limit = np.inf
        return any(
            self._is_confirmed(rows, statistics, self._without(rows, *others), limit, WITH_A_WORD)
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
        odd_elsewhere = (outline.anomalies[rows] & ~(1 << j)).all()  # bit j is the word's column
        among_ids = len(rows) > 1 and outline.cells.iloc[self._without(rows), j].is_unique
        return bool(at_foot or odd_elsewhere or (word.strength == SURE and among_ids))

    def _is_category(self, group: "_Group") -> bool:
        """Whether the word labels about as many rows as each of the column's few other labels."""
        column = self._outline.cells.iloc[:, group.column]
        own, others = column.iloc[group.rows], column[self._without(group.rows)]
        return (
            own.value_counts().min() >= _FEWEST_IN_CATEGORY
            and others.nunique() <= _MOST_CATEGORIES
            and not self._outline.anomalies[group.rows].all()
        )

    def _by_numbers(self) -> None:
        anomalies = self._outline.anomalies * self._data
        kinds, counts = np.unique(anomalies[anomalies > 0], return_counts=True)
        for kind in kinds[np.argsort(counts, kind="stable")][:_MOST_CHECKED]:
            rows = np.flatnonzero((anomalies == kind) & self._data)
            firsts, limit = rows[np.diff(rows, prepend=-2) > 1], _UNLIKELY / len(kinds)
            if len(rows) > 1 and self._is_confirmed(firsts, _CENTRES, self._without(rows), limit):
                self._confirm(rows)
            elif len(rows) <= _MOST_CHECKED:
                for place in range(len(rows)):
                    self._confirm_if(
                        rows[place : place + 1], _UNLIKELY / counts.sum(), _FEWEST_ROWS
                    )
        for rows in list(self._columns.running_sums(self._data)):
            self._confirm_if(rows, _MOST_UNLIKELY, _FEWEST_ALIKE)
        data = np.flatnonzero(self._data)
        self._confirm_if(data[:1], _MOST_UNLIKELY, _FEWEST_ALIKE)
        for start in range(max(len(data) - _LONGEST_FOOT, _FEWEST_ALIKE), len(data)):
            above, (first, *rest) = self._without(data[start:]), data[start:].tolist()
            if self._probability(first, _CENTRES, above) < _MOST_UNLIKELY and all(
                self._probability(row, [*STATISTICS], above) <= 1 for row in rest
            ):
                self._confirm(data[start:])
                break

    def _add_followers(self) -> None:
        """A mean is often followed by a standard deviation, a count or a grand total."""
        after = np.flatnonzero(self.is_summary[:-1] & self._data[1:]) + 1
        for place, row in enumerate(after.tolist()):
            checked = place < _MOST_CHECKED or row == after[-1]
            while row < len(self.is_summary) and self._rows[row] and not self.is_summary[row]:
                if not (self._worded[row] or (checked and self._follows(row))):
                    break
                self.is_summary[row], row = True, row + 1
        before = np.flatnonzero(self._worded[:-1] & self._data[:-1] & self.is_summary[1:])
        self.suspected[before] = True

    def _follows(self, row: int) -> bool:
        limit = _PLAUSIBLE if self._outline.anomalies[row] else _MOST_UNLIKELY
        data = self._data & (np.arange(len(self.is_summary)) < row)
        return self._probability(row, [*STATISTICS], data) < limit

    def _confirm(self, rows: NDArray) -> None:
        self.is_summary[rows] = self.confirmed[rows] = True

    def _confirm_if(self, rows: NDArray, limit: float, fewest: int) -> None:
        data = self._without(rows)
        measured = data & ~np.isnan(self._columns.values).all(axis=1)
        if measured.sum() >= fewest and self._is_confirmed(rows, _CENTRES, data, limit):
            self._confirm(rows)

    def _is_confirmed(
        self,
        rows: NDArray,
        statistics: Sequence[str],
        data: NDArray,
        limit: float,
        evidence: Evidence = WITHOUT_A_WORD,
    ) -> bool:
        """Whether most of these rows summarise ``data``, by a probability below ``limit``."""
        checked = rows[:_MOST_CHECKED].tolist()
        pairs = zip(checked, [0, *checked], strict=False)
        probabilities = np.array(
            [self._probability(row, statistics, data, since, evidence) for row, since in pairs]
        )
        matched = probabilities[~np.isnan(probabilities)]
        most = 0.5 if evidence is WITH_A_WORD else 0.75
        return len(matched) >= max(most * len(probabilities), 1) and matched.prod() < limit

    def _probability(
        self,
        row: int,
        statistics: Sequence[str],
        data: NDArray,
        since: int = 0,
        evidence: Evidence = WITHOUT_A_WORD,
    ) -> float:
        scopes = list(neighbours(row, data, since))
        if evidence is WITH_A_WORD:
            scopes += [
                np.flatnonzero(data & rows) for rows in self._outline.rows_with_same_label(row)
            ]
        return self._columns.probability(row, statistics, data, scopes, evidence)


class _Group(NamedTuple):
    """The rows that have one kind of word in one column."""

    word: Word
    column: int
    rows: NDArray


def _has_neighbour(rows: NDArray, worded: NDArray) -> bool:
    """Whether each row lies next to one with another word."""
    others = worded.copy()
    others[rows] = False
    # A run of one kind, as of percentiles, has a neighbour if either of its ends has.
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return all(others[run[0] - 1] or others[run[-1] + 1] for run in runs)
