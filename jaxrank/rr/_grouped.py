"""Answers that were recorded in classes, whose distribution is known only at the boundaries."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results import Band, Result, Summary, drawing, step_values
from jaxrank._runtime import eager
from jaxrank.rr import _scheme as schemes
from jaxrank.rr._curve import Curve
from jaxrank.rr._known import checked_shares
from jaxrank.rr._scheme import SampleProbabilities, Scheme, checked_probabilities, checked_scheme

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class _GroupedBand(Band):
    """Inside a class, F is bounded by the lower limit on its left and the upper on its right."""

    def evaluate(self, x: ArrayLike) -> tuple[NDArray, NDArray]:
        following = np.searchsorted(self.x, _inputs.points(x, among=self.x))
        return step_values(self.x, self.low, x), np.append(self.high, 1.0)[following]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        return _draw_at_boundaries(self, None, ax)

    def _corners(self) -> tuple[NDArray, NDArray, NDArray]:
        edges, low = drawing.staircase(self.x, self.low)
        return edges, low, np.append(self.evaluate(edges[1:])[1], 1.0)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GroupedFit(Result):
    """One question's distribution function at the class boundaries. `fit_grouped` makes it."""

    _scheme: Scheme
    _curve: Curve

    question = schemes.QUESTION
    probabilities = schemes.PROBABILITIES
    labels = schemes.LABELS
    sizes = schemes.SIZES
    coefficients = schemes.COEFFICIENTS
    variance_inflation = schemes.INFLATION

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about the design."""
        return self._scheme.notes

    @eager("jr.core.rr.pointwise")
    def pointwise(self, level: float = 0.95, *, method: str = "wilson") -> Band:
        """Intervals for F at each boundary, as in `ResponseFit.pointwise`."""
        return self._curve.pointwise(level, method, _GroupedBand)

    @eager("jr.core.rr.half_width")
    def band(self, level: float = 0.95, *, method: str = "finite", side: str = "two-sided") -> Band:
        """A band that holds all of F at once, as in `ResponseFit.band`."""
        return self._curve.band(level, method, side, _GroupedBand)

    def to_frame(self) -> "pd.DataFrame":
        """The raw and the monotone estimate at each boundary."""
        return self._curve.frame()

    def cdf(self, x: ArrayLike, *, monotone: bool = True) -> NDArray:
        """The estimate of F at class boundaries: monotone by Sen's (4.20), or raw by (4.1)."""
        curve, x = self._curve, _inputs.points(x, among=self._curve.x)
        inside = ~np.isin(x, curve.x)
        if inside.any():
            raise InputError(
                f"x={x[inside][0]:g} is not a class boundary, and grouped answers do not show F "
                "inside a class. band().evaluate(x) bounds it there."
            )
        cdf_values = curve.monotone if _inputs.flag(monotone, "monotone") else curve.raw
        return step_values(curve.x, cdf_values, x)

    def plot(
        self, ax: "Axes | None" = None, *, level: float = 0.95, method: str = "finite"
    ) -> "Axes":
        """Draw both estimates at the boundaries, with the `band`."""
        return _draw_at_boundaries(self.band(level=level, method=method), self._curve.raw, ax)

    def _summary(self) -> Summary:
        return self._scheme.summary(self.notes)


@eager("jr.core.rr.pool")
def fit_grouped(
    counts: ArrayLike,
    *,
    boundaries: ArrayLike,
    probabilities: ArrayLike | Mapping,
    question: int = 0,
    known: ArrayLike | None = None,
) -> GroupedFit:
    """Recover one question's distribution from a table of answers in classes.

    Parameters
    ----------
    counts : array_like
        A row for each sample and a column for each class, from the lowest class to the highest.
    boundaries : array_like
        The rising values between the classes, one fewer than those. Each belongs to the class
        below it.
    probabilities, question
        As in `fit`.
    known : array_like, optional
        The probability of each class under the last question, where that is known.

    Examples
    --------
    >>> import jaxrank as jr
    >>> counts = [[50, 30, 20], [20, 30, 50]]
    >>> fit = jr.rr.fit_grouped(counts, boundaries=[10, 20], probabilities=[0.8, 0.2])
    >>> fit.cdf([10, 20]).round(4).tolist()
    [0.6, 0.9]
    """
    by_sample = SampleProbabilities.of(probabilities)
    matrix = checked_probabilities(by_sample.entries, known is not None)
    counts = _inputs.in_class_order(counts, "counts")
    table = _checked_counts(counts, len(matrix))
    own = _inputs.axis_labels(counts, 0) if _inputs.is_pandas(counts) and counts.ndim == 2 else []
    if own and _inputs.entry_labels(counts, 0) and by_sample.labels and by_sample.binding:
        labels = own
    else:
        labels = by_sample.naming(own or [None] * len(table))
    order = by_sample.order(labels)
    table = table[[labels.index(label) for label in order]]
    classes, sizes = table.shape[1], table.sum(axis=1).astype(int)
    cuts = _inputs.numbers(boundaries, "boundaries").copy()
    if len(cuts) != classes - 1:
        raise InputError(
            f"boundaries has {len(cuts)} values, but {classes} classes have {classes - 1} between "
            "them. Leave out the outer ends."
        )
    if not np.isfinite(cuts).all() or (cuts[1:] <= cuts[:-1]).any():
        raise InputError(f"boundaries must be finite and rising, not {cuts.tolist()!r:.80}.")
    # Labels that are pandas intervals say where their classes end.
    names = _inputs.entry_labels(counts) or []
    ends: list[Any] = [getattr(name, "right", None) for name in names[:-1]]
    if ends and None not in ends and not np.allclose(ends, cuts, rtol=1e-2, atol=0):
        raise InputError(f"boundaries is {cuts.tolist()}, but the classes of counts end at {ends}.")
    if known is not None:
        known = _inputs.in_class_order(known, "known")
        shares = checked_shares(
            _inputs.aligned(known, "known", _inputs.entry_labels(counts), "counts has")
        )
        if len(shares) != classes:
            raise InputError(f"known has {len(shares)} probabilities for {classes} classes.")
        table = np.vstack([table, shares])
    scheme = checked_scheme(matrix, sizes, order, question)
    running = table.cumsum(axis=1).T
    curve = Curve.of(cuts, running[:-1] / running[-1], scheme.coefficients, scheme.source_sizes)
    return GroupedFit(_scheme=scheme, _curve=curve)


def _checked_counts(counts: ArrayLike, samples: int) -> NDArray:
    table = np.atleast_2d(_inputs.numbers(counts, "counts", (1, 2)))
    if len(table) != samples or table.shape[1] < 2:
        raise InputError(
            f"counts must have a row for each of the {samples} sample(s) and at least two classes, "
            f"but has shape {table.shape}."
        )
    bad = ~((table >= 0) & (table <= 1e12) & (table == table.round()))
    if bad.any():
        raise InputError(f"counts must be whole numbers from 0 to 1e12, not {table[bad][0]:g}.")
    for row in np.flatnonzero(~table.any(axis=1)):
        raise InputError(f"Row {row} of counts is all 0: every sample needs an answer.")
    return table


def _draw_at_boundaries(band: Band, raw: NDArray | None, ax: "Axes | None") -> "Axes":
    """Grouped answers, whose estimates exist at the class boundaries alone."""
    ax = drawing.axes(ax)
    band._shade(ax)
    label = "Estimate" if raw is None else "Monotone estimate"
    ax.plot(band.x, band.estimate, "o", color=drawing.BLUE, ms=7, label=label)
    if raw is not None:
        ax.plot(band.x, raw, "x", color=drawing.ORANGE, ms=5, label="Raw estimate (unbiased)")
    return drawing.finish_distribution(ax, "Answer")
