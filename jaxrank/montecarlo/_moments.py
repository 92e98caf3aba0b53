"""Sums of powers of outputs, from which every summary and its Monte Carlo error follows."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

POWERS = 5  # 0 to 4: the error of a mean square needs the fourth
_BLOCK_NUMBERS, _SHORTEST_BLOCK, _LONGEST_BLOCK = 2**14, 16, 2**13

# A smooth function of means, with its slopes in each output's mean and mean square.
Formula = Callable[[NDArray, NDArray], tuple[NDArray, NDArray, NDArray]]


class PowerSums(NamedTuple):
    """Of some outputs of one shape, entry by entry, as d = (value - origin) / scale.

    ``sums[entry, a, i, b, j]`` adds d_a^i d_b^j over the replicates in which both are finite.
    """

    origin: NDArray  # (entries, outputs)
    scale: NDArray
    sums: NDArray

    @classmethod
    def around(cls, block: Sequence[NDArray]) -> "PowerSums":
        """Empty sums, with an origin and scale that keep the powers from cancelling."""
        values = _stacked(block)
        finite = np.isfinite(values)
        count = finite.sum(axis=-1, keepdims=True)
        ordered = np.sort(np.where(finite, values, np.inf))
        origin = np.where(count, np.take_along_axis(ordered, count // 2, -1), 0)
        spread = np.where(finite, np.abs(values / 2 - origin / 2), 0).max(axis=-1)
        spread = np.where(spread > 0, spread, np.abs(origin[..., 0]))
        scale = np.ldexp(0.5, np.frexp(spread)[1])
        entries, outputs = scale.shape
        return cls(origin[..., 0], scale, np.zeros((entries, outputs, POWERS, outputs, POWERS)))

    @classmethod
    def of(cls, outputs: Sequence[NDArray]) -> "PowerSums":
        """Of replicates that are all in memory, added in the blocks that a stream would use."""
        step = block_length(outputs[0][0].size)
        moments = cls.around([values[:step] for values in outputs])
        for start in range(0, len(outputs[0]), step):
            moments = moments.plus([values[start : start + step] for values in outputs])
        return moments

    def plus(self, block: Sequence[NDArray]) -> "PowerSums":
        values = _stacked(block)
        powers = np.empty((*values.shape[:2], POWERS, values.shape[2]))
        with np.errstate(over="ignore", invalid="ignore"):
            finite = powers[:, :, 0] = np.isfinite(values)
            values /= self.scale[..., None]
            values -= (self.origin / self.scale)[..., None]
            values[~finite] = 0
            for power in range(1, POWERS):
                np.multiply(powers[:, :, power - 1], values, out=powers[:, :, power])
            rows = powers.reshape(len(powers), -1, powers.shape[-1])
            return self._replace(sums=self.sums + (rows @ rows.mT).reshape(self.sums.shape))

    def select(self, outputs: Sequence[int]) -> "PowerSums":
        sums = self.sums[:, outputs][:, :, :, outputs]
        return PowerSums(self.origin[:, outputs], self.scale[:, outputs], sums)

    @property
    def used(self) -> NDArray:
        """The replicates in which the first and the last output are both finite."""
        return self.sums[:, 0, 0, -1, 0]

    def delta_method(self, formula: Formula) -> tuple[NDArray, NDArray]:
        """A formula in one or two outputs' means and mean squares of d, and its standard error."""
        with np.errstate(all="ignore"):
            means = self.sums[:, 0, :, -1, :] / self.used[:, None, None]
            # The powers of the first and of the last output in each term: d, then d squared.
            terms = (
                [(1, 0), (2, 0)] if self.origin.shape[1] == 1 else [(1, 0), (0, 1), (2, 0), (0, 2)]
            )
            i, j = np.transpose(terms)
            centre = means[:, i, j]
            covariance = (
                means[:, i[:, None] + i, j[:, None] + j] - centre[..., None] * centre[:, None]
            )
            value, *slopes = formula(*np.split(centre, 2, axis=1))
            slope = np.concatenate(slopes, axis=1)
            weights = slope[..., None] * slope[:, None]
            variance = np.where(weights == 0, 0, weights * covariance).sum(axis=(1, 2))
            variance = np.where(self.used > 1, np.maximum(variance, 0) / (self.used - 1), np.nan)
            return value, np.sqrt(variance)


def block_length(entries: int) -> int:
    """Sums are taken over blocks at fixed places, so their rounding does not depend on chunks."""
    return int(np.clip(_BLOCK_NUMBERS // entries, _SHORTEST_BLOCK, _LONGEST_BLOCK))


def _stacked(block: Sequence[NDArray]) -> NDArray:
    """Entries, by outputs, by replicates."""
    return np.array([values.reshape(len(values), -1).T for values in block], float).swapaxes(0, 1)
