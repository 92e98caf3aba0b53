"""A first look at a table: its numbers, text, gaps, units and footnotes."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._files.cells import holds_numbers, is_absent, lenient_numbers, thinned
from jaxrank._files.dialect import Dialect
from jaxrank._files.text import name_key, tidy

if TYPE_CHECKING:
    import pandas as pd

_MOST_COLUMNS = 40  # a row shows what it is within these
_MOST_KEYS = 8
_USUAL = 0.6

_MEASURE = (
    r"[kdcmµμunp]?(?:m|g|l|mol|s|pa|j|w|v|hz|cal|u|eq)|mm ?hg|iu|ha|t|h|hrs?|min|sec|d|yrs?|mo|wk"
    r"|in|ft|lbs?|oz|bpm|ppm|ppb|psi|bar|deg(?:rees?)?|usd|eur|gbp|percent|units?|counts?|points?"
    r"|(?:kilo|centi|milli)?(?:met(?:re|er)|gram|lit(?:re|er))s?|(?:year|month|week|day|hour)s?"
    r"|(?:minute|second)s?|[°º] ?[cf]?|[%‰$€£]"
)
_UNIT = re.compile(
    rf"[(\[](?:[^<>\d].*|\d+ ?[-/].+)[)\]]"
    rf"|(?:in )?(?:{_MEASURE})\.?(?:\^?-?[123²³])?(?: ?(?:[/·*]|per )\s*\S+)*",
    re.I,
)
_FOOTNOTE = re.compile(
    r"(?:sources?|notes?|remarks?|comments?|key|legend|footnotes?|abbreviations?|quelle|fuente"
    r"|hinweis|anmerkung|nb|n\.b\.) ?\d?\s*[:\uff1a]"
    r"|(?:[*#†‡§※©]+|//|\(\d\)|\[\d\])(?: \S|\S+ \S+ \S)",
    re.IGNORECASE,
)
_PROSE_WORDS = 4


class Outline:
    """Each array has the table's shape. ``values`` is NaN but for numbers in numeric columns."""

    def __init__(self, cells: "pd.DataFrame", dialect: Dialect) -> None:
        import pandas as pd

        self.cells = cells = cells.iloc[:, :_MOST_COLUMNS]
        self.values, self.numeric = np.full(cells.shape, np.nan), np.zeros(cells.shape[1], bool)
        self._texts = []
        for j, (_, column) in enumerate(cells.items()):
            self.numeric[j] = holds_numbers(thinned(column), dialect)
            if self.numeric[j]:
                self.values[:, j] = lenient_numbers(column, dialect)
            rows = np.flatnonzero(np.isnan(self.values[:, j]))
            codes, distinct = pd.factorize(column.to_numpy()[rows])
            self._texts.append((rows, codes, [str(cell).strip() for cell in distinct]))
        self.filled = self.of_texts(bool, True)

    def of_texts(self, function: Callable[[str], int], otherwise: int = False) -> NDArray:
        """What ``function`` says of each cell that is not a number. It sees each text once."""
        results = np.full(self.cells.shape, otherwise)
        for j, (rows, codes, distinct) in enumerate(self._texts):
            results[rows, j] = np.array(list(map(function, distinct)), results.dtype)[codes]
        return results

    @cached_property
    def lead(self) -> NDArray:
        """The column of each row's first filled cell."""
        return self.filled.argmax(axis=1)

    def leading(self, flags: NDArray) -> NDArray:
        return flags[np.arange(len(flags)), self.lead]

    def rows_with_same_label(self, row: int) -> Iterator[NDArray]:
        """For each label that a row holds or mentions, as 'Total A' does, the rows that have it."""
        own = [tidy(cell) for cell in self.cells.iloc[row]]
        mentioned = {word.casefold() for text in own for word in (text, *text.split()) if word}
        for codes, known in self._labels:
            yield from (codes == known[word] for word in mentioned & known.keys())

    @cached_property
    def _labels(self) -> list[tuple[NDArray, dict[str, int]]]:
        """The codes and the labels of the first columns in which labels repeat."""
        columns = (column.factorize() for _, column in self.cells.iloc[:, :_MOST_KEYS].items())
        return [
            (codes, {tidy(label).casefold(): code for code, label in enumerate(distinct)})
            for codes, distinct in columns
            if len(distinct) < 0.8 * len(codes)
        ]

    @cached_property
    def anomalies(self) -> NDArray:
        """For each row, a bit for each way in which it is unlike most, and so 0 for most rows.

        A cell may lack the number, label or digit that is usual in its column, and an empty row
        may stand above.
        """
        numbered = self.of_texts(lambda text: not text.isalpha() and any(map(str.isdigit, text)))
        numbered = np.where(self.numeric, ~np.isnan(self.values), numbered)
        usual = np.where(numbered.mean(axis=0) >= _USUAL, numbered, self.filled)
        lacking = ~usual & (usual.mean(axis=0) >= _USUAL)
        apart = np.diff(self.cells.index, prepend=self.cells.index[0]) > 1
        ways = np.column_stack([lacking, apart & (apart.mean() < 1 - _USUAL)])
        return ways @ (1 << np.arange(ways.shape[1], dtype=np.int64))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def has_units(outline: Outline, dialect: Dialect) -> bool:
    """Whether the first row gives the units of the numbers below it."""
    texts = np.array([tidy(cell) for cell in outline.cells.iloc[0]])
    written = np.array([not is_absent(text, dialect) for text in texts])
    over_numbers = texts[written & outline.numeric]
    if len(outline.cells) < 2 or not np.isnan(outline.values[0]).all():
        return False
    if not len(over_numbers):
        return set(texts) <= {"", "-", "\u2013"} and outline.filled[0, outline.numeric].any()
    labels = outline.cells.iloc[:, written & ~outline.numeric]
    if (labels.iloc[1:] == labels.iloc[0]).any(axis=None):
        return False
    unlabelled = not outline.numeric.all() and not (written & ~outline.numeric).any()
    worded = all(text[0].isalpha() for text in over_numbers)
    return any(map(is_unit, over_numbers)) or (unlabelled and worded)


def footnotes(outline: Outline) -> NDArray:
    """Which rows start with a footnote's mark or with prose, where the other rows do not."""
    marked = outline.of_texts(lambda text: bool(_FOOTNOTE.match(text)))
    prose = outline.of_texts(lambda text: text.count(" ") >= _PROSE_WORDS - 1)
    has_numbers = ~np.isnan(outline.values).all(axis=1)
    bare = outline.filled.sum(axis=1) == 1
    if outline.numeric.any():
        bare |= ~has_numbers & ~outline.filled.all(axis=1)
    if bare.mean() > 0.5:
        bare[:] = False

    def unusual(flags: NDArray) -> NDArray:
        """Cells of a kind that the rows with data seldom have in that column."""
        return flags & (2 * flags[~bare].sum(axis=0) < outline.filled[~bare].sum(axis=0))

    return outline.leading(unusual(marked)) | (bare & outline.leading(unusual(prose)))


def repeated_headers(outline: Outline) -> NDArray:
    """Which rows name the columns again, as where tables were pasted together."""
    cells, names = outline.cells, [tidy(name) for name in outline.cells.columns]
    again = np.zeros(len(cells), bool)
    if not outline.numeric.any():
        return again
    wordy = np.isnan(outline.values).all(axis=1) & outline.filled[:, outline.numeric].any(axis=1)
    for row in np.flatnonzero(wordy):
        pairs = zip(cells.iloc[row], names, outline.filled[row], strict=True)
        again[row] = all(name_key(cell) == name_key(name) for cell, name, filled in pairs if filled)
    return again
