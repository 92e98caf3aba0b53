"""A rate with its standard error and intervals, as one pytree."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrank.core.mixture._crossfit import left_out_discriminant
from jaxrank.core.mixture._interval import Fitting, inverted_interval
from jaxrank.core.mixture._learned import LANDMARKS, learned_scores, tilted_scores
from jaxrank.core.mixture._moments import Moments, Parts, Weights, as_samples, moments, variance
from jaxrank.core.mixture._rate import solve
from jaxrank.numerics.checks import NONNEGATIVE, checked
from jaxrank.numerics.intervals import normal_multiplier
from jaxrank.numerics.modes import standard, traced_once

Tested = tuple[Moments, Fitting]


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
@standard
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
    return fit_to_chances(posteriors, weights, level)[0]


def fit_to_chances(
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
    half_width = normal_multiplier(level, std_error) * std_error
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
