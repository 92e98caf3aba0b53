"""Pictures of Monte Carlo studies, and of methods' performance in them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results import drawing

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_BINS = 80
_HIDDEN_TAIL = 0.0005
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "osD^v<>"

_MOST_INTERVALS, _HIDDEN_INTERVALS = 2000, 0.002


def histograms(series: Mapping[str, NDArray], truth: float | None, ax: "Axes | None") -> "Axes":
    """The sampling distribution of each series, on shared bins that leave out the far tails."""
    if not 0 < len(series) <= len(drawing.PALETTE):
        raise InputError(
            f"A plot holds 1 to {len(drawing.PALETTE)} outputs, not {len(series)}: "
            "choose them with outputs=."
        )
    finite = {name: values[np.isfinite(values)].astype(float) for name, values in series.items()}
    pooled = np.concatenate(list(finite.values()))
    if not len(pooled):
        raise InputError("There is nothing to plot: no replicate of these outputs is finite.")
    replicates = max(map(len, series.values()))
    span = np.quantile(pooled, [_HIDDEN_TAIL, 1 - _HIDDEN_TAIL], method="nearest")
    edges = _edges(pooled, span, min(_MOST_BINS, round(2 * replicates ** (1 / 3))))
    ax = drawing.axes(ax)
    for place, (name, values) in enumerate(finite.items()):
        failures = f" ({replicates - len(values):,} not finite)" * (len(values) < replicates)
        density = np.histogram(values, edges)[0] / (replicates * np.diff(edges))
        label = drawing.literal(name) + failures
        ax.stairs(density, edges, label=label, lw=1.6, **_line_style(place))
    if truth is not None:
        ax.axvline(truth, color="black", lw=1, label="Truth")
    ax.set(xlabel=f"Value in {replicates:,} replicates", ylabel="Density")
    return drawing.legend(ax)


def sweep(
    table: "pd.DataFrame",
    ax: "Axes | None" = None,
    *,
    x: str,
    summary: str | Sequence[str] | None = None,
) -> "Axes":
    """The result of `jaxrank.montecarlo.sweep` against one setting, with Monte Carlo intervals.

    Parameters
    ----------
    table : pandas.DataFrame
    ax : matplotlib Axes, optional
    x : str
        The setting along the horizontal axis. Each combination of the others gets a line.
    summary : str or list of str, optional
        The summaries, or measures of performance, to draw. By default, all.
    """
    if "measure" in getattr(table, "columns", ()) and "summary" not in table.columns:
        table = table.rename(columns={"measure": "summary"})
    columns = list(getattr(table, "columns", ()))
    if not {"summary", "entry", "estimate", "low", "high"} <= set(columns):
        raise InputError("table must be a data frame that jr.montecarlo.sweep returned.")
    settings = columns[: columns.index("entry") + 1]
    _inputs.choice(x, "x", settings)
    if summary is not None:
        known = table["summary"].unique()
        wanted = [summary] if isinstance(summary, str) else summary
        table = table[table["summary"].isin([_inputs.choice(s, "summary", known) for s in wanted])]
    text = table[settings].map(str)
    varying = [name for name in settings if name != x and text[name].nunique() > 1]
    labels = [
        ", ".join(row[name] if name == "summary" else f"{name} = {row[name]}" for name in varying)
        for row in text.to_dict("records")
    ]
    numeric = table[x].dtype.kind in "iuf"
    ax = drawing.axes(ax)
    for place, (label, rows) in enumerate(table.groupby(np.array(labels), sort=False)):
        rows = rows.sort_values(x) if numeric else rows
        ax.errorbar(
            rows[x] if numeric else [drawing.literal(value) for value in rows[x]],
            rows["estimate"],
            np.maximum([rows["estimate"] - rows["low"], rows["high"] - rows["estimate"]], 0),
            label=drawing.literal(label),
            marker=_MARKERS[place % len(_MARKERS)],
            markersize=4,
            capsize=2,
            **_line_style(place),
        )
    measure = "Estimate" if "summary" in varying else table["summary"].iloc[0]
    ax.set(xlabel=drawing.literal(x), ylabel=drawing.literal(measure))
    if varying:
        drawing.legend(ax)
    return ax


def _edges(values: NDArray, span: NDArray, bins: int) -> NDArray:
    """Equal bins, or one for each value if there are fewer values than that."""
    distinct = np.unique(values[(values >= span[0]) & (values <= span[1])])
    # Values that differ by rounding alone share a bin.
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > 1e-9 * (span[1] - span[0])]
    if not 1 < len(distinct) <= bins:
        return np.histogram_bin_edges(distinct, bins)
    middles = distinct[:-1] / 2 + distinct[1:] / 2
    return np.r_[2 * distinct[0] - middles[0], middles, 2 * distinct[-1] - middles[-1]]


def _line_style(place: int) -> dict[str, Any]:
    return {
        "color": drawing.PALETTE[place % len(drawing.PALETTE)],
        "linestyle": _DASHES[place % len(_DASHES)],
    }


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
    span = np.quantile(finite[np.isfinite(finite)], [_HIDDEN_INTERVALS, 1 - _HIDDEN_INTERVALS])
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
        style, (estimate, low, high) = _line_style(number), steps.repeat(2, axis=1)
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
