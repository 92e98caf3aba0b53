"""Whether a row's numbers are statistics of other rows, and how likely that is by coincidence."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Spreadsheets offer both divisors of a variance.
STATISTICS: dict[str, Callable[[NDArray], Sequence[float]]] = {
    "sum": lambda x: [x.sum()],
    "mean": lambda x: [x.mean()],
    "median": lambda x: [float(np.median(x))],
    "deviation": lambda x: [x.std(ddof=1), x.std()],
    "error": lambda x: [x.std(ddof=1) / len(x) ** 0.5],
    "variance": lambda x: [x.var(ddof=1), x.var()],
    "least": lambda x: [x.min()],
    "most": lambda x: [x.max()],
    "count": lambda x: [len(x)],
}
_MOST_PLACES = 12
_FEWEST_TERMS = 3  # of a running sum
_SAMPLED_ROWS = 2000
_RARE = (
    0.01  # the probability of more decimals than the others have, or of a value a range beyond them
)
_SAME_QUANTITY = 0.999


class Evidence(NamedTuple):
    """How a row's numbers are weighed."""

    share: float  # of them that must agree
    common: float  # the probability above which an agreement shows nothing
    searches: int  # how many statistics and scopes could have agreed


WITH_A_WORD, WITHOUT_A_WORD = Evidence(0.6, 0.35, 1), Evidence(1, 0.05, 4)


class NumericColumns:
    """The columns of numbers that neither count the rows nor stand still."""

    def __init__(self, values: NDArray) -> None:
        self.values = values[:, [_is_informative(column) for column in values.T]]

    def probability(
        self,
        row: int,
        statistics: Sequence[str],
        data: NDArray,
        scopes: Iterable[NDArray],
        evidence: Evidence,
    ) -> float:
        """That of a coincidence, if the row summarises some scope of ``data``; else NaN."""
        best, own = np.nan, self.values[row]
        for scope in scopes:
            # A group's number is the same in its summary, and shows nothing.
            varied = ~np.isnan(own) & (self.values[scope] != own).any(axis=0)
            columns = np.flatnonzero(varied).tolist()
            agreeing = [j for j in columns if self._is_statistic(row, j, statistics, scope)]
            if agreeing and len(agreeing) >= evidence.share * len(columns):
                rarities = (self._rarity(row, j, data) for j in self._distinct(agreeing, data))
                # Common values would multiply to a small number, though ranks repeat by design.
                joint = math.prod(each for each in rarities if each <= evidence.common)
                best = np.fmin(best, min(joint * evidence.searches, 1))
        return float(best)

    def running_sums(self, data: NDArray) -> Iterator[NDArray]:
        """For each column, the rows that sum those since the last such, and outgrow all others."""
        for column in self.values.T:
            rows = np.flatnonzero(data & ~np.isnan(column))
            x = column[rows]
            ends = _ends_of_sums(x)
            if ends and np.abs(x[ends]).min() > np.abs(np.delete(x, ends)).max():
                yield rows[ends]

    def _distinct(self, columns: list[int], data: NDArray) -> list[int]:
        """One quantity in two units counts once."""
        values = self.values[np.flatnonzero(data)[:_SAMPLED_ROWS]][:, columns]
        alike = np.abs(np.atleast_2d(np.corrcoef(np.nan_to_num(values).T))) > _SAME_QUANTITY
        return [j for place, j in enumerate(columns) if not alike[place, :place].any()]

    def _is_statistic(self, row: int, j: int, statistics: Sequence[str], scope: NDArray) -> bool:
        value, x = self.values[row, j], self.values[scope, j]
        x = x[~np.isnan(x)]
        if len(x) < 2:
            return False
        candidates = np.concatenate([STATISTICS[name](x) for name in statistics])
        return bool((np.abs(candidates - value) <= _rounding(value)).any())

    def _rarity(self, row: int, j: int, data: NDArray) -> float:
        """Roughly how often a row of data would hold this value."""
        value, x = self.values[row, j], self.values[data, j]
        x, slack = x[~np.isnan(x)], _rounding(value)
        spread = min(x.std(), np.ptp(np.quantile(x, [0.25, 0.75])) or np.inf)
        probability = min(1.0, slack / spread) if spread else 1.0
        finer = _places(value) > _places(x[:: max(1, len(x) // _SAMPLED_ROWS)]).max()
        beyond = max(value - x.max(), x.min() - value) / (np.ptp(x) or np.inf)
        # Three values show too little of a range to judge by.
        ranges_beyond = min(max(beyond, 0), 2) if len(x) > 3 else 0
        probability *= _RARE ** (int(finer) + ranges_beyond)
        return max(probability, float(np.mean(np.abs(x - value) <= slack)))


def _is_informative(column: NDArray) -> bool:
    steps = np.diff(column[~np.isnan(column)])
    if len(steps) < 2 or not steps.any():
        return False
    # Measurements may rise by one too, but then their summary breaks the count.
    return not (steps == 1).all()


def neighbours(row: int, data: NDArray, since: int = 0) -> Iterator[NDArray]:
    """The rows of data next to a row above or below, those ``since`` another, and all."""
    rows = np.flatnonzero(data)
    above, below = rows[rows < row], rows[rows > row]
    if len(above):
        last_break = np.flatnonzero(np.diff(above) > 1)[-1:] + 1
        starts = {0, int(np.searchsorted(above, since)), *last_break}
        yield from (above[start:] for start in starts)
    if len(below):
        first_break = np.flatnonzero(np.diff(below) > 1)[:1] + 1
        yield from (below[:end] for end in {len(below), *first_break})
    if len(above) and len(below):
        yield rows


def _places(values: NDArray | float) -> NDArray:
    """How many decimals each value shows."""
    values = np.asarray(values)
    return np.sum([np.round(values, places) != values for places in range(_MOST_PLACES)], axis=0)


def _rounding(values: NDArray | float) -> NDArray:
    return 0.5 * 10.0 ** -_places(values) + 1e-12 * np.abs(values)


def _ends_of_sums(x: NDArray) -> list[int]:
    """Windows double, so that the search takes linear time however many sums there are."""
    ends: list[int] = []
    start, window = 0, 16
    while start + _FEWEST_TERMS < len(x):
        part = x[start : start + window]
        totals, sums_above = part[_FEWEST_TERMS:], part.cumsum()[_FEWEST_TERMS - 1 : -1]
        hits = np.flatnonzero(np.isclose(totals, sums_above, rtol=1e-9, atol=0) & (totals != 0))
        if len(hits):
            ends.append(start + _FEWEST_TERMS + hits[0])
            start, window = ends[-1] + 1, 16
        elif start + window < len(x):
            window *= 4
        else:
            break
    return ends
