"""A distribution function with limits at every point."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._results import drawing
from jaxrank._results.display import Result, Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_COLUMNS = ("x", "estimate", "low", "high")


def step_values(jumps: NDArray, heights: NDArray, x: ArrayLike, before: float = 0.0) -> NDArray:
    """Evaluate a right-continuous step function at a user's points."""
    passed = np.searchsorted(jumps, _inputs.points(x, among=jumps), side="right")
    return np.where(passed > 0, heights[passed - 1], before)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Band(Result):
    """Confidence limits for a distribution function, pointwise or simultaneous.

    Attributes
    ----------
    x : ndarray
        The distinct observed values, in order.
    estimate, low, high : ndarray
        The curve and its limits, which hold from each ``x`` up to the next.
    level : float
        The confidence: at each point, or everywhere at once if ``half_width`` is set.
    method : str
        How the limits were computed.
    half_width : float or None
        Of a simultaneous band, before it is cut to [0, 1].
    monte_carlo_error : float or None
        The standard error of a simulated ``half_width``.
    notes : tuple of str
        Assumptions and doubts.
    """

    x: NDArray
    estimate: NDArray
    low: NDArray
    high: NDArray
    level: float
    method: str
    half_width: float | None = None
    monte_carlo_error: float | None = None
    notes: tuple[str, ...] = ()
    _before: tuple[float, float] = field(default=(0.0, 1.0))  # the limits left of x[0]

    def evaluate(self, x: ArrayLike) -> tuple[NDArray, NDArray]:
        """The lower and upper limits at any points."""
        return (
            step_values(self.x, self.low, x, self._before[0]),
            step_values(self.x, self.high, x, self._before[1]),
        )

    def to_frame(self) -> "pd.DataFrame":
        """One row for each distinct value."""
        import pandas as pd

        return pd.DataFrame({name: getattr(self, name) for name in _COLUMNS})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curve and its limits, on new axes unless ``ax`` is given."""
        ax = drawing.axes(ax)
        self._shade(ax)
        drawing.steps(ax, self.x, self.estimate, label="Estimate")
        return drawing.finish_distribution(ax)

    def _shade(self, ax: "Axes", color: str = drawing.BLUE, alpha: float = 0.2) -> None:
        ax.fill_between(
            *self._corners(), step="post", color=color, alpha=alpha, lw=0, label=self._title()
        )

    def _corners(self) -> tuple[NDArray, NDArray, NDArray]:
        """The edges of the steps that are drawn, and both limits from each on."""
        edges, low = drawing.staircase(self.x, self.low, self._before[0])
        return edges, low, drawing.staircase(self.x, self.high, self._before[1])[1]

    def _title(self) -> str:
        kind = "pointwise intervals" if self.half_width is None else "simultaneous band"
        return f"{self.level * 100:g}% {kind} ({self.method})"

    def _summary(self) -> Summary:
        title = self._title()
        if self.half_width is not None:
            title += f", half-width {self.half_width:.3g}"
        if self.monte_carlo_error:
            title += f", Monte Carlo error {self.monte_carlo_error:.2g}"
        table = np.column_stack([getattr(self, name) for name in _COLUMNS])
        return Summary(title, _COLUMNS, table, self.notes)


def even_band(
    x: NDArray,
    centre: NDArray,
    half_width: float,
    kind: type[Band] = Band,
    side: str = "two-sided",
    **fields: Any,
) -> Band:
    """The simultaneous band of this half-width, cut to [0, 1], on one ``side`` or both."""
    down = 1.0 if side == "upper" else half_width
    up = 1.0 if side == "lower" else half_width
    low, high = np.maximum(centre - down, 0), np.minimum(centre + up, 1)
    before = 0.0, min(up, 1.0)
    return kind(
        x=x, estimate=centre, low=low, high=high, half_width=half_width, _before=before, **fields
    )


def draw_limits(ax: "Axes | None", band: Band, pointwise: Band, variable: str = "x") -> "Axes":
    ax = drawing.axes(ax)
    band._shade(ax, alpha=0.15)
    pointwise._shade(ax, alpha=0.35)
    drawing.steps(ax, pointwise.x, band.estimate, label="Estimate")
    return drawing.finish_distribution(ax, variable)


def pointwise_band(
    x: NDArray,
    centre: NDArray,
    low: ArrayLike,
    high: ArrayLike,
    level: float,
    method: str,
    notes: tuple[str, ...],
    kind: type[Band] = Band,
) -> Band:
    """The limits have a first entry more, which holds left of all values."""
    low, high = np.asarray(low), np.asarray(high)
    before = float(low[0]), float(high[0])
    fields: dict[str, Any] = dict(level=level, method=method, notes=notes, _before=before)
    return kind(x=x, estimate=centre, low=low[1:], high=high[1:], **fields)
