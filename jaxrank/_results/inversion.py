"""From an interval that is not Wald's to the test that agrees with it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_ROUNDING = 1e-9  # keeps a limit itself on the side of the interval


def way_to_limit(value: float, estimate: float, low: float, high: float, scale: str) -> float:
    """How far ``value`` lies from the estimate, as a multiple of the distance to the limit.

    On a "log" or "share" scale, that is exact for a logarithm's interval or for Wilson's.
    """
    centre = min(max(estimate, low), high)
    limit = low if value < centre else high

    def distance(x: float) -> float:
        if scale == "log":
            return abs(math.log(x / centre)) if x > 0 else math.inf
        if scale == "share" and 0 < limit < 1:
            return abs(x - centre) / math.sqrt(x * (1 - x)) if 0 < x < 1 else math.inf
        return abs(x - centre)

    if value == centre or math.isinf(limit):
        return 0.0
    if limit == centre:
        return 1 + _ROUNDING + (2 * abs(value - centre) / (high - low) if high > low else 0)
    nudge = -_ROUNDING if low <= value <= high else _ROUNDING
    return distance(value) / distance(limit) * (1 + nudge)


def inverted_z(shortfall: Callable[[float], float], least: float, most: float) -> float:
    """The z-score at which an interval first holds a value that it falls short of by so much."""
    from scipy.optimize import brentq

    if shortfall(least) <= 0:
        return 0.0
    return math.inf if shortfall(most) > 0 else brentq(shortfall, least, most)


class Calibration(NamedTuple):
    """What is kept of a bootstrap: the limits are at its ``margins``, or at least at ``inner``."""

    z_scores: NDArray  # of the margins
    margins: NDArray  # by z-score, side (below, above) and entry
    inner: NDArray  # the limits of Student's interval
    error: Any  # the standard error behind those

    def entry(self, place: int) -> "Calibration":
        return Calibration(self.z_scores, *(part[..., place] for part in self[1:]))

    def tail(self, offset: float) -> float:
        """The one-sided p-value of a value so far from the estimate, by the margins alone."""
        own, distance = self.margins[:, int(offset > 0)], abs(offset)
        if distance > own[-1]:
            z = self.z_scores[-1] * distance / own[-1] if own[-1] else math.inf
        else:
            place = max(int(np.searchsorted(own, distance)), 1)
            z = np.interp(
                distance, own[place - 1 : place + 1], self.z_scores[place - 1 : place + 1]
            )
        return math.erfc(z / math.sqrt(2)) / 2
