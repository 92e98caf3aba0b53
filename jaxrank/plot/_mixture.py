"""The three samples of a mixture fit, along its direction."""

from typing import TYPE_CHECKING

import numpy as np

from jaxrank._results.drawing import BLUE, GREY, ORANGE, axes, literal

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

    from jaxrank.mixture import MixtureFit


def draw_samples(fit: "MixtureFit", ax: "Axes | None" = None) -> "Axes":
    """Histograms of the three samples, and of the mixture of the references that was fitted."""
    ax = axes(ax)
    pooled = np.concatenate(fit.projections)
    edges = np.histogram_bin_edges(pooled, int(np.clip(1.5 * min(fit.sizes) ** 0.5, 6, 30)))
    mixed, first, second = (np.histogram(part, edges)[0] / len(part) for part in fit.projections)
    names = [
        f"{literal(label)} (n = {size})" for label, size in zip(fit.labels, fit.sizes, strict=True)
    ]
    drawn: list[Artist] = [
        ax.stairs(first, edges, fill=True, color=BLUE, alpha=0.4, lw=0),
        ax.stairs(second, edges, fill=True, color=ORANGE, alpha=0.4, lw=0),
        ax.stairs(mixed, edges, color="black", lw=1.8),
    ]
    legend = [names[1], names[2], names[0]]
    if not np.isnan(fit.estimate):
        fitted = fit.estimate * first + (1 - fit.estimate) * second
        drawn += ax.plot((edges[:-1] + edges[1:]) / 2, fitted, "o", color=GREY, mfc="white", ms=5)
        legend.append("fitted mixture")
    ax.set(
        xlabel="Learned score" if fit.estimator == "learned" else "Score along the direction",
        ylabel="Share of the sample",
        ylim=(0, 1.3 * max(mixed.max(), first.max(), second.max())),
    )
    ax.set_title(
        f"Share of {literal(fit.labels[1])}: {fit.estimate:.3f} "
        f"({fit.level * 100:g}% interval {fit.low:.3f} to {fit.high:.3f})",
        fontsize="medium",
    )
    ax.legend(drawn, legend, frameon=False, fontsize="small", loc="upper center", ncols=2)
    return ax
