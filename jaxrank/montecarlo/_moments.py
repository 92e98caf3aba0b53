"""Sums of powers of outputs, and from them each summary with its Monte Carlo error."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank.numerics.intervals import wilson_bounds

POWERS = 5  # 0 to 4: the error of a mean square needs the fourth
_BLOCK_NUMBERS, _SHORTEST_BLOCK, _LONGEST_BLOCK = 2**14, 16, 2**13

# A smooth function of means, with its slopes in each output's mean and mean square.
Formula = Callable[[NDArray, NDArray], tuple[NDArray, NDArray, NDArray]]

Pair = tuple[NDArray, NDArray]  # a summary and its standard error, for each entry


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


def mean(moments: PowerSums) -> Pair:
    value, error = moments.delta_method(lambda first, _: (first[:, 0], 1 + 0 * first, 0 * first))
    scale = moments.scale[:, 0]
    return (moments.origin[:, 0] / scale + value) * scale, error * scale


def standard_deviation(moments: PowerSums) -> Pair:
    def variance(first: NDArray, second: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        return np.maximum(second - first**2, 0)[:, 0], -2 * first, np.ones_like(first)

    with np.errstate(all="ignore"):
        unbiased = moments.used / (moments.used - 1)
        value, error = moments.delta_method(variance)
        return _root(value * unbiased, error * unbiased, moments.scale[:, 0])


def mean_squared_error(moments: PowerSums, truth: NDArray) -> Pair:
    with np.errstate(over="ignore", under="ignore"):
        value, error = _scaled_mean_square(moments, truth)
        return value * moments.scale[:, 0] ** 2, error * moments.scale[:, 0] ** 2


def root_mean_squared_error(moments: PowerSums, truth: NDArray) -> Pair:
    return _root(*_scaled_mean_square(moments, truth), moments.scale[:, 0])


def relative_efficiency(moments: PowerSums, truth: NDArray) -> Pair:
    """The second output's mean squared error over the first's, from the same replicates."""
    return _ratio_of_squares(moments, lambda _: _offset(moments, truth))


def _ratio_of_squares(moments: PowerSums, offset_at: Callable[[NDArray], NDArray]) -> Pair:
    """Of mean squares about fixed points, or about the means, in which they have no slope."""

    def ratio(first: NDArray, second: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        offset = offset_at(first)
        own, reference = _mean_square(first, second, offset).T
        slope = np.column_stack([-reference / own**2, 1 / own])
        return reference / own, 2 * offset * slope, slope

    value, error = moments.delta_method(ratio)
    units = (moments.scale[:, 1] / moments.scale[:, 0]) ** 2
    return value * units, error * units


def mean_difference(moments: PowerSums) -> Pair:
    """The second output's mean less the first's."""
    scales = moments.scale * [-1, 1]
    value, error = moments.delta_method(
        lambda first, _: ((first * scales).sum(1), scales, 0 * first)
    )
    return np.diff(moments.origin)[:, 0] + value, error


def variance_ratio(moments: PowerSums) -> Pair:
    """The second output's variance over the first's."""
    return _ratio_of_squares(moments, lambda first: -first)


def model_over_true(moments: PowerSums) -> Pair:
    """The root mean square of standard errors, over the standard deviation of their estimates."""
    offset = moments.origin[:, 1] / moments.scale[:, 1]
    value, error = _ratio_of_squares(moments, lambda first: np.column_stack([-first[:, 0], offset]))
    unbiased = (moments.used - 1) / moments.used
    return _root(value * unbiased, error * unbiased, np.ones_like(value))


def quantile(values: NDArray, probability: float, z: float) -> tuple[NDArray, ...]:
    """A quantile of replicates in rows, the order statistics that bound it, and the count."""
    ordered = np.sort(values.reshape(len(values), -1).astype(float), axis=0)
    count = (~np.isnan(ordered)).sum(axis=0)
    centre, margin = count * probability, z * np.sqrt(count * probability * (1 - probability))

    def at(position: NDArray) -> NDArray:
        taken = np.take_along_axis(
            ordered, np.clip(position, 1, len(values)).astype(int)[None] - 1, 0
        )
        return np.where(position < 1, -np.inf, np.where(position > count, np.inf, taken[0]))

    value = np.where(count > 0, at(np.ceil(centre * (1 - 1e-12))), np.nan)
    return value, at(np.floor(centre - margin + 0.5)), at(np.ceil(centre + margin + 0.5)), count


def wilson_interval(share: NDArray, count: NDArray, z: float) -> Pair:
    with np.errstate(all="ignore"):
        low, high = wilson_bounds(share, z**2 / count)
    return np.minimum(low, share), np.maximum(high, share)


def _offset(moments: PowerSums, truth: NDArray) -> NDArray:
    return moments.origin / moments.scale - truth[:, None] / moments.scale


def _mean_square(first: NDArray, second: NDArray, offset: NDArray) -> NDArray:
    return np.maximum(second + 2 * offset * first + offset**2, 0)


def _scaled_mean_square(moments: PowerSums, truth: NDArray) -> Pair:
    offset = _offset(moments, truth)
    return moments.delta_method(
        lambda first, second: (_mean_square(first, second, offset)[:, 0], 2 * offset, 1 + 0 * first)
    )


def _root(value: NDArray, error: NDArray, scale: NDArray) -> Pair:
    root = np.sqrt(value)
    return root * scale, error / (2 * np.where(root > 0, root, 1)) * scale
