"""The sample size for a simultaneous band of a wanted width."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results import Result, Summary
from jaxrank._runtime import eager
from jaxrank._spelling import argument
from jaxrank.design import _pictures as pictures
from jaxrank.design._targets import checked_ranking

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_COMPUTED = 800  # units; a simulated critical value then takes about a second
_NARROWEST = 1e-4
# Kolmogorov's half-width is A / sqrt(n) - 1 / (6 n) + ...; the second term comes from steps of 1/n.
_STEP_CORRECTION = 1 / 6


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class BandPlan(Result):
    """The smallest balanced design whose band is narrow enough.

    Attributes
    ----------
    set_size, stages, cycles : int
    counts : ndarray of int
        The units on each rank.
    half_width : float
        The one reached.
    level : float
    method : str
        How that was found: exactly, by simulation, or "extrapolated" from a smaller sample.
    simple_random_size : int
        What a simple random sample would need.
    gain_over_simple_random : float
        That size over this design's.
    notes : tuple of str
        Assumptions.
    """

    set_size: int
    stages: int
    cycles: int
    counts: NDArray
    half_width: float
    level: float
    method: str
    simple_random_size: int
    gain_over_simple_random: float
    notes: tuple[str, ...]

    def _fields(self) -> dict[str, object]:
        names = ("set_size", "stages", "cycles", "half_width", "method", "simple_random_size")
        return {"size": int(self.counts.sum())} | {name: getattr(self, name) for name in names}

    def to_frame(self) -> "pd.DataFrame":
        """The plan as one row."""
        import pandas as pd

        return pd.DataFrame([self._fields()])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the half-width against the sample size, on new axes unless ``ax`` is given."""
        size = int(self.counts.sum())
        return pictures.precision(ax, size, self.half_width, self.gain_over_simple_random)

    def _summary(self) -> Summary:
        title = f"Plan for a {self.level * 100:g}% simultaneous band"
        return Summary(title, (), list(self._fields().items()), self.notes)


@eager("jr.core.rss.critical_value")
def rss_band_size(
    set_size: int, *, half_width: float, level: float = 0.95, stages: int = 1, seed: int = 0
) -> BandPlan:
    """The fewest cycles for which the band for F has at most this half-width.

    The design is balanced, so this serves the moment, stratified and naive estimators alike. Up
    to 800 units the half-widths are those of `jr.rss.critical_value`, with this ``seed``. Past
    that they are extrapolated.

    Examples
    --------
    >>> import jaxrank as jr
    >>> plan = jr.design.rss_band_size(2, half_width=0.171)
    >>> plan.cycles, plan.simple_random_size
    (25, 61)
    """
    from scipy.stats import kstwo

    from jaxrank.rss import critical_value

    set_size, stages, _ = checked_ranking(set_size, stages, 1)
    wanted, level = _inputs.fraction(half_width, "half_width"), _inputs.confidence_level(level)
    if wanted < _NARROWEST:
        raise InputError(
            f"{argument('half_width')} must be at least {_NARROWEST:g}, not {wanted:g}."
        )

    @functools.cache
    def ranked(cycles: int) -> float:
        return critical_value([cycles] * set_size, level=level, stages=stages, seed=seed)

    most = _MOST_COMPUTED // set_size
    cycles, reached = _fewest_cycles(ranked, set_size, wanted, most)
    unranked, _ = _fewest_cycles(lambda size: kstwo.ppf(level, size), 1, wanted, 10_000)
    return BandPlan(
        set_size=set_size,
        stages=stages,
        cycles=cycles,
        counts=np.full(set_size, cycles),
        half_width=float(reached),
        level=level,
        method=getattr(reached, "method", "extrapolated"),
        simple_random_size=unranked,
        gain_over_simple_random=unranked / (cycles * set_size),
        notes=("Assumes perfect ranking. The simple random size is enough for any ranking.",),
    )


def _fewest_cycles(
    half_width: Callable[[int], float], set_size: int, wanted: float, most: int
) -> tuple[int, float]:
    """Predict from a small design, then step to the answer unless it lies past ``most`` cycles."""

    def predict(cycles: int) -> tuple[int, float]:
        size = cycles * set_size
        known = half_width(cycles)
        # A simulated value may be low by chance, and the prediction should err on the safe side.
        margin = 2 * (getattr(known, "monte_carlo_error", None) or 0)
        leading = (known + margin + _STEP_CORRECTION / size) * size**0.5
        root = leading + math.sqrt(max(leading**2 - 4 * wanted * _STEP_CORRECTION, 0))
        size = set_size * math.ceil((root / (2 * wanted)) ** 2 / set_size)
        return size // set_size, leading / size**0.5 - _STEP_CORRECTION / size

    cycles = min(predict(max(2, 40 // set_size))[0], most)
    cycles, predicted = predict(cycles)
    if cycles > most:
        return cycles, predicted
    while half_width(cycles) > wanted:
        cycles += 1
    while cycles > 1 and half_width(cycles - 1) <= wanted:
        cycles -= 1
    return cycles, half_width(cycles)
