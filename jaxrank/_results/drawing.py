"""The strokes that all pictures share. Matplotlib is imported only to make new axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555")
BLUE, ORANGE, GREEN, RED, _, SKY, GREY = PALETTE
_MOST_STEPS = 4000


def axes(ax: "Axes | None") -> "Axes":
    """The caller's axes, or new ones at the size of a figure in a paper."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(6, 4), layout="constrained")[1]
    if not hasattr(ax, "fill_between"):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def literal(label: object) -> str:
    """A user's label, escaped so that matplotlib does not read it as mathtext."""
    return str(label).replace("$", r"\$")


def spaced(count: int, most: int) -> NDArray:
    """The places of at most so many points, evenly from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def staircase(x: NDArray, heights: NDArray, before: float = 0.0) -> tuple[NDArray, NDArray]:
    """The corners of a step function, with a margin at each end and no more than can be seen."""
    margin = 0.05 * x[-1] - 0.05 * x[0] or 0.05 * abs(x[0]) or 1.0
    shown = spaced(len(x), _MOST_STEPS)
    return (
        np.r_[x[0] - margin, x[shown], x[-1] + margin],
        np.r_[before, heights[shown], heights[-1]],
    )


def steps(ax: "Axes", x: NDArray, heights: NDArray, **style: Any) -> None:
    """Draw a distribution function."""
    ax.step(*staircase(x, heights), **{"where": "post", "color": BLUE, "lw": 1.6, **style})


def finish_distribution(ax: "Axes", variable: object = "x") -> "Axes":
    """Label the axes of a distribution function."""
    ax.set(xlabel=literal(variable), ylabel="Share of the population at or below")
    ax.margins(x=0)
    ax.legend(frameon=False, fontsize="small", loc="best")
    return ax


def legend(ax: "Axes") -> "Axes":
    ax.legend(frameon=False, fontsize="small")
    return ax


def legend_above(ax: "Axes") -> None:
    """Where it hides nothing."""
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small")


def forest(
    ax: "Axes", names: Sequence[object], result: Any, *, shift: float = 0, **style: Any
) -> None:
    """``result`` has an ``estimate``, a ``low`` and a ``high`` for each name, from the top."""
    places, style = np.arange(len(names)), {"color": BLUE, **style}
    ax.hlines(places + shift, result.low, result.high, color=style["color"], lw=2)
    ax.plot(np.ravel(result.estimate), places + shift, "o", ms=6, clip_on=False, **style)
    ax.set_yticks(places, [literal(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)
