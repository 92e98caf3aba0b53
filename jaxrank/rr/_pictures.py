"""The raw and the monotone curve of a randomized-response fit, with their band."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._results import Band, drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def curves(band: Band, raw: NDArray, span: tuple[float, float], ax: "Axes | None") -> "Axes":
    """Both estimates as steps. The thin raw one lies on top, so it shows where they agree."""
    ax = drawing.axes(ax)
    band._shade(ax)
    drawing.steps(ax, band.x, band.estimate, lw=2.2, label="Monotone estimate")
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
