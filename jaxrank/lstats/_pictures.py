"""Repeated measurements with their intervals."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._results import Band, Estimate, ToleranceInterval, drawing
from jaxrank.lstats._distribution import Distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SUBJECTS = 150
_MOST_POINTS = 5000


def measurements(
    ax: "Axes | None",
    fit: Distribution,
    band: Band,
    probabilities: NDArray,
    quantiles: Estimate,
    tolerance: ToleranceInterval | None,
) -> "Axes":
    """The distribution function over the subjects, each a row at the height of its mean's rank."""
    ax = drawing.axes(ax)
    _subjects(ax, fit)
    band._shade(ax)
    drawing.steps(ax, band.x, band.estimate, label="Estimate")
    if len(probabilities):
        ax.hlines(probabilities, quantiles.low, quantiles.high, color=drawing.RED, lw=2.2, zorder=3)
        label = f"Quantiles, {quantiles.level * 100:g}% intervals"
        ax.plot(quantiles.estimate, probabilities, "D", color=drawing.RED, ms=4.5, zorder=4)
        ax.plot([], [], "D-", color=drawing.RED, ms=4.5, lw=2.2, label=label)
    if tolerance is not None:
        limits = [limit for limit in (tolerance.low, tolerance.high) if np.isfinite(limit)]
        label = f"Tolerance limits ({tolerance.content:g}, {tolerance.level:g})"
        ax.vlines(limits, 0, 1, color=drawing.GREEN, ls="--", lw=1.4, label=label)
    drawing.finish_distribution(ax, fit._variable)
    # A backing, since a tolerance limit runs through every corner that the legend could take.
    ax.legend(fontsize="small", loc="lower right", edgecolor="none", framealpha=0.9)
    return ax


def _subjects(ax: "Axes", fit: Distribution) -> None:
    totals = np.bincount(fit.subjects, fit.weights)
    order = np.argsort(np.bincount(fit.subjects, fit.weights * fit.values) / totals)
    heights = np.empty(len(order))
    heights[order] = np.cumsum(totals[order]) - totals[order] / 2
    shown = order[_spaced(len(order), _MOST_SUBJECTS)]
    rows = np.flatnonzero(np.isin(fit.subjects, shown))
    low, high = np.full(len(order), np.inf), np.full(len(order), -np.inf)
    np.minimum.at(low, fit.subjects[rows], fit.values[rows])
    np.maximum.at(high, fit.subjects[rows], fit.values[rows])
    ax.hlines(heights[shown], low[shown], high[shown], color=drawing.GREY, lw=0.5, alpha=0.45)
    rows = rows[_spaced(len(rows), _MOST_POINTS)]
    some = f" ({len(shown)} shown)" if len(shown) < len(order) else ""
    style: dict = {"color": drawing.GREY, "ms": 3, "mew": 0, "alpha": 0.7}
    ax.plot(
        fit.values[rows],
        heights[fit.subjects[rows]],
        "o",
        label=f"One row a subject{some}",
        **style,
    )


def _spaced(count: int, most: int) -> NDArray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
