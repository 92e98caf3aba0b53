"""The three samples of a mixture fit, along its direction."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._results import Estimate
from jaxrank._results.drawing import BLUE, GREY, ORANGE, axes, literal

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
    ax = axes(ax)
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
