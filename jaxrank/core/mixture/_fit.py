"""A rate with its standard error and intervals, as one pytree.

The inverted interval holds near 0 and 1, and when the populations barely differ.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import ndtr
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrank.core.mixture._learned import (
    LANDMARKS,
    learned_scores,
    left_out_discriminant,
    tilted_scores,
)
from jaxrank.core.mixture._moments import (
    Moments,
    Parts,
    Weights,
    as_samples,
    covariance_factors,
    moments,
    variance,
)
from jaxrank.core.mixture._rate import solve
from jaxrank.numerics.arrays import divide
from jaxrank.numerics.checks import NONNEGATIVE, checked
from jaxrank.numerics.intervals import z_critical
from jaxrank.numerics.modes import traced_once, with_default_config
from jaxrank.numerics.roots import find_root


class Fitting(NamedTuple):
    """How many parameters were fitted to make a score, and in how many stages."""

    parameters: Array | int
    stages: int


Tested = tuple[Moments, Fitting]


def inverted_interval(
    summary: Moments, fitting: Fitting, level: Float[Array, ""]
) -> tuple[Float[Array, ""], Float[Array, ""], Bool[Array, ""]]:
    """The rates that one score does not reject, and whether it separates the populations at all.

    Fieller's method on Chatterjee's (1972) Theorem 2.3, with the variance taken at the rate under
    test. A score with fitted parameters must be cross-fitted, and high for the first population.
    """
    mixed_size, sizes = summary.sizes[0], summary.sizes[1:]
    gap, offset = summary.difference[0], summary.offset[0]
    critical = z_critical(level, gap)
    # All is in units of the gap. Each reference sample gains a unit that looks like the other's:
    # such units may be too rare to have been seen.
    spreads = divide(_reference_variances(summary), gap**2)
    spreads = (sizes * spreads + 1 + spreads[::-1]) / (sizes - 1)
    spreads *= student_ratio(critical, sizes - 1)
    gap_variance = (spreads / sizes).sum()
    # Cross-fitted scores still covary, since each unit helps to score the others. That adds the
    # gap's variance again, times the share of the direction that is noise, which is at most this.
    noise = fitting.parameters * gap_variance
    allowance = fitting.stages * noise / (noise + 1)
    separated = _oriented(gap, fitting) & (critical**2 * gap_variance * (1 + allowance) < 1)
    # A sample beyond a reference sample is tested as if level with it, so the set is never empty.
    centre = jnp.clip(divide(offset, gap), 0, 1)

    def excess(rate: Array) -> Array:
        of_first, of_second = covariance_factors(rate, summary.sizes)
        with_gap = rate * spreads[0] / sizes[0] - (1 - rate) * spreads[1] / sizes[1]
        # The half allows for the steps of a binomial count near 0 and 1.
        binomial = (rate * (1 - rate) + 0.5 / mixed_size) / mixed_size
        scores = of_first * spreads[0] + of_second * spreads[1]
        covarying = allowance * with_gap**2 / gap_variance
        return (rate - centre) ** 2 - critical**2 * (binomial + scores + covarying)

    ends = jnp.array([0, 1], gap.dtype)
    rejected = separated & (excess(ends) > 0)
    low, high = find_root(
        lambda rate: jnp.where(rejected, (2 * ends - 1) * excess(rate), rate - ends),
        jnp.stack([ends[0], centre]),
        jnp.stack([centre, ends[1]]),
        ends,
    )
    return low, high, separated


def student_ratio(critical: Array, df: Array) -> Array:
    """The squared ratio of Student's quantile to the normal one, by Wallace's approximation.

    Widening each sample's variance by its own ratio is Banerjee's cautious Behrens-Fisher rule.
    """
    exponent = (critical * (8 * df + 3) / (8 * df + 1)) ** 2 / df
    return df * jnp.expm1(jnp.minimum(exponent, 30)) / critical**2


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


class Fit(NamedTuple):
    """What `fit` and `fit_learned` return.

    Attributes
    ----------
    estimate, unclipped
        The rate within [0, 1], and before it was moved there.
    std_error
        By Chatterjee's (1972) equation (3.7), which is (4.27) for the optimised estimate.
    low, high
        The interval that allows for the fitting. It holds the estimate, and may be all of [0, 1].
    wald_low, wald_high
        The estimate plus or minus a multiple of the standard error, cut to [0, 1].
    direction
        The coefficients of the scores, of any length and sign.
    root_count
        How many solutions lie in [0, 1].
    separated
        Whether the reference samples can be told apart at this level.
    """

    estimate: Float[Array, ""]
    unclipped: Float[Array, ""]
    std_error: Float[Array, ""]
    low: Float[Array, ""]
    high: Float[Array, ""]
    wald_low: Float[Array, ""]
    wald_high: Float[Array, ""]
    direction: Float[Array, "scores"]
    root_count: Int[Array, ""]
    separated: Bool[Array, ""]


@checked(weights=NONNEGATIVE)
@traced_once()
def fit(
    mixed: Float[ArrayLike, "mixed *scores"],
    first: Float[ArrayLike, "first *scores"],
    second: Float[ArrayLike, "second *scores"],
    *,
    weights: Weights = None,
    direction: Float[ArrayLike, "*scores"] | None = None,
    matrix: Float[ArrayLike, "scores scores"] | None = None,
    level: Float[ArrayLike, ""] = 0.95,
) -> Fit:
    """The estimate of `rate`, from the same arguments, with its standard error and intervals."""
    return tested_fit((mixed, first, second), weights, direction, matrix, level)[0]


def tested_fit(
    scores: tuple[ArrayLike, ArrayLike, ArrayLike],
    weights: Weights,
    direction: ArrayLike | None,
    matrix: ArrayLike | None,
    level: ArrayLike,
) -> tuple[Fit, Tested]:
    """`fit`, and the score that its interval tests."""
    samples, counts = as_samples(scores, weights)
    summary = moments(*samples, weights=counts)
    unclipped, along, root_count = solve(summary, direction, matrix)
    if direction is not None or len(along) == 1:
        tested = moments(*(sample @ along for sample in samples), weights=counts)
        return _complete(summary, (unclipped, along, root_count), tested, Fitting(0, 0), level)
    pilot = jnp.nan_to_num(unclipped, nan=0.5)
    places, parameters = left_out_discriminant(samples, counts, pilot)
    tested = moments(*places, weights=counts)
    return _complete(summary, (unclipped, along, root_count), tested, Fitting(parameters, 1), level)


@checked(weights=NONNEGATIVE)
@with_default_config
def fit_learned(
    key: PRNGKeyArray,
    mixed: Float[ArrayLike, "mixed *variables"],
    first: Float[ArrayLike, "first *variables"],
    second: Float[ArrayLike, "second *variables"],
    *,
    weights: Weights = None,
    level: Float[ArrayLike, ""] = 0.95,
) -> Fit:
    """The rate along `learned_scores`, from ``rank_scores(..., scores="normal")``."""
    posteriors = learned_scores(key, mixed, first, second, weights=weights)
    return fit_to_posteriors(posteriors, weights, level)[0]


def fit_to_posteriors(
    posteriors: Parts, weights: Weights, level: Float[ArrayLike, ""]
) -> tuple[Fit, Tested, Parts]:
    """The fit from `learned_scores`, and the tilted scores on which its estimate rests."""
    scores = tilted_scores(posteriors, weights)
    summary = moments(*scores, weights=weights)
    # Tilted scores are too skewed for a test near 0 and 1, so the interval takes the plain ones.
    tested = moments(*posteriors, weights=weights)
    # The blend is a second stage. Simulation, not theory, shows that the same allowance covers it.
    fitting = Fitting(LANDMARKS, 2)
    return *_complete(summary, solve(summary, jnp.ones(1), None), tested, fitting, level), scores


def _complete(
    summary: Moments, solution: Parts, tested: Moments, fitting: Fitting, level: ArrayLike
) -> tuple[Fit, Tested]:
    unclipped, direction, root_count = solution
    sizes, difference, _, first, second = summary
    estimate, level = jnp.clip(unclipped, 0, 1), jnp.asarray(level, unclipped.dtype)
    std_error = jnp.sqrt(variance(estimate, sizes, difference, first, second, direction=direction))
    half_width = z_critical(level, std_error) * std_error
    low, high, separated = inverted_interval(tested, fitting, level)
    result = Fit(
        estimate=estimate,
        unclipped=unclipped,
        std_error=std_error,
        low=jnp.where(estimate < low, estimate, low),
        high=jnp.where(estimate > high, estimate, high),
        wald_low=jnp.maximum(estimate - half_width, 0),
        wald_high=jnp.minimum(estimate + half_width, 1),
        direction=direction,
        root_count=root_count,
        separated=separated,
    )
    return result, (tested, fitting)
