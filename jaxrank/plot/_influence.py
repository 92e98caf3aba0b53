"""The influence curve of a user's statistic."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxrank._errors import InferenceWarning, InputError
from jaxrank._functional import influence
from jaxrank._functional._curve import read_points
from jaxrank._inputs import Column, Table
from jaxrank._results import drawing
from jaxrank.core._influence import Functional

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 400
_MOST_POINTS = 2000


def influence_curve(
    functional: Functional,
    values: Column,
    weights: Column | None = None,
    *,
    ax: "Axes | None" = None,
    label: str | Sequence[str] | None = None,
    data: Table = None,
    nan_policy: str = "raise",
) -> "Axes":
    """Draw the influence that an observation at each x has on a statistic.

    The dots are the observations, and the line runs between them. The arguments are those of
    `jaxrank.influence`. ``label`` names the curve, or each entry of a vector statistic; call again
    with the same ``ax`` to compare statistics.
    """
    points, shares, _, _ = read_points(values, weights, data, nan_policy, (1,))
    observed = influence(functional, points, shares).reshape(len(points), -1)
    names = _names(label, observed.shape[1])
    x, curves = _between(functional, points, shares, observed)
    shown = np.argsort(points)[
        np.linspace(0, len(points) - 1, min(len(points), _MOST_POINTS), dtype=int)
    ]
    ax = drawing.axes(ax)
    drawn = sum(line.get_gid() == "influence" for line in ax.lines)
    if not drawn:
        ax.axhline(0, color=drawing.GREY, lw=0.6)
    for entry, name in enumerate(names):
        color = drawing.PALETTE[(drawn + entry) % len(drawing.PALETTE)]
        dashes = ("-", "--", "-.", ":")[(drawn + entry) % 4]
        ax.plot(x, curves[:, entry], color=color, ls=dashes, lw=1.5, label=name, gid="influence")
        ax.plot(points[shown], observed[shown, entry], "o", color=color, ms=3.5, mew=0, alpha=0.6)
    variable = values if isinstance(values, str) else getattr(values, "name", None) or "Observation"
    ax.set(xlabel=drawing.literal(variable), ylabel="Influence")
    if any(names):
        drawing.legend(ax)
    return ax


def _between(
    functional: Functional, points: np.ndarray, shares: np.ndarray, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The curve on a grid of weightless points, or at the data alone if those would disturb it."""
    x = np.append(points, np.linspace(points.min(), points.max(), _GRID))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InferenceWarning)  # given already, for the data
            curves = influence(functional, x, np.append(shares, np.zeros(_GRID)))
        curves = curves.reshape(len(x), -1)
        slack = 1e-9 * np.abs(observed).max()
        undisturbed = np.allclose(curves[: len(points)], observed, rtol=0, atol=slack)
    except ValueError:
        undisturbed = False
    if undisturbed:
        return x[len(points) :], curves[len(points) :]
    order = np.argsort(points)
    return points[order], observed[order]


def _names(label: str | Sequence[str] | None, entries: int) -> list[str | None]:
    if label is None:
        return [None] if entries == 1 else [f"Entry {entry}" for entry in range(entries)]
    names = [label] if isinstance(label, str) or not np.iterable(label) else list(label)
    if len(names) != entries:
        raise InputError(
            f"label has {len(names)} name(s), but the statistic has {entries} entries."
        )
    return [drawing.literal(name) for name in names]
