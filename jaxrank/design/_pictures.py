"""Pictures of plans."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._results import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^DvP"


def counts(ax: "Axes | None", names: Sequence[str], whole: NDArray, optimum: NDArray) -> "Axes":
    """Bars for the whole-number design, dots for the continuous one, a line for equal counts."""
    ax = drawing.axes(ax)
    places = np.arange(1, len(names) + 1)
    ax.bar(places, whole, color=drawing.SKY, label="Whole-number design")
    ax.plot(places, optimum, "o", color="black", ms=4, clip_on=False, label="Continuous optimum")
    ax.axhline(whole.mean(), color=drawing.GREY, ls="--", lw=1, label="Equal counts")
    if names[0].startswith("rank"):
        ax.set_xlabel("Rank")
        ax.locator_params(axis="x", integer=True)
    else:
        ax.set_xlabel("Sample")
        ax.set_xticks(places, names)
    ax.set(ylabel="Units", ylim=(0, 1.35 * max(whole.max(), optimum.max())))
    return drawing.legend(ax)


def set_sizes(ax: "Axes | None", candidates: NDArray, set_size: int, stages: int) -> "Axes":
    """The gain over a simple random sample against the set size, for each number of stages."""
    ax = drawing.axes(ax)
    sizes, levels, _, gains = candidates.T
    for index, level in enumerate(np.unique(levels)):
        rows = (levels == level) | (sizes == 1)
        label = f"{level:.0f} stage{'s' * int(level > 1)} of ranking"
        ax.plot(
            sizes[rows],
            gains[rows],
            marker=_MARKERS[index],
            color=drawing.PALETTE[index],
            label=label,
        )
    ax.axhline(1, color=drawing.GREY, ls="--", lw=1, label="Simple random sample")
    _ring(ax, set_size, gains[(sizes == set_size) & (levels == stages)][0], "Chosen")
    ax.set(xlabel="Set size", ylabel="Gain in precision at equal cost")
    ax.locator_params(axis="x", integer=True)
    return drawing.legend(ax)


def precision(ax: "Axes | None", size: int, half_width: float, gain: float) -> "Axes":
    """The half-width against the sample size, as one over its square root."""
    ax = drawing.axes(ax)
    sizes = np.linspace(size / 3, max(2, 1.2 * gain) * size, 200)
    widths = half_width * np.sqrt(size / sizes)
    ax.plot(sizes, widths, color=drawing.BLUE, label="Ranked sets")
    ax.plot(sizes, widths * gain**0.5, color=drawing.GREY, ls="--", label="Simple random sample")
    _ring(ax, size, half_width, f"Planned: {size:,} units")
    ax.set(xlabel="Units measured", ylabel="Half-width", ylim=(0, None))
    return drawing.legend(ax)


def replicates(ax: "Axes | None", gains: NDArray, optimum: float, chosen: int) -> "Axes":
    """The gain over one measurement a subject, against the number of replicates."""
    ax = drawing.axes(ax)
    ax.plot(*gains.T, color=drawing.BLUE, label="Repeated measurements")
    ax.axhline(1, color=drawing.GREY, ls="--", lw=1, label="One measurement a subject")
    ax.plot(
        optimum, np.interp(optimum, *gains.T), "o", color="black", ms=4, label="Continuous optimum"
    )
    _ring(ax, chosen, float(np.interp(chosen, *gains.T)), "Whole-number design")
    ax.set(xlabel="Measurements on each subject", ylabel="Gain in precision at equal cost")
    ax.locator_params(axis="x", integer=True)
    return drawing.legend(ax)


def profiles(ax: "Axes | None", sections: NDArray) -> "Axes":
    """The objective along each entry, with its least value marked."""
    ax = drawing.axes(ax)
    values = np.where(np.isfinite(sections[..., 1]), sections[..., 1], np.nan)
    for entry, (places, heights) in enumerate(zip(sections[..., 0], values, strict=True)):
        style: dict = {"color": drawing.PALETTE[entry], "marker": _MARKERS[entry]}
        ax.plot(
            places, heights, markevery=[int(np.nanargmin(heights))], label=f"Entry {entry}", **style
        )
    # Objectives often soar near an edge, which would flatten the rest.
    low, high = np.nanquantile(values, [0, 0.7])
    if high > low:
        ax.set_ylim(low - 0.05 * (high - low), high + 0.3 * (high - low))
    ax.set(xlabel="Place of the entry within its range", ylabel="Objective")
    return drawing.legend(ax)


def _ring(ax: "Axes", x: float, y: float, label: str) -> None:
    ax.plot(x, y, "o", ms=13, mfc="none", mec=drawing.RED, mew=1.8, label=label)
