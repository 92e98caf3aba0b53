"""The Kolmogorov distance and its exact distribution (Dümbgen and Zamanzade 2013, section 4)."""

import math
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._design import checked_side
from jaxrank.core.rss._curves import Curves
from jaxrank.core.rss._estimators import moment
from jaxrank.numerics.arrays import EitherArray, as_floats
from jaxrank.numerics.modes import jitted, with_default_config
from jaxrank.numerics.roots import find_root

AnyArray = TypeVar("AnyArray", Array, np.ndarray)


@with_default_config
def kolmogorov_distance(
    truth: AnyArray, before: AnyArray, after: AnyArray, side: str = "two-sided"
) -> AnyArray:
    """The largest gap between a continuous F and a step estimate, along the last axis.

    ``truth`` is F at the steps, which rise from ``before`` to ``after``. NumPy in, NumPy out.
    A "lower" band fails where the estimate lies above F, so that side takes those gaps alone.
    """
    if checked_side(side) != "two-sided":
        return (after - truth if side == "lower" else truth - before).max(axis=-1)
    return (abs(truth - (before + after) / 2) + (after - before) / 2).max(axis=-1)


@jitted("counts", "stages", "side")
def critical_value(
    counts: tuple[int, ...],
    level: Float[ArrayLike, ""] = 0.95,
    stages: int = 1,
    side: str = "two-sided",
) -> Float[Array, ""]:
    """The exact half-width of the moment estimator's band. The cost grows as prod(N_r + 1)."""
    sizes, level = as_floats(jnp.array(counts), level)
    cdf_values = moment(jnp.arange(sum(counts) + 1), sizes, stages)
    occupied = [rank for rank, count in enumerate(counts) if count]

    def lower_tails(p: Array) -> Array:
        return Curves((len(counts),), stages).tails(p)[0][jnp.array(occupied)]

    distance = DistanceDistribution(
        cdf_values, tuple(counts[rank] for rank in occupied), lower_tails, checked_side(side)
    )
    tolerance = 8 * float(jnp.finfo(sizes.dtype).eps) ** 0.5
    return find_root(
        partial(distance.excess, level), 0, 1, distance.guess(level), tolerance=tolerance
    )


class DistanceDistribution(NamedTuple):
    """The exact distribution of the distance from F of the estimate ``cdf_values[total]``.

    NumPy in, NumPy out. Its arrays have the shape of the counts, so under JAX each design compiles
    again, and that takes far longer than a small sample's arithmetic.
    """

    cdf_values: EitherArray
    counts: tuple[int, ...]  # of the occupied strata
    lower_tails: Callable[[Any], Any]  # their curves
    side: str = "two-sided"

    def excess(self, level: EitherArray | float, half_width: EitherArray | float) -> Any:
        """It rises through 0 where `coverage` is ``level``, and is nearly linear."""
        return self.straightened(self.coverage(half_width)) - self.straightened(level)

    def straightened(self, covered: EitherArray | float) -> Any:
        """The probability of a miss falls like exp(-c d^2), so this is nearly proportional to d."""
        xp = self._arrays
        return xp.sqrt(-xp.log1p(-xp.clip(covered, 0, 1)))

    def guess(self, level: EitherArray | float) -> Any:
        """A half-width from the estimate's variance near the median."""
        xp, counts = self._arrays, self._sizes
        left, middle, right = self.lower_tails(xp.asarray([0.45, 0.5, 0.55], counts.dtype)).T
        slope = xp.maximum(counts @ (right - left) / 0.1, 1e-3)
        variance = xp.clip(counts @ (middle * (1 - middle)) / slope**2, 1e-8, 0.25 / counts.sum())
        sides = 2 if self.side == "two-sided" else 1
        # A Gaussian tail bound would have 2. This only starts a search.
        return xp.sqrt(2.1 * xp.log(sides / (1 - level)) * variance)

    def coverage(self, half_width: EitherArray | float) -> EitherArray:
        """The probability that the estimate stays within ``half_width`` of F.

        The joint distribution of the strata's counts is carried through the times at which the
        total is bounded. The counts move as Poisson processes, conditioned at the end on their
        sizes, which gives the binomial distribution.
        """
        xp, sizes, shape = self._arrays, self._sizes, [count + 1 for count in self.counts]
        times, least, most = self._bounds_on_the_total(half_width)
        expected = sizes[:, None] * xp.diff(self.lower_tails(times), axis=1, prepend=0)
        totals = sum(xp.indices(shape, dtype=xp.int32, sparse=True))
        masses_at = _poisson(xp, max(shape), sizes.dtype)

        def advance(step: Array | int, joint: EitherArray) -> EitherArray:
            moves = _toeplitz(xp, masses_at(expected[:, step]))
            for axis, length in enumerate(shape):
                # Each product moves its axis to the back, so all end in their first places.
                joint = joint.reshape(length, -1).T @ moves[axis, :length, :length]
            return joint.reshape(shape) * ((totals >= least[step]) & (totals <= most[step]))

        joint, steps = xp.asarray(totals == 0, sizes.dtype), (times < 1).sum() + 1
        if xp is np:
            for step in range(steps):
                joint = advance(step, joint)
        else:
            joint = lax.fori_loop(0, steps, advance, joint)
        return joint[self.counts] / masses_at(sizes)[np.arange(len(shape)), self.counts].prod()

    def _bounds_on_the_total(
        self, half_width: EitherArray | float
    ) -> tuple[EitherArray, EitherArray, EitherArray]:
        """The total is below y until cdf_values[y] - d, and above y from cdf_values[y] + d."""
        xp, size = self._arrays, sum(self.counts)
        position = xp.arange(size + 1, dtype=xp.int32)
        times = xp.concatenate([self.cdf_values - half_width, self.cdf_values + half_width])
        least = xp.concatenate([xp.zeros_like(position), position + 1])
        most = xp.concatenate([position - 1, xp.full_like(position, size)])
        sides = np.repeat([self.side != "upper", self.side != "lower"], size + 1)
        binding = (times > 0) & (times < 1) & sides
        times = xp.where(binding, times, 1)
        least, most = xp.where(binding, least, 0), xp.where(binding, most, size)
        order = xp.argsort(times, stable=True)
        return times[order], least[order], most[order]

    @property
    def _arrays(self) -> ModuleType:
        return np if isinstance(self.cdf_values, np.ndarray) else jnp

    @property
    def _sizes(self) -> EitherArray:
        return self._arrays.asarray(self.counts, self.cdf_values.dtype)


def _poisson(xp: ModuleType, length: int, dtype: np.dtype) -> Callable[[EitherArray], EitherArray]:
    """From some means to a row for each, of the probabilities of 0, 1, 2 and so on."""
    counts = xp.arange(length, dtype=dtype)
    log_factorials = xp.asarray([math.lgamma(count + 1) for count in range(length)], dtype)
    # A subnormal number would slow every product that it enters.
    least = float(xp.finfo(dtype).tiny) ** 0.5

    def masses_at(means: EitherArray) -> EitherArray:
        means = xp.maximum(means[:, None], least**0.5)
        masses = xp.exp(counts * xp.log(means) - means - log_factorials)
        return masses * (masses > least)

    return masses_at


def _toeplitz(xp: ModuleType, rows: EitherArray) -> EitherArray:
    """For each row, the upper triangular matrix with its entry j - i at (i, j), by copies alone."""
    count, length = rows.shape
    padded = xp.concatenate([rows, xp.zeros((count, length + 1), rows.dtype)], axis=1)
    repeated = xp.tile(padded, length)[:, : 2 * length * length]
    return repeated.reshape(count, length, 2 * length)[..., :length]
