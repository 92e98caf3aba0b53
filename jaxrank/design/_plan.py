"""The result of planning."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from jaxrank._results import Result, Summary
from jaxrank.design import _pictures as pictures

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Plan(Result):
    """A design in real numbers and in whole ones, with what it gains.

    Attributes
    ----------
    target : str
        What the study is to estimate.
    names : tuple of str
        What each entry of the design counts.
    optimum : ndarray
        The continuous optimum, which spends all of ``budget``.
    allocation : ndarray
        The optimum's shares of the units. For repeated measurements, its shares of the budget.
    counts : ndarray of int
        The whole-number design.
    variance, whole_variance : float
        The estimate's large-sample variance under ``optimum``, and under ``counts``.
    half_width : float
        Of a normal interval at ``level``, under ``counts``.
    level : float
    budget : float
        As given, or the least with which the continuous optimum reaches the wanted half-width.
    cost : float
        Of ``counts``.
    gain_over_balanced, gain_over_simple_random : float
        That design's variance over the optimum's, at the same cost. Below 1, it is the better one.
    converged : bool
        Whether the search ended where the slope is zero.
    notes : tuple of str
        Assumptions and warnings.
    """

    target: str
    names: tuple[str, ...]
    optimum: NDArray
    allocation: NDArray
    counts: NDArray
    variance: float
    whole_variance: float
    half_width: float
    level: float
    budget: float
    cost: float
    gain_over_balanced: float
    gain_over_simple_random: float
    converged: bool
    notes: tuple[str, ...] = ()

    def _columns(self) -> dict[str, NDArray]:
        return {"share": self.allocation, "optimum": self.optimum, "count": self.counts}

    def to_frame(self) -> "pd.DataFrame":
        """One row for each entry of the design."""
        import pandas as pd

        return pd.DataFrame({"name": self.names, **self._columns()})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the design beside its alternatives, on new axes unless ``ax`` is given."""
        return pictures.counts(ax, self.names, self.counts, self.optimum)

    def _summary(self) -> Summary:
        columns = self._columns()
        # Where no costs were given, the cost is the number of units.
        spent = "total {:,.10g} units" if self.cost == self.counts.sum() else "cost {:,.10g}"
        facts = (
            f"The counts {spent.format(self.cost)} and give a standard error of "
            f"{self.whole_variance**0.5:.3g}: a {self.level * 100:g}% half-width of "
            f"{self.half_width:.3g}.",
            f"Gain of the optimum: {self.gain_over_balanced:.3f} over the balanced design, "
            f"{self.gain_over_simple_random:.3f} over a simple random sample.",
        )
        return Summary(
            f"Plan for {self.target} ({'converged' if self.converged else 'not converged'})",
            ["", *columns],
            list(zip(self.names, *columns.values(), strict=True)),
            (*facts, *self.notes),
        )
