"""One question's distribution function: of scalar answers, with limits, or of vector answers."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._inputs.arrays import floats
from jaxrank._results import Band, drawing, even_band, pointwise_band
from jaxrank._runtime import compiled, pad, padded_size
from jaxrank._spelling import option
from jaxrank.core import rr as core
from jaxrank.core._design import SIDES
from jaxrank.core._weighted import monotone
from jaxrank.core.rr import _curves

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

SMALLEST_PADDED = 256  # so that two samples of up to 128 answers each share their programs
BAND_METHODS = ("finite", "limit", "asymptotic")

_limits = compiled(_curves.limits, static=("method",))
# Its inputs are few but its grids are long, so some optimisation pays.
_half_width = compiled(core.half_width, ("method",), options={"xla_backend_optimization_level": 1})
_MOST_CELLS = 2**24
_MOST_STEPS = 2 * 10**10
_COMPARED_AT_ONCE = 2**22

_raw = compiled(core.raw_cdf, long_running=True)
_monotone = compiled(core.joint_cdf, long_running=True)


@compiled
def _estimates(below: NDArray, coefficients: NDArray) -> tuple[jax.Array, jax.Array]:
    raw = _curves.raw(below, coefficients)
    return raw, monotone(raw)


def padded(rows: NDArray, fill: float | None = None) -> NDArray:
    """Rows lengthened to one of a few sizes, by default with copies of the last."""
    return pad(rows, padded_size(len(rows), SMALLEST_PADDED), fill)


class Curve(NamedTuple):
    """``below`` has each source's share at or below each x. ``error`` is a known source's."""

    x: NDArray
    below: NDArray
    coefficients: NDArray
    sizes: NDArray
    raw: NDArray
    monotone: NDArray
    error: float

    @classmethod
    def of(
        cls, x: NDArray, below: NDArray, coefficients: NDArray, sizes: NDArray, error: float = 0.0
    ) -> "Curve":
        raw, monotone = (np.asarray(y)[: len(x)] for y in _estimates(padded(below), coefficients))
        return cls(x, below, coefficients, sizes, raw, monotone, error)

    def pointwise(self, level: float, method: str, kind: type[Band]) -> Band:
        level = _inputs.confidence_level(level)
        method = _inputs.choice(method, "method", ("wilson", "wald"))
        below = np.vstack([np.zeros_like(self.sizes), self.below])
        limits = _limits(padded(below), self.coefficients, self.sizes, level, method=method)
        low, high = (np.asarray(limit)[: len(below)] for limit in limits)
        notes: tuple[str, ...] = ("The estimate is the raw curve, cut to [0, 1].",)
        if method == "wald":
            notes += ("Where the Wald variance is 0, the limits are Wilson's.",)
        centre = np.clip(self.raw, 0, 1)
        return pointwise_band(self.x, centre, np.r_[0, low[1:]], high, level, method, notes, kind)

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"x": self.x, "raw": self.raw, "monotone": self.monotone}, copy=True)

    def distance_distribution(self, side: str) -> Any:
        """Sen's Theorem 4.2, moved by the error in a known distribution's points."""
        from scipy.stats import kstwobign, rayleigh

        family, scale = (kstwobign, 1) if side == "two-sided" else (rayleigh, 0.5)
        return family(
            loc=self.error, scale=scale * (self.coefficients**2 / self.sizes).sum() ** 0.5
        )

    def band(self, level: float, method: str, side: str, kind: type[Band]) -> Band:
        level = _inputs.confidence_level(level)
        method = _inputs.choice(method, "method", BAND_METHODS)
        if _inputs.choice(side, "side", SIDES) == "two-sided":
            width = (
                float(_half_width(self.coefficients, self.sizes, level, method=method)) + self.error
            )
        elif method == "asymptotic":
            width = float(self.distance_distribution(side).ppf(level))
        else:
            raise InputError(
                f"{option('side', side)} needs {option('method', 'asymptotic')}: the others are "
                "two-sided."
            )
        notes = []
        if width >= 1:
            notes.append(f"A half-width of {width:.3g} rules out no distribution.")
        fall = np.maximum.accumulate(self.raw) - self.raw
        if max(fall.max() / 2, -self.raw.min(), self.raw.max() - 1) > width:
            notes.append(
                warn(
                    f"No distribution function lies within {width:.3g} of the raw curve, so the "
                    "answers contradict the design. Check the probabilities and any known "
                    "distribution; respondents may not have followed the instructions."
                )
            )
        return even_band(
            self.x, self.monotone, width, kind, side, level=level, method=method, notes=tuple(notes)
        )


def draw_curves(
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


def joint_cdf(survey: core.Survey, x: ArrayLike, monotone: bool) -> NDArray:
    """Sen's (4.21), or the raw (4.1), at points whose last axis runs over the columns."""
    given = floats(x, "x")
    x = _inputs.points(given, among=None)
    rows, columns = survey.values.shape
    if x.shape[-1:] != (columns,):
        raise InputError(
            f"The answers have {columns} columns, so each point of x needs {columns} coordinates, "
            f"but x has shape {x.shape}. For one column, use fit.marginal(column).cdf(x)."
        )
    points = np.column_stack(
        [
            _inputs.points(given[..., column].ravel(), among=np.unique(values))
            for column, values in enumerate(survey.values.T)
        ]
    )
    if not len(points):
        return np.zeros(x.shape[:-1])
    if monotone:
        return _swept(survey, points).reshape(x.shape[:-1])
    step = min(max(_COMPARED_AT_ONCE // rows, 1), padded_size(len(points)))
    chunks = np.split(points, range(step, len(points), step))
    cdf_values = np.concatenate([_raw(survey, pad(chunk, step)) for chunk in chunks])
    return cdf_values[: len(points)].reshape(x.shape[:-1])


def _swept(survey: core.Survey, points: NDArray) -> NDArray:
    values, coefficients = np.asarray(survey.values), np.asarray(survey.coefficients)
    grids = [np.unique(column) for column in values[coefficients[survey.sources] > 0].T]
    # The sweep holds no grid of its own column, so that should be the finest.
    order = np.argsort([-len(grid) for grid in grids], kind="stable")
    grids = [grids[column] for column in order[1:]]
    smallest = 256 if len(grids) == 1 else 1
    grids = [pad(grid, padded_size(len(grid), smallest), None) for grid in grids]
    cells = math.prod(map(len, grids))
    if cells > _MOST_CELLS or cells * (len(values) + len(points)) > _MOST_STEPS:
        raise InputError(
            f"The monotone estimate would search {cells:,} cells for each of "
            f"{len(values) + len(points):,} answers and points, past the limits of {_MOST_CELLS:,} "
            f"cells and {_MOST_STEPS:.0e} steps. Round the answers, or pass monotone=False."
        )
    arranged = survey._replace(values=survey.values[:, order])
    cdf_values = np.asarray(_monotone(arranged, pad(points[:, order]), grids))[: len(points)]
    return np.where((points >= values.max(axis=0)).all(axis=1), 1.0, cdf_values)
