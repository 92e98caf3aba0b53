"""From an interval that is not Wald's to the test that agrees with it."""

import math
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


class Calibration(NamedTuple):
    """What is kept of a bootstrap: the limits reach as ``rungs`` do, and at least to ``inner``."""

    deviates: NDArray  # normal ones, of the rungs
    rungs: NDArray  # by deviate, side (below, above) and entry
    inner: NDArray  # the limits of Student's interval
    error: Any  # the standard error behind those

    def entry(self, place: int) -> "Calibration":
        return Calibration(self.deviates, *(part[..., place] for part in self[1:]))

    def tail(self, offset: float) -> float:
        """The one-sided p-value of a value so far from the estimate, by the rungs alone."""
        reaches, distance = self.rungs[:, int(offset > 0)], abs(offset)
        if distance > reaches[-1]:
            deviate = self.deviates[-1] * distance / reaches[-1] if reaches[-1] else math.inf
        else:
            rung = max(int(np.searchsorted(reaches, distance)), 1)
            deviate = np.interp(
                distance, reaches[rung - 1 : rung + 1], self.deviates[rung - 1 : rung + 1]
            )
        return math.erfc(deviate / math.sqrt(2)) / 2
