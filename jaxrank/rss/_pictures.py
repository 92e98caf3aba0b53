"""The strata of a ranked sample against the curves that perfect ranking implies."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._results import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 2000


def strata(
    ax: "Axes | None",
    names: Sequence[str],
    estimate: NDArray,
    observed: NDArray,
    grid: NDArray,
    curves: NDArray,
) -> "Axes":
    """A stratum is a row of ``observed``, along ``estimate``, and of ``curves``, on ``grid``."""
    from matplotlib import colormaps

    ax = drawing.axes(ax)
    few = len(names) <= len(drawing.PALETTE)
    colors = drawing.PALETTE if few else colormaps["viridis"](np.linspace(0, 0.9, len(names)))
    shown = np.linspace(0, len(estimate) - 1, min(len(estimate), _MOST_POINTS)).astype(int)
    for index, (name, seen, curve, color) in enumerate(
        zip(names, observed, curves, colors, strict=False)
    ):
        ax.plot(grid, curve, color=color, lw=1, ls="--")
        ax.plot(
            np.r_[0, estimate[shown]],
            np.r_[0, seen[shown]],
            color=color,
            lw=1.6,
            marker="osD^vPX"[index % 7] if len(shown) <= 20 else "",
            markersize=4,
            label=name if few or index in (0, len(names) - 1) else None,
        )
    ax.plot([], [], color=drawing.GREY, lw=1, ls="--", label="Perfect ranking")
    ax.set(
        xlabel="Estimated share of the population at or below",
        ylabel="Share of the stratum at or below",
    )
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
