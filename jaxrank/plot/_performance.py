"""Pictures of methods' performance in simulation studies."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results import drawing
from jaxrank.plot._montecarlo import line_style

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_INTERVALS, _HIDDEN_TAIL = 2000, 0.002


def zipper(
    ax: "Axes | None", errors: NDArray, limits: tuple[NDArray, NDArray], title: str
) -> "Axes":
    """Intervals less the truth, in order of how nearly they miss it."""
    known = ~np.isnan(errors) & (limits[0] <= limits[1])
    if not known.any():
        raise InputError("There is nothing to plot: every replicate failed.")
    errors, low, high = errors[known], limits[0][known], limits[1][known]
    missed = (low > 0) | (high < 0)
    with np.errstate(all="ignore"):
        nearness = np.nan_to_num(errors / (errors - np.where(errors > 0, low, high)))
    order = np.lexsort((np.abs(nearness), missed))
    centiles = 100 * (np.arange(len(order)) + 0.5) / len(order)
    step = -(-len(order) // _MOST_INTERVALS)
    shown, centiles = order[step // 2 :: step], centiles[step // 2 :: step]
    finite = np.r_[low, high, errors, 0]
    span = np.quantile(finite[np.isfinite(finite)], [_HIDDEN_TAIL, 1 - _HIDDEN_TAIL])
    margin = 0.1 * (np.ptp(span) or 1)
    span = np.array([min(span[0], 0) - margin, max(span[1], 0) + margin])
    ax = drawing.axes(ax)
    for misses, color, label in zip(
        (False, True), drawing.PALETTE, ("Cover", "Miss"), strict=False
    ):
        own = missed[shown] == misses
        label = f"{label}: {np.mean(missed == misses):.1%}"
        ends = (part[shown][own].clip(*span) for part in (low, high))
        ax.hlines(centiles[own], *ends, color=color, lw=0.7, label=label)
    ax.axvline(0, color="black", lw=1)
    failures = f" ({(~known).sum():,} failed)" * (not known.all())
    ax.set(xlim=span, ylim=(0, 100), title=drawing.literal(title) + failures)
    ax.set(xlabel="Interval, less the truth", ylabel="Centile, by nearness to a miss")
    ax.legend(loc="lower right", fontsize="small")
    return ax


def nested_loop(
    table: "pd.DataFrame", ax: "Axes | None" = None, *, measure: str = "bias", entry: int = 0
) -> "Axes":
    """One measure of each method through every setting of a grid, with Monte Carlo intervals.

    The settings run as nested loops, the first outermost, and are drawn below the measure.

    Parameters
    ----------
    table : pandas.DataFrame
        From `jaxrank.montecarlo.sweep` with ``study.performance`` as its summary, or from
        `jaxrank.montecarlo.Studies.performance`.
    ax : matplotlib Axes, optional
    measure : str
    entry : int
        Which entry, if the estimates are arrays.
    """
    columns = list(getattr(table, "columns", ()))
    if not {"method", "measure", "entry", "estimate", "low", "high"} <= set(columns[1:]):
        raise InputError("table must be a data frame of performance over a grid of settings.")
    table = table[table.measure == _inputs.choice(measure, "measure", table.measure.unique())]
    table = table[table.entry == _inputs.whole(entry, "entry", 0, table.entry.max())]
    settings = {name: table[name].map(str) for name in columns[: columns.index("method")]}
    levels = {name: _levels(table[name], text) for name, text in settings.items()}
    codes = np.transpose([text.map(levels[name].index) for name, text in settings.items()])
    grid, places = np.unique(codes, axis=0, return_inverse=True)
    ax, edges, places = drawing.axes(ax), np.arange(len(grid) + 1), places.ravel()
    for number, method in enumerate(table.method.unique()):
        own, steps = (table.method == method).to_numpy(), np.full((3, len(grid)), np.nan)
        if len(np.unique(places[own])) < own.sum():
            raise InputError(f"table has several rows for {method!r} in one setting.")
        steps[:, places[own]] = table.loc[own, ["estimate", "low", "high"]].to_numpy(float).T
        style, (estimate, low, high) = line_style(number), steps.repeat(2, axis=1)
        x = edges.repeat(2)[1:-1]
        ax.plot(x, estimate, label=drawing.literal(method), lw=1.4, **style)
        ax.fill_between(x, low, high, color=style["color"], alpha=0.15, lw=0)
    bottom, top = ax.get_ylim()
    ticks, height = ax.get_yticks(), (top - bottom) / 5
    for row, (name, own) in enumerate(levels.items(), start=1):
        base = bottom - row * height
        steps = base + 0.45 * height * grid[:, row - 1] / max(len(own) - 1, 1)
        ax.stairs(steps, edges, baseline=None, color="grey")
        label = drawing.literal(f"{name}: {', '.join(own)}"[:70])
        ax.text(0.01 * len(grid), base + 0.55 * height, label, fontsize="small")
    ax.set(xticks=[], yticks=ticks[(ticks >= bottom) & (ticks <= top)], xlim=(0, len(grid)))
    ax.set(xlabel=f"{len(grid):,} settings", ylabel=measure.replace("_", " ").capitalize())
    ax.set_ylim(bottom - (len(levels) + 0.2) * height, top)
    drawing.legend_above(ax)
    return ax


def _levels(values: "pd.Series", text: "pd.Series") -> list[str]:
    """Numbers in order of size, and anything else as it first comes."""
    order = (
        np.argsort(values.to_numpy(), kind="stable") if values.dtype.kind in "iuf" else slice(None)
    )
    return list(text.iloc[order].unique())
