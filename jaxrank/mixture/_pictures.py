"""The pictures of mixture fits."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._results import Coefficients, Estimate, drawing
from jaxrank._results.drawing import BLUE, GREY, ORANGE, PALETTE, literal

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


def draw_samples(
    ax: "Axes | None",
    rate: Estimate,
    projections: Sequence[NDArray],
    labels: Sequence[object],
    learned: bool,
) -> "Axes":
    """Histograms of the three samples, and of the mixture of the references that was fitted."""
    ax = drawing.axes(ax)
    pooled, sizes = np.concatenate(projections), list(map(len, projections))
    edges = np.histogram_bin_edges(pooled, int(np.clip(1.5 * min(sizes) ** 0.5, 6, 30)))
    mixed, first, second = (np.histogram(part, edges)[0] / len(part) for part in projections)
    names = [f"{literal(label)} (n = {size})" for label, size in zip(labels, sizes, strict=True)]
    drawn: list[Artist] = [
        ax.stairs(first, edges, fill=True, color=BLUE, alpha=0.4, lw=0),
        ax.stairs(second, edges, fill=True, color=ORANGE, alpha=0.4, lw=0),
        ax.stairs(mixed, edges, color="black", lw=1.8),
    ]
    legend = [names[1], names[2], names[0]]
    if not np.isnan(rate.estimate):
        fitted = rate.estimate * first + (1 - rate.estimate) * second
        drawn += ax.plot((edges[:-1] + edges[1:]) / 2, fitted, "o", color=GREY, mfc="white", ms=5)
        legend.append("fitted mixture")
    ax.set(
        xlabel="Learned score" if learned else "Score along the direction",
        ylabel="Share of the sample",
        ylim=(0, 1.3 * max(mixed.max(), first.max(), second.max())),
    )
    ax.set_title(
        f"Share of {literal(labels[1])}: {rate.estimate:.3f} "
        f"({rate.level * 100:g}% interval {rate.low:.3f} to {rate.high:.3f})",
        fontsize="medium",
    )
    ax.legend(drawn, legend, frameon=False, fontsize="small", loc="upper center", ncols=2)
    return ax


def draw_shares(ax: "Axes | None", shares: Coefficients) -> "Axes":
    ax = drawing.axes(ax)
    drawing.forest(ax, shares.names, shares)
    ax.set_xlim(left=0)
    ax.set_xlabel(f"Share of the mixed sample, with {shares.level * 100:g}% interval")
    return ax


def draw_by_group(ax: "Axes | None", fits: Mapping[object, Coefficients]) -> "Axes":
    """Each population's share through the samples, in order."""
    ax, first, places = drawing.axes(ax), next(iter(fits.values())), np.arange(len(fits))
    parts = np.array([[fit.estimate, fit.low, fit.high] for fit in fits.values()]).T
    for k, (name, (estimate, low, high)) in enumerate(zip(first.names, parts, strict=True)):
        color, x = PALETTE[k % len(PALETTE)], places + 0.3 * ((k + 0.5) / len(parts) - 0.5)
        marker = "osD^v"[k // len(PALETTE) % 5]
        ax.vlines(x, low, high, color=color, lw=1.4)
        ax.plot(x, estimate, marker=marker, color=color, ms=5, lw=0.8, label=literal(name))
    shown = places[:: len(places) // 12 + 1]
    ax.set_xticks(shown, [literal(list(fits)[place]) for place in shown])
    ax.set(xlabel="Mixed sample", ylabel=f"Share, with {first.level * 100:g}% interval")
    ax.set_ylim(bottom=0)
    drawing.legend_above(ax)
    return ax
