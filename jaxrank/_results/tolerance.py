"""Limits for a share of the population."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from jaxrank._results.digits import significant, supported
from jaxrank._results.display import Result, Summary

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("low", "high", "low_probability", "high_probability")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ToleranceInterval(Result):
    """Limits that hold at least a share of the population, with a stated confidence.

    Attributes
    ----------
    low, high : float
        An open side is infinite.
    content, level : float
        The share, and the confidence.
    side, method : str
    low_probability, high_probability : float
        The limits are the sample quantiles at these (interpolated, for "calibrated").
    effective_size : float
        The number of independent measurements that would say as much about the tails.
    notes : tuple of str
        The warnings that were given with this result.
    """

    low: float
    high: float
    content: float
    level: float
    side: str
    method: str
    low_probability: float
    high_probability: float
    effective_size: float
    notes: tuple[str, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        """The interval as one row."""
        import pandas as pd

        names = (*_COLUMNS, "content", "level", "side", "method", "effective_size")
        return pd.DataFrame([{name: getattr(self, name) for name in names}])

    def _summary(self) -> Summary:
        title = (
            f"Tolerance interval for {self.content * 100:g}% of the population, with "
            f"{self.level * 100:g}% confidence ({self.method})"
        )
        # The limits have no standard error, but are far less sure than a fiftieth of their gap.
        limits = [supported(end, (self.high - self.low) / 50) for end in (self.low, self.high)]
        tails = [significant(tail, 4) for tail in (self.low_probability, self.high_probability)]
        return Summary(title, _COLUMNS, [limits + tails], self.notes)
