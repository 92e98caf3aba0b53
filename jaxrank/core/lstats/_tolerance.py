"""Tolerance intervals: section 5 of Assaad and Choudhary (2013), Wilks's, and a calibrated one."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln, logit, ndtri
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxrank.core._design import SIDES
from jaxrank.core._influence import declare
from jaxrank.core._weighted import quantile, quantile_average
from jaxrank.core.lstats._indicators import (
    direct_inverse_size,
    event_correlation,
    pooled_inverse_size,
    reorder,
    running_correlations,
)
from jaxrank.core.lstats._sample import SampleFields, blend, weight_products
from jaxrank.numerics.arrays import root_or_zero, running_sums
from jaxrank.numerics.modes import traced_once
from jaxrank.numerics.roots import find_root
from jaxrank.numerics.selection import rounding, select
from jaxrank.numerics.sorting import argsort, changes, runs

METHODS = ("logit", "plain", "calibrated", "wilks")

# A tail with fewer subjects than this says little about its own correlation.
SUBJECTS_IN_TAIL = 10


class ToleranceLimits(NamedTuple):
    """A tolerance interval. The first four are NaN where the sample cannot support it.

    Attributes
    ----------
    low, high : array
    low_probability, high_probability : array
        The limits are the sample quantiles at these, p1 and p2; 0 and 1 for an open side.
    effective_size : array
        The number of independent measurements that would say as much about the tails.
    subjects_needed : array
        About the fewest subjects like these for which the method gives an interval.
    """

    low: Array
    high: Array
    low_probability: Array
    high_probability: Array
    effective_size: Array
    subjects_needed: Array


@traced_once()
def tolerance_interval(
    sample: SampleFields,
    content: ArrayLike = 0.9,
    level: ArrayLike = 0.95,
    side: str = "two-sided",
    method: str = "logit",
    *,
    lower_share: ArrayLike = 0.5,
) -> ToleranceLimits:
    """Limits that hold the share ``content`` of the population, with confidence ``level`` >= 1/2.

    "logit" solves (25), and "plain" (23) or (24). "wilks" is exact for one measurement a subject
    with equal weights, and is only for such samples. "calibrated" is Wilks's rule at the sample's
    effective size, interpolated between observations. None gives limits if, at that size, even
    the sample's range would fall short.
    ``side`` is "two-sided", "lower" for (low, inf) or "upper" for (-inf, high). Of what two
    limits leave out, ``lower_share`` lies below.
    """
    if side not in SIDES or method not in METHODS:
        raise ValueError(f"side is one of {SIDES} and method of {METHODS}: {side!r}, {method!r}.")
    content, level = (jnp.asarray(given, sample.values.dtype) for given in (content, level))
    fixed = sample._replace(values=lax.stop_gradient(sample.values))
    sides = 2 if side == "two-sided" else 1
    # The lower and the upper tail, as multiples of their mean. One side alone has 1.
    lower = jnp.asarray(2 * lower_share if sides == 2 else 1, content.dtype)
    tilts = jnp.stack([lower, 2 - lower])
    size, inflation = (
        (fixed.size, 1.0) if method == "wilks" else _tail_size(fixed, content, side, tilts)
    )
    least = _wilks_size(content, level, sides)
    supported = size >= least * (1 - rounding(size.dtype))
    if method == "calibrated":
        tails = _calibrated_tails(fixed, size, content, level, sides, tilts)
    elif method == "wilks":
        rank = jnp.floor(wilks_rank(size, content, level, len(sample.values)))
        tails = jnp.floor(_shared(rank, sides, tilts) * (1 + rounding(size.dtype))) / (size + 1)
    else:
        tails = tilts * _asymptotic_tail(fixed, content, level, side, method, inflation, tilts)
    if method == "logit":
        least = jnp.maximum(least, (ndtri(level) / _best_logit_margin(content)[1]) ** 2)
    tails = jnp.where(supported & (fixed.size > 1), tails, jnp.nan)
    with declare(size):
        if method == "calibrated":
            low, high = _interpolated_limits(sample.values, fixed.weights, tails)
        else:
            low, high = quantile(sample.values, fixed.weights, jnp.stack([tails[0], 1 - tails[1]]))
    needed = jnp.ceil(least * fixed.size / size * (1 - rounding(size.dtype)))
    needed = jnp.where(jnp.isnan(tails[0]), jnp.maximum(needed, fixed.size + 1), needed)
    closed = 0 * tails[0]  # NaN if there is no interval
    low, below = (closed - jnp.inf, closed) if side == "upper" else (low, tails[0])
    high, above = (closed + jnp.inf, closed) if side == "lower" else (high, tails[1])
    return ToleranceLimits(low, high, below, 1 - above, size, needed)


def _tail_size(
    sample: SampleFields, content: Array, side: str, tilts: Array
) -> tuple[Array, Array]:
    """The effective size for the share outside the limits, and what uneven weights cost it.

    The correlation is the larger of that in the tails themselves, and that in tails wide enough to
    estimate it. The second result exceeds 1 where pooling understates the variance.
    """
    signs = {"two-sided": (1, -1), "lower": (1,), "upper": (-1,)}[side]
    own = tilts * (1 - content) / len(signs)
    wider = jnp.maximum(own, jnp.minimum(SUBJECTS_IN_TAIL / sample.size, 0.5))
    tails = jnp.stack([own, wider], axis=1)
    # For each side, the rows in its own tail and in the wider one.
    facing = [sign * sample.values for sign in signs]
    events = jnp.stack(
        [x <= select(x, sample.weights, tails[k])[:, None] for k, x in enumerate(facing)]
    )
    outside = events[:, 0].any(axis=0)
    correlations = lax.map(
        lambda e: event_correlation(sample, e, e), jnp.vstack([outside, events[:, 1]])
    )
    in_own, in_wider = correlations[0], correlations[1:].mean()
    pooled = pooled_inverse_size(sample, jnp.maximum(jnp.maximum(in_own, in_wider), 0))
    direct = blend(sample.pooled, pooled, direct_inverse_size(sample, outside))
    inflation = jnp.maximum(direct / pooled, 1)
    return 1 / (pooled * inflation), inflation


def _wilks_size(content: Array, level: Array, sides: int) -> Array:
    """The real number of independent measurements whose extremes just make a tolerance interval."""
    one_sided = jnp.log1p(-level) / jnp.log(content)
    if sides == 1:
        return one_sided

    def excess(size: Array) -> Array:
        missed = (size - 1) * jnp.log(content) + jnp.log1p((size - 1) * (1 - content))
        return jnp.log1p(-level) - missed

    return find_root(excess, 1, 4 * one_sided + 2, one_sided + 1)


def wilks_rank(size: Array, content: Array, level: Array, most: int) -> Array:
    """The m at which a Beta(size + 1 - m, m) content has this confidence (Wilks 1941).

    It is interpolated between whole numbers, at which the Beta distribution is a binomial sum.
    """
    outside = jnp.arange(most + 1, dtype=size.dtype)
    inside = jnp.maximum(size - outside, 0)
    ways = gammaln(size + 1) - gammaln(outside + 1) - gammaln(inside + 1)
    masses = jnp.exp(ways + outside * jnp.log1p(-content) + inside * jnp.log(content))
    risks = jnp.where(outside < size, jnp.cumsum(masses), 1)
    allowed = (1 - level) * (1 + rounding(size.dtype))
    rank = jnp.argmax(risks > allowed)
    safe, unsafe = jnp.log(risks[rank - 1]), jnp.log(risks[rank])
    return rank + jnp.where(rank > 0, (jnp.log(allowed) - safe) / (unsafe - safe), 0)


def _shared(rank: Array, sides: int, tilts: Array) -> Array:
    """Each limit's part of Wilks's rank. A limit is at least the sample's extreme."""
    least = jnp.minimum(rank / sides, 1)
    return jnp.clip(rank * tilts / sides, least, rank - (sides - 1) * least)


def _calibrated_tails(
    sample: SampleFields, size: Array, content: Array, level: Array, sides: int, tilts: Array
) -> Array:
    """Where Wilks's limit, of fractional rank, would lie among ``size`` independent points."""
    # The effective size is itself an estimate: shrink it by (z / t)^2, to first order.
    discount = 1 + (ndtri(level) ** 2 + 1) / (2 * (sample.size - 1))
    ranks = _shared(wilks_rank(size / discount, content, level, len(sample.values)), sides, tilts)
    return jnp.maximum((ranks - 0.5) * discount, 0.5) / size


def _interpolated_limits(values: Array, weights: Array, tails: Array) -> tuple[Array, Array]:
    """Each tail's quantile, averaged over one point's weight: for equal weights, interpolated."""
    signs, step = jnp.array([1, -1], values.dtype), (weights**2).sum()

    def limit(side: tuple[Array, Array]) -> Array:
        sign, start = side
        return sign * quantile_average(sign * values, weights, start, start + step)

    low, high = lax.map(limit, (signs, jnp.maximum(tails - step / 2, 0)))
    return low, high


def _logit_margin(outside: Array, content: Array) -> Array:
    return (-logit(outside) - logit(content)) * outside * (1 - outside)


def _best_logit_margin(content: Array) -> tuple[Array, Array]:
    """The outside share at which independent data come nearest to (25), and their margin there."""
    outside = (1 - content) * jnp.geomspace(0.02, 1, 512, dtype=content.dtype)
    margins = _logit_margin(outside, content) / jnp.sqrt(outside * (1 - outside))
    return outside[margins.argmax()], margins.max()


def _pieces(sample: SampleFields, side: str, tilts: Array) -> tuple[Array, Array, Array]:
    """The ranges of the tail probability on which the limits stay put, and (19) on each."""
    sample = reorder(sample, argsort(sample.values))
    before = jnp.append(0, running_sums(sample.weights))[runs(changes(sample.values))[0]]
    lower = before < tilts[0] / 2 if side == "two-sided" else jnp.full(len(before), side == "lower")
    joins = jnp.where(lower, before / tilts[0], (1 - before) / tilts[1])
    order = argsort(joins)
    correlations = running_correlations(reorder(sample, order), lower[order])
    edges = jnp.concatenate([jnp.zeros(1, joins.dtype), joins[order], jnp.ones(1, joins.dtype)])
    return edges[:-1], edges[1:], jnp.pad(correlations, ((0, 0), (1, 0)))


def _asymptotic_tail(
    sample: SampleFields,
    content: Array,
    level: Array,
    side: str,
    method: str,
    inflation: ArrayLike,
    tilts: Array,
) -> Array:
    """The mean tail probability at which (23), (24) or (25), having held, first fails; or NaN.

    The estimated correlations jump at every observation, so each piece is examined on its own. The
    equation may hold again later, but it is this crossing that gives the paper's Table 2.
    """
    sides = 2 if side == "two-sided" else 1
    own, cross = weight_products(sample)
    starts, ends, correlation = _pieces(sample, side, tilts)

    def excess(correlation: Array) -> Callable[[Array], Array]:
        def at(tail: Array) -> Array:
            # Equation (22), with p1 and 1 - p2 as the two tilted tails.
            outside, (low, high, across) = sides * tail, correlation
            below, above = (tail * tilt * (1 - tail * tilt) for tilt in tilts)
            shared = below * low + above * high + 2 * across * root_or_zero(below * above)
            variance = own * outside * (1 - outside) + cross * shared
            margin = _logit_margin(outside, content) if method == "logit" else 1 - content - outside
            return ndtri(level) * jnp.sqrt(inflation * variance) - margin

        return at

    # Stay clear of the edges, where rounding decides which observation is the quantile.
    gap = 2 * rounding(own.dtype)
    starts, ends = starts + gap, jnp.minimum(ends, (1 - content) / sides) - gap
    best = _best_logit_margin(content)[0] / sides if method == "logit" else starts
    easiest = jnp.clip(best, starts, ends)
    whole = excess(correlation)(ends) <= 0
    places, real = jnp.arange(len(starts)), starts <= ends
    met = real & (whole | (excess(correlation)(easiest) <= 0))
    fails_at_start = real & (excess(correlation)(starts) > 0) & (places > jnp.argmax(met))
    # It ends within a piece that holds only in part, or before one that opens on a failure.
    end = jnp.minimum(
        jnp.where(met & ~whole, places, len(met)).min(),
        jnp.where(fails_at_start, places - 1, len(met)).min(),
    )
    last = jnp.where(met & (places <= end), places, 0).max()
    left, right = easiest[last], ends[last]
    middle, within = lax.stop_gradient((left + right) / 2), met[last] & ~whole[last]
    root = find_root(
        lambda tail: jnp.where(within, excess(correlation[:, last])(tail), tail - middle),
        left,
        right,
        middle,
    )
    return jnp.where(met[last], jnp.where(whole[last], right, root), jnp.nan)
