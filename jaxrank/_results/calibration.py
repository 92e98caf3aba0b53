"""What a calibrated estimate keeps of its bootstrap, for tests and comparisons."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Calibration(NamedTuple):
    """The interval reaches as far as ``rungs`` do at its level, and at least to ``inner``."""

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
