"""A first look at a table, which refuses nothing: where it has numbers, text and gaps."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._files import numbers
from jaxrank._files.cells import holds_numbers
from jaxrank._files.dialect import Dialect
from jaxrank._files.names import tidy

if TYPE_CHECKING:
    import pandas as pd

_MOST_COLUMNS = 40  # a row shows what it is within these
_MOST_KEYS = 8
_SAMPLED_ROWS = 500
_USUAL = 0.6


class Outline:
    """Each array has the table's shape. ``values`` is NaN but for numbers in numeric columns."""

    def __init__(self, cells: "pd.DataFrame", dialect: Dialect) -> None:
        import pandas as pd

        self.cells = cells = cells.iloc[:, :_MOST_COLUMNS]
        self.values, self.numeric = np.full(cells.shape, np.nan), np.zeros(cells.shape[1], bool)
        self._texts = []
        for j, (_, column) in enumerate(cells.items()):
            self.numeric[j] = holds_numbers(_sample(column), dialect)
            if self.numeric[j]:
                self.values[:, j] = lenient_numbers(column, dialect)
            rows = np.flatnonzero(np.isnan(self.values[:, j]))
            codes, distinct = pd.factorize(column.to_numpy()[rows])
            self._texts.append((rows, codes, [str(cell).strip() for cell in distinct]))
        self.filled = self.of_texts(bool, True)

    def of_texts(self, judge: Callable[[str], Any], otherwise: Any = False) -> NDArray:
        """What ``judge`` says of each cell that is not a number. It sees each text once."""
        found = np.full(self.cells.shape, otherwise)
        for j, (rows, codes, distinct) in enumerate(self._texts):
            found[rows, j] = np.array(list(map(judge, distinct)), found.dtype)[codes]
        return found

    @cached_property
    def lead(self) -> NDArray:
        """The column of each row's first filled cell."""
        return self.filled.argmax(axis=1)

    def leading(self, found: NDArray) -> NDArray:
        return found[np.arange(len(found)), self.lead]

    def namesakes(self, row: int) -> Iterator[NDArray]:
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
    def oddities(self) -> NDArray:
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


def lenient_numbers(column: "pd.Series", dialect: Dialect) -> NDArray:
    """The numbers under the likelier decimal mark, and NaN for any other cell."""
    import pandas as pd

    sampled = (numbers.number_text(cell) for cell in _sample(column) if isinstance(cell, str))
    mark = dialect.decimal or ("," if numbers.proven_marks(sampled) == [","] else ".")
    values = np.full(len(column), np.nan)
    if mark == ".":
        values[:] = pd.to_numeric(column, errors="coerce")
    rest = np.flatnonzero(~np.isfinite(values))
    codes, distinct = pd.factorize(column.to_numpy()[rest])

    def parsed(cell: Any) -> float | None:
        text = numbers.number_text(cell)
        number = numbers.parse(text, mark) if isinstance(cell, str) else cell
        return numbers.parse(text, numbers.OTHER_MARK[mark]) if number is None else number

    values[rest] = np.array(list(map(parsed, distinct)), float)[codes]
    declared = np.array([numbers.parse(text, mark) for text in dialect.missing], float)
    return np.where(np.isin(values, declared), np.nan, values)


def _sample(column: "pd.Series") -> "pd.Series":
    return column.iloc[:: max(1, len(column) // _SAMPLED_ROWS)]
