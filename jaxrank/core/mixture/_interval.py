"""An interval for the rate that holds near 0 and 1, and when the populations barely differ."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Array, Bool, Float

from jaxrank.core.mixture._moments import Moments, covariance_factors
from jaxrank.numerics.arrays import divide
from jaxrank.numerics.intervals import normal_multiplier
from jaxrank.numerics.roots import find_root


class Fitting(NamedTuple):
    """How many parameters were fitted to make a score, and in how many stages."""

    parameters: Array | int
    stages: int


def inverted_interval(
    summary: Moments, fitting: Fitting, level: Float[Array, ""]
) -> tuple[Float[Array, ""], Float[Array, ""], Bool[Array, ""]]:
    """The rates that one score does not reject, and whether it separates the populations at all.

    Fieller's method on Chatterjee's (1972) Theorem 2.3, with the variance taken at the rate under
    test. A score with fitted parameters must be cross-fitted, and high for the first population.
    """
    mixed_size, sizes = summary.sizes[0], summary.sizes[1:]
    gap, offset = summary.difference[0], summary.offset[0]
    multiplier = normal_multiplier(level, gap)
    # All is in units of the gap. Each reference sample gains a unit that looks like the other's:
    # such units may be too rare to have been seen.
    spreads = divide(_reference_variances(summary), gap**2)
    spreads = (sizes * spreads + 1 + spreads[::-1]) / (sizes - 1)
    spreads *= student_ratio(multiplier, sizes - 1)
    gap_variance = (spreads / sizes).sum()
    # Cross-fitted scores still covary, since each unit helps to score the others. That adds the
    # gap's variance again, times the share of the direction that is noise, which is at most this.
    noise = fitting.parameters * gap_variance
    allowance = fitting.stages * noise / (noise + 1)
    separated = _oriented(gap, fitting) & (multiplier**2 * gap_variance * (1 + allowance) < 1)
    # A sample beyond a reference sample is tested as if level with it, so the set is never empty.
    centre = jnp.clip(divide(offset, gap), 0, 1)

    def excess(rate: Array) -> Array:
        of_first, of_second = covariance_factors(rate, summary.sizes)
        with_gap = rate * spreads[0] / sizes[0] - (1 - rate) * spreads[1] / sizes[1]
        # The half allows for the steps of a binomial count near 0 and 1.
        binomial = (rate * (1 - rate) + 0.5 / mixed_size) / mixed_size
        scores = of_first * spreads[0] + of_second * spreads[1]
        covarying = allowance * with_gap**2 / gap_variance
        return (rate - centre) ** 2 - multiplier**2 * (binomial + scores + covarying)

    ends = jnp.array([0, 1], gap.dtype)
    rejected = separated & (excess(ends) > 0)
    low, high = find_root(
        lambda rate: jnp.where(rejected, (2 * ends - 1) * excess(rate), rate - ends),
        jnp.stack([ends[0], centre]),
        jnp.stack([centre, ends[1]]),
        ends,
    )
    return low, high, separated


def student_ratio(multiplier: Array, freedom: Array) -> Array:
    """The squared ratio of Student's quantile to the normal one, by Wallace's approximation.

    Widening each sample's variance by its own ratio is Banerjee's cautious Behrens-Fisher rule.
    """
    exponent = (multiplier * (8 * freedom + 3) / (8 * freedom + 1)) ** 2 / freedom
    return freedom * jnp.expm1(jnp.minimum(exponent, 30)) / multiplier**2


def misclassification(summary: Moments, fitting: Fitting) -> Float[Array, "2"]:
    """The probability that a sample of each population lies nearer the other's mean.

    It is the normal distribution's, for one score that is as in `inverted_interval`.
    """
    gap, sizes = summary.difference[0], summary.sizes
    spreads = _reference_variances(summary) * (sizes[1:] / (sizes[1:] - 1))
    # The gap is itself an estimate, and the probabilities are averaged over its error.
    errors = jnp.sqrt(spreads / sizes[0] + (spreads / sizes[1:]).sum() / 2)
    probabilities = ndtr(-divide(jnp.abs(gap) / 2, errors, jnp.inf))
    return jnp.where(_oriented(gap, fitting), probabilities, 0.5)


def _reference_variances(summary: Moments) -> Float[Array, "2"]:
    return jnp.stack([summary.first_covariance[0, 0], summary.second_covariance[0, 0]])


def _oriented(gap: Array, fitting: Fitting) -> Bool[Array, ""]:
    """A fitted score must be higher for the first population. Any other need only differ."""
    return jnp.where(fitting.parameters > 0, gap < 0, gap != 0)
