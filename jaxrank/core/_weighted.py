"""Statistics of weighted points, which serve every design. Equations: Assaad and Choudhary (2013).

The weights may have any scale and the points any order. `mean`, `variance` and `cdf` use signed
weights as they are. The rest need a distribution, and take the `monotone` one.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._influence import declared_size, may_be_signed
from jaxrank.numerics.arrays import as_floats, divide, finite_padding, largest_size, running_sums
from jaxrank.numerics.batching import if_any
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.quadrature import antiderivative
from jaxrank.numerics.selection import rounding, select
from jaxrank.numerics.sorting import argsort, last_tied, position, sort_by

Points = Float[ArrayLike, " n"]

# Up to this many points of a curve, comparing with every value is quicker than sorting.
MOST_COMPARED = 32
_GAUSS_POINTS = 0.5 - 12**-0.5, 0.5 + 12**-0.5
_NORMAL_RANGE_PER_DEVIATION = 1.69


def weighted_points(values: Points, weights: Points) -> tuple[Array, Array]:
    """Float arrays whose weights sum to 1, and whose padding is finite."""
    values, weights = as_floats(values, weights)
    return finite_padding(values, weights != 0), weights / weights.sum()


def origin(values: Float[Array, "n ..."], weights: Float[Array, " n"]) -> Array:
    """One of the values to measure from, so that a large common level costs no digits."""
    heaviest = jnp.abs(weights) == largest_size(weights)
    rows = jnp.arange(len(weights), dtype=jnp.int32)  # a CPU would not vectorise argmax
    return lax.stop_gradient(values[jnp.where(heaviest, rows, rows[-1]).min()])


@with_default_config
def mean(values: Points, weights: Points) -> Float[Array, ""]:
    """The weighted mean."""
    values, weights = weighted_points(values, weights)
    return (weights * values).sum()


def centred_mean(values: Float[Array, "n ..."], weights: Float[Array, " n"]) -> Array:
    """The mean of each column, under weights that sum to 1, measured from an `origin`."""
    start = origin(values, weights)
    return start + weights @ (values - start)


def kish_size(weights: Any) -> Any:
    """Kish's effective size, for weights that sum to 1. NumPy in, NumPy out."""
    return 1 / (weights**2).sum()


def variance(values: Points, weights: Points) -> Float[Array, "..."]:
    """The weighted mean of the squared distances from the `mean`, of each column."""
    if np.ndim(values) > 1:
        return jax.vmap(variance, (1, None))(values, weights)
    values, weights = weighted_points(values, weights)
    return mean((values - mean(values, weights)) ** 2, weights)


@with_default_config
def cdf(values: Points, weights: Points, x: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
    """The share of the weight at or below each x: equation (1)."""
    values, weights = weighted_points(values, weights)
    x = jnp.asarray(x)
    if x.size <= MOST_COMPARED:
        share = jnp.where(values <= x[..., None], weights, 0).sum(axis=-1)
    else:
        ordered, masses = sort_by(values, weights)
        share = jnp.append(0, jnp.cumsum(masses))[position(ordered, x, side="right")]
    return jnp.where(jnp.isnan(values).any() | jnp.isnan(x), jnp.nan, share)


def running_shares(
    ordered: Float[Array, " n"], shares: Float[Array, "n sources"]
) -> Float[Array, "n sources"]:
    """Each source's share of its own weight at or below each of the values, which are in order."""
    running = lax.cummax(running_sums(shares))
    return divide(running, running[-1])[last_tied(ordered)]


def heights_at(jumps: Array, heights: Array, x: ArrayLike) -> Array:
    """The step function that is 0 before its first jump."""
    heights = jnp.concatenate([jnp.zeros_like(heights[:1]), heights])
    return heights[position(jumps, jnp.asarray(x), side="right")]


@jax.custom_jvp
def monotone(curve: Float[Array, " points"]) -> Float[Array, " points"]:
    """The running maximum of a curve at all its jumps, in [0, 1]. Sen (1973), (4.20)."""
    return jnp.clip(lax.cummax(curve), 0, 1)


@monotone.defjvp
@with_default_config
def _monotone_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """A flat stretch moves with its start, as it does if its zero weights turn negative."""
    heights, gap = monotone(primals[0]), rounding(primals[0].dtype)
    rises = jnp.diff(heights, prepend=0) > gap
    start = lax.cummax(jnp.where(rises, jnp.arange(len(heights)), 0))
    return heights, jnp.where((heights > gap) & (heights < 1 - gap), tangents[0][start], 0)


@jax.jit
def monotone_weights(values: Float[Array, " n"], weights: Float[Array, " n"]) -> Array:
    """The jumps of the `monotone` distribution function of signed weights that sum to 1."""
    order = argsort(values)
    curve = running_sums(weights[order])[last_tied(values[order])]
    jumps = jnp.diff(monotone(curve), prepend=0)
    return jnp.zeros_like(weights).at[order].set(jumps, unique_indices=True)


def _distribution(values: Points, weights: Points) -> tuple[Array, Array]:
    """`weighted_points`, with the `monotone_weights` in place of signed ones.

    The derivative passes through unchanged: in large samples the two agree (Sen 1973, Theorem 4.1).
    """
    # Weights that are known to be positive stay the same for a whole batch.
    positive = isinstance(weights, np.ndarray) and (weights >= 0).all()
    values, weights = weighted_points(values, weights)
    if positive or not may_be_signed():
        return values, weights
    points = lax.stop_gradient((values, weights))
    return values, _unsigned(*points) + (weights - points[1])


@jax.jit
def _unsigned(values: Array, weights: Array) -> Array:
    signed = (weights < 0).any()
    return if_any(
        signed,
        lambda: jnp.where(signed, monotone_weights(values, weights), weights),
        lambda: weights,
    )


@with_default_config
def density(
    values: Points,
    weights: Points,
    x: Float[ArrayLike, "*shape"],
    size: ArrayLike | None = None,
    *,
    bandwidth: ArrayLike | None = None,
) -> Float[Array, "*shape"]:
    """The density estimate below (18), by default with section 7's h = 0.79 IQR size^(-1/5).

    Where ties make the interquartile range 0, that of a normal distribution with the same mean
    absolute deviation stands in. ``size`` is as in `quantile`. A single point's is infinite.
    """
    values, weights = _distribution(values, weights)
    x, size = jnp.asarray(x, values.dtype), jnp.asarray(_size(weights, size), values.dtype)
    if bandwidth is None:
        return _density(values, weights, x, size)
    return _in_window(values, weights, x, jnp.asarray(bandwidth, values.dtype))


def _density(values: Array, weights: Array, x: Array, size: Array) -> Array:
    low, high = _cut(values, weights, jnp.array([0.25, 0.75], values.dtype))
    deviation = mean(jnp.abs(values - low), weights)
    spread = jnp.where(high > low, high - low, _NORMAL_RANGE_PER_DEVIATION * deviation)
    return _in_window(values, weights, x, 0.79 * spread * size**-0.2)


def _in_window(values: Array, weights: Array, x: Array, bandwidth: Array) -> Array:
    below, above = cdf(values, weights, jnp.stack([x - bandwidth, x + bandwidth]))
    return divide(above - below, 2 * bandwidth, jnp.inf)


@with_default_config
def quantile(
    values: Points,
    weights: Points,
    probability: Float[ArrayLike, "*shape"],
    size: ArrayLike | None = None,
) -> Float[Array, "*shape"]:
    """The least value at which the distribution function reaches each probability: equation (5).

    A cumulative weight that misses the probability by rounding alone reaches it. The quantile is a
    step function of the weights and the probability, so its derivative in them is that of the
    population's quantile, (16), with an estimated `density`.

    ``size`` is the number of independent units, for that density's bandwidth. Inside a fit's
    ``functional`` it is the fit's own (for repeated measurements, the subjects). Elsewhere it
    defaults to Kish's effective size, which for equal weights is the number of points.
    """
    values, weights = _distribution(values, weights)
    size = jnp.asarray(_size(weights, size), values.dtype)
    return _quantile(values, weights, jnp.asarray(probability, values.dtype), size)


@with_default_config
def interquartile_range(
    values: Points, weights: Points, size: ArrayLike | None = None
) -> Float[Array, ""]:
    """The upper quartile less the lower. ``size`` is as in `quantile`."""
    low, high = quantile(values, weights, jnp.array([0.25, 0.75]), size)
    return high - low


@with_default_config
def trimmed_mean(values: Points, weights: Points, trim: ArrayLike) -> Float[Array, ""]:
    """The mean of the quantile function from ``trim`` to ``1 - trim``: section 3.

    A point that straddles a cut keeps the part of its weight that lies inside. Where a cut falls
    exactly between two points, the derivative takes the left one.
    """
    trim = jnp.asarray(trim, as_floats(values, weights)[0].dtype)
    return quantile_average(values, weights, trim, 1 - trim)


def quantile_average(
    values: Points, weights: Points, start: ArrayLike, stop: ArrayLike
) -> Float[Array, ""]:
    """The mean of the quantile function between two probabilities: equation (15)."""
    values, weights = _distribution(values, weights)
    start, stop = jnp.asarray(start, values.dtype), jnp.asarray(stop, values.dtype)
    low, high = _cut(values, weights, jnp.stack([start, stop]))
    # Measured from the upper cut, so that (15) holds even when both cuts fall on one point.
    cut_below = (values <= low) & (start > 0)
    inside = ~cut_below & ((values <= high) | (stop == 1))
    kept = jnp.where(cut_below, weights, 0).sum() - start
    # An outlier that is trimmed but for rounding must not leak in.
    kept -= lax.stop_gradient(jnp.where(kept <= rounding(values.dtype) * start, kept, 0))
    total = jnp.where(inside, weights * (values - high), 0).sum()
    return high + (total + kept * (low - high)) / (stop - start)


@with_default_config
def winsorized_mean(
    values: Points, weights: Points, trim: ArrayLike, size: ArrayLike | None = None
) -> Float[Array, ""]:
    """The mean once each tail's share ``trim`` has been moved to its quantile."""
    values, weights = weighted_points(values, weights)
    trim = jnp.asarray(trim, values.dtype)
    cuts = quantile(values, weights, jnp.stack([trim, 1 - trim]), size)
    return (1 - 2 * trim) * trimmed_mean(values, weights, trim) + (trim * cuts).sum()


@with_default_config
def l_statistic(
    values: Points,
    weights: Points,
    weight_function: Callable[[Array], ArrayLike] | None = None,
    probabilities: Float[ArrayLike, " terms"] | None = None,
    coefficients: Float[ArrayLike, " terms"] | None = None,
    size: ArrayLike | None = None,
) -> Float[Array, ""]:
    """Equation (7): the integral of m(u) Q(u) over (0, 1), plus a sum of multiples of quantiles.

    ``weight_function`` is m, and acts entry by entry. It may jump, at points at least 1/512 apart.
    The quantiles at ``probabilities`` are multiplied by ``coefficients``.
    """
    values, weights = weighted_points(values, weights)
    total = jnp.zeros((), values.dtype)
    if probabilities is not None:
        multiples = jnp.asarray(coefficients, values.dtype)
        total += (multiples * quantile(values, weights, probabilities, size)).sum()
    if weight_function is None:
        return total

    def generator(u: Array) -> Array:
        return jnp.broadcast_to(jnp.asarray(weight_function(u), u.dtype), u.shape)

    values, weights = sort_by(*_distribution(values, weights))
    levels = jnp.append(0, jnp.cumsum(weights))
    fixed, gap = lax.stop_gradient(levels), rounding(values.dtype)
    # What is left to integrate is nothing, but has the derivatives: two Gauss points give four.
    # They lie just right of a jump, so that kinks resolve as in `trimmed_mean`.
    moved, start = (levels - fixed).at[-1].set(0), jnp.clip(fixed * (1 + gap), gap, 1 - gap)
    nodes = start + jnp.asarray(_GAUSS_POINTS, start.dtype)[:, None] * moved
    slopes = generator(nodes).mean(axis=0)
    integrals = antiderivative(generator, fixed) + moved * slopes
    return total + (jnp.diff(integrals) * values).sum()


def _size(weights: Array, size: ArrayLike | None) -> ArrayLike:
    size = declared_size() if size is None else size
    return kish_size(weights) if size is None else size


@jax.custom_jvp
def _cut(values: Array, weights: Array, probability: Array) -> Array:
    """The quantile as the step function that it is: it moves with its own point alone."""
    valid = (probability >= 0) & (probability <= 1) & ~jnp.isnan(values + weights).any()
    return jnp.where(valid, select(values, weights, probability), jnp.nan)


@jax.custom_jvp
def _quantile(values: Array, weights: Array, probability: Array, size: Array) -> Array:
    return _cut(values, weights, probability)


@with_default_config
def _cut_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    point = _cut(*primals)
    return point, _with_values(point, primals[0], primals[1], tangents[0])


def _with_values(point: Array, values: Array, weights: Array, moved: Array) -> Array:
    if isinstance(moved, SymbolicZero):
        return jnp.zeros_like(point)
    # Tied points share the derivative, so that it does not depend on their order.
    shares = jnp.where(values == point[..., None], weights, 0)
    return (divide(shares, shares.sum(axis=-1, keepdims=True)) * moved).sum(axis=-1)


@with_default_config
def _quantile_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    values, weights, _, size = primals
    point = _quantile(*primals)
    moved = _with_values(point, values, weights, tangents[0])
    _, reweighting, rise, _ = tangents
    if isinstance(reweighting, SymbolicZero) and isinstance(rise, SymbolicZero):
        return point, moved
    gap = jnp.zeros_like(point) if isinstance(rise, SymbolicZero) else rise
    if not isinstance(reweighting, SymbolicZero):
        gap -= jax.jvp(lambda w: cdf(values, w, point), (weights,), (reweighting,))[1]
    return point, moved + gap * divide(1, _density(values, weights, point, size))


_cut.defjvp(_cut_jvp, symbolic_zeros=True)
_quantile.defjvp(_quantile_jvp, symbolic_zeros=True)
