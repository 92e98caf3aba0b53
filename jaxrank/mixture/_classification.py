"""Which of the two populations a sample came from, if it came wholly from one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from jaxrank._results import Result, Summary

if TYPE_CHECKING:
    import pandas as pd

_FIELDS = ("population", "error_rate", "error_if_first", "error_if_second")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Classification(Result):
    """The population that a whole sample is assigned to, and how often that rule errs.

    Attributes
    ----------
    population : str
        The label of the first reference sample if the rate exceeds a half, or else of the second.
    error_if_first, error_if_second : float
        The probability that a sample of this size from that population is assigned to the other.
    error_rate : float
        Their mean.
    notes : tuple of str
    """

    population: str
    error_rate: float
    error_if_first: float
    error_if_second: float
    notes: tuple[str, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        """The result as one row."""
        return self._summary().frame()

    def _summary(self) -> Summary:
        rows = [[getattr(self, name) for name in _FIELDS]]
        return Summary("Classification of the whole sample", _FIELDS, rows, self.notes)
