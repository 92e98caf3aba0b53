"""The Kolmogorov distance and its exact law (Dümbgen and Zamanzade 2013, section 4)."""

import math
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import gammaln
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core.rss._asymptotics import asymptotic_variance
from jaxrank.core.rss._curves import Curves, curves_of
from jaxrank.core.rss._estimators import moment
from jaxrank.numerics.arrays import as_floats
from jaxrank.numerics.roots import find_root

AnyArray = TypeVar("AnyArray", Array, np.ndarray)


def kolmogorov_distance(truth: AnyArray, before: AnyArray, after: AnyArray) -> AnyArray:
    """The largest gap between a continuous F and a step estimate, along the last axis.

    ``truth`` is F at the steps, which rise from ``before`` to ``after``. NumPy in, NumPy out.
    """
    return (abs(truth - (before + after) / 2) + (after - before) / 2).max(axis=-1)


@partial(jax.jit, static_argnames=("counts", "stages"))
def critical_value(
    counts: tuple[int, ...], level: Float[ArrayLike, ""] = 0.95, stages: int = 1
) -> Float[Array, ""]:
    """The exact half-width of the moment estimator's band. The cost grows as prod(N_r + 1)."""
    sizes, level = as_floats(jnp.array(counts), level)
    heights = moment(jnp.arange(sum(counts) + 1), sizes, stages)
    occupied = [rank for rank, count in enumerate(counts) if count]
    shape = tuple(counts[rank] + 1 for rank in occupied)
    curves = curves_of(sizes, stages, None)
    return solve_half_width(level, heights, sizes, jnp.array(occupied), curves, shape)


@partial(jax.jit, static_argnames="shape")
def solve_half_width(
    level: Float[Array, ""],
    heights: Float[Array, " steps"],
    counts: Float[Array, " strata"],
    occupied: Array,
    curves: Curves,
    shape: tuple[int, ...],
) -> Float[Array, ""]:
    """The half-width at which `coverage` is ``level``."""

    def straightened(covered: Array) -> Array:
        # The chance of a miss falls like exp(-c d^2), so this is nearly linear in d.
        return jnp.sqrt(-jnp.log1p(-jnp.clip(covered, 0, 1)))

    def excess(half_width: Array) -> Array:
        covered = coverage(half_width, heights, counts, occupied, curves, shape)
        return straightened(covered) - straightened(level)

    variance = asymptotic_variance(0.5, counts, curves=curves)
    start = jnp.sqrt(2.1 * jnp.log(2 / (1 - level)) * jnp.minimum(variance, 0.25 / counts.sum()))
    return find_root(excess, 0, 1, start, tolerance=8 * float(jnp.finfo(start.dtype).eps) ** 0.5)


@partial(jax.jit, static_argnames="shape")
def coverage(
    half_width: Float[Array, ""],
    heights: Float[Array, " steps"],
    counts: Float[Array, " strata"],
    occupied: Array,
    curves: Curves,
    shape: tuple[int, ...],
) -> Float[Array, ""]:
    """The chance that an estimate of height ``heights[total]`` stays within ``half_width`` of F.

    The joint law of the ``occupied`` strata's counts is carried through the times at which the
    total is bounded, in an array of at least their counts plus one on each axis. The counts move
    as Poisson processes, conditioned at the end on their sizes, which gives the binomial law.
    """
    size, position = counts.sum(), jnp.arange(len(heights))
    # The total is below y until heights[y] - d, and above y from heights[y] + d.
    times = jnp.concatenate([heights - half_width, heights + half_width])
    least = jnp.concatenate([jnp.zeros_like(position), position + 1])
    most = jnp.concatenate([position - 1, jnp.full_like(position, len(heights))])
    binding = (times > 0) & (times < 1) & (jnp.tile(position, 2) <= size)
    times = jnp.where(binding, times, 1)
    order = jnp.argsort(times)
    least, most = jnp.where(binding, least, 0)[order], jnp.where(binding, most, size)[order]

    sizes = counts[occupied]
    reached = curves.tails(times[order])[0][occupied]
    expected = sizes[:, None] * jnp.diff(reached, axis=1, prepend=0)
    totals = sum(lax.broadcasted_iota(position.dtype, shape, axis) for axis in range(len(shape)))
    jumps = jnp.arange(max(shape))

    def advance(step: Array, law: Array) -> Array:
        chances = _poisson(jumps.astype(law.dtype), expected[:, step, None])
        for axis, length in enumerate(shape):
            # Each product moves its axis to the back, so all end in their first places.
            law = law.reshape(length, -1).T @ _toeplitz(chances[axis, :length])
        law = law.reshape(shape)
        return jnp.where((totals >= least[step]) & (totals <= most[step]), law, 0)

    start = jnp.zeros(math.prod(shape), heights.dtype).at[0].set(1).reshape(shape)
    law = lax.fori_loop(0, binding.sum() + 1, advance, start)
    return law[tuple(sizes.astype(int))] / _poisson(sizes, sizes).prod()


def _poisson(count: Array, mean: Array) -> Array:
    mean = jnp.maximum(mean, jnp.finfo(mean.dtype).tiny ** 0.25)
    return jnp.exp(count * jnp.log(mean) - mean - gammaln(count + 1))


def _toeplitz(first_row: Array) -> Array:
    """The upper triangular matrix with ``first_row[j - i]`` at (i, j), by copies alone."""
    length = len(first_row)
    rows = jnp.tile(jnp.pad(first_row, (0, length + 1)), length)
    return rows[: 2 * length * length].reshape(length, 2 * length)[:, :length]
