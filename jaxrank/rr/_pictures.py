"""The pictures of randomized-response fits."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._results import Band, Estimate, drawing
from jaxrank._results.drawing import forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def curves(
    band: Band, raw: NDArray, monotone: NDArray, span: tuple[float, float], ax: "Axes | None"
) -> "Axes":
    """Both estimates as steps. The thin raw one lies on top, so it shows where they agree."""
    ax = drawing.axes(ax)
    band._shade(ax)
    drawing.steps(ax, band.x, monotone, lw=2.2, label="Monotone estimate")
    drawing.steps(ax, band.x, raw, color=drawing.ORANGE, lw=0.9, label="Raw estimate (unbiased)")
    # A known distribution's tails can reach far beyond the answers.
    edges, _ = drawing.staircase(np.array(span), np.zeros(2))
    ax.set_xlim(edges[0], edges[-1])
    return drawing.finish_distribution(ax, "Answer")


def at_boundaries(band: Band, raw: NDArray | None, ax: "Axes | None") -> "Axes":
    """Grouped answers, whose estimates exist at the class boundaries alone."""
    ax = drawing.axes(ax)
    band._shade(ax)
    label = "Estimate" if raw is None else "Monotone estimate"
    ax.plot(band.x, band.estimate, "o", color=drawing.BLUE, ms=7, label=label)
    if raw is not None:
        ax.plot(band.x, raw, "x", color=drawing.ORANGE, ms=5, label="Raw estimate (unbiased)")
    return drawing.finish_distribution(ax, "Answer")


def prevalences(
    ax: "Axes | None", names: list[Any], found: Estimate, seen: NDArray | None
) -> "Axes":
    """Each true share with its interval, and the share of the answer of the same name."""
    ax = drawing.axes(ax)
    forest(ax, names, found, label=f"Prevalence, with {found.level * 100:g}% interval")
    if seen is not None:
        places = np.arange(len(names)) + 0.12
        ax.plot(seen, places, "x", color=drawing.ORANGE, label="Share of such answers")
    ax.set_xlim(left=min(0, np.min(found.estimate) - 0.01))
    ax.set_xlabel("Share of the population")
    ax.legend(fontsize="small", loc="best")
    return ax
