"""Repeated measurements with their intervals."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._results import Band, Coefficients, Estimate, ToleranceInterval, drawing
from jaxrank.lstats._data import Weighted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SUBJECTS = 150
_MOST_POINTS = 5000


def measurements(
    ax: "Axes | None",
    fit: Weighted,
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
    drawing.finish_distribution(ax, fit.variable)
    # A backing, since a tolerance limit runs through every corner that the legend could take.
    ax.legend(fontsize="small", loc="lower right", edgecolor="none", framealpha=0.9)
    return ax


def _subjects(ax: "Axes", fit: Weighted) -> None:
    totals = np.bincount(fit.subjects, fit.weights)
    order = np.argsort(np.bincount(fit.subjects, fit.weights * fit.values) / totals)
    positions = np.empty(len(order))
    positions[order] = np.cumsum(totals[order]) - totals[order] / 2
    shown = order[drawing.spaced(len(order), _MOST_SUBJECTS)]
    rows = np.flatnonzero(np.isin(fit.subjects, shown))
    low, high = np.full(len(order), np.inf), np.full(len(order), -np.inf)
    np.minimum.at(low, fit.subjects[rows], fit.values[rows])
    np.maximum.at(high, fit.subjects[rows], fit.values[rows])
    ax.hlines(positions[shown], low[shown], high[shown], color=drawing.GREY, lw=0.5, alpha=0.45)
    rows = rows[drawing.spaced(len(rows), _MOST_POINTS)]
    some = f" ({len(shown)} shown)" if len(shown) < len(order) else ""
    style: dict = {"color": drawing.GREY, "ms": 3, "mew": 0, "alpha": 0.7}
    ax.plot(
        fit.values[rows],
        positions[fit.subjects[rows]],
        "o",
        label=f"One row a subject{some}",
        **style,
    )


def bland_altman(
    ax: "Axes | None",
    points: tuple[NDArray, NDArray],
    bias: Estimate,
    limits: Coefficients,
    methods: tuple[object, object],
    scale: str,
) -> "Axes":
    """Each pair's difference against its level, under the bias and the limits."""
    ax, shown = drawing.axes(ax), drawing.spaced(len(points[0]), _MOST_POINTS)
    opacity = float(np.clip(8 / len(shown) ** 0.5, 0.15, 0.8))
    ax.plot(*(part[shown] for part in points), "o", color=drawing.GREY, ms=4, mew=0, alpha=opacity)
    ax.axhline(float(scale == "ratio"), color="black", lw=0.6)
    every = np.r_[points[1], bias.low, bias.high, limits.low, limits.high]
    every = every[np.isfinite(every) & ((every > 0) | (scale != "ratio"))]
    edges = every.min(), every.max()
    for line, color, dashes, label in (
        (limits["upper"], drawing.RED, "--", "Upper limit"),
        (bias, drawing.BLUE, "-", "Bias"),
        (limits["lower"], drawing.RED, "--", "Lower limit"),
    ):
        label += f" {line.estimate:.3g} ({line.low:.3g} to {line.high:.3g})"
        ax.axhline(line.estimate, color=color, ls=dashes, lw=1.4, label=label)
        if line.low <= line.high:
            ax.axhspan(*np.clip([line.low, line.high], *edges), color=color, alpha=0.15, lw=0)
    first, second = map(drawing.literal, methods)
    less = f"{first} \N{MINUS SIGN} {second}"
    names = {
        "difference": less,
        "ratio": f"{first} / {second}",
        "percent": f"{less}, % of their mean",
    }
    mean = "Geometric mean" if scale == "ratio" else "Mean"
    ax.set(xlabel=f"{mean} of {first} and {second}", ylabel=names[scale])
    if scale == "ratio":
        ax.set_yscale(
            "function", functions=(lambda ratio: np.log(np.maximum(ratio, 1e-300)), np.exp)
        )
        ax.set_ylim(edges * (edges[1] / edges[0]) ** np.array([-0.05, 0.05]) * [0.999, 1.001])
    title = f"With {bias.level * 100:g}% intervals"
    ax.legend(title=title, fontsize="small", title_fontsize="small", loc="best")
    return ax


def normal_quantiles(ax: "Axes | None", parts: dict[str, NDArray]) -> "Axes":
    """Each part in its own standard deviations, which is near the diagonal if it is normal."""
    from scipy.special import ndtri

    ax = drawing.axes(ax)
    for (label, values), color in zip(parts.items(), drawing.PALETTE, strict=False):
        shown = drawing.spaced(len(values), _MOST_POINTS)
        ordered = np.sort(values - values.mean())[shown] / (values.std() or 1)
        ax.plot(ndtri((shown + 0.5) / len(values)), ordered, "o", color=color, ms=3.5, label=label)
    ax.axline((0, 0), slope=1, color=drawing.GREY, lw=0.8)
    ax.set(xlabel="Normal quantile", ylabel="Standard deviations from the mean")
    ax.legend(fontsize="small")
    return ax
