"""Statistics of the estimated distribution, with standard errors from their influence curves.

Quantiles and trimming need true weights, and take them from the monotone estimate. By Sen (1973),
Theorem 4.1, that leaves the large-sample variance as it is wherever F rises.
"""

from functools import partial

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._influence import Functional, value_and_influence
from jaxrank.core.rr._curves import limits, monotone, raw, tally
from jaxrank.core.rr._survey import Statistic, Survey, influence_variance
from jaxrank.numerics.arrays import divide, root_or_zero


def effective_size(survey: Survey) -> Float[Array, ""]:
    """The size of a direct sample that is as precise, if all questions had one distribution."""
    return 1 / divide(survey.coefficients**2, survey.sizes).sum()


def functional(survey: Survey, statistic: Functional) -> Statistic:
    """``statistic(values, weights)`` of the raw estimate, whose weights are signed and sum to 1."""
    return _linearized(statistic, survey, survey.weights)


def monotone_functional(survey: Survey, statistic: Functional) -> Statistic:
    """``statistic(values, weights)`` of the monotone estimate, whose weights are never negative."""
    ordered, below = tally(survey)
    jumps = jnp.diff(monotone(raw(below, survey.coefficients)), prepend=0)
    return _linearized(statistic, ordered, jumps)


def trimmed_mean(survey: Survey, trim: ArrayLike) -> Statistic:
    """The mean of the monotone estimate without the share ``trim`` on each side."""
    return monotone_functional(survey, partial(_weighted.trimmed_mean, trim=trim))


def quantile(survey: Survey, probability: ArrayLike) -> Statistic:
    """Quantiles of the monotone estimate. `quantile_interval` is safer than their Wald interval."""
    return monotone_functional(survey, partial(_weighted.quantile, probability=probability))


def quantile_interval(
    survey: Survey, probability: ArrayLike, level: ArrayLike = 0.95
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """The span of all x whose pointwise `limits` allow F to pass ``probability`` there.

    It needs no density and serves discrete answers. An end that the data cannot bound is infinite.
    """
    ordered, below = tally(survey)
    below = jnp.pad(below, ((1, 0), (0, 0)))
    low, high = limits(below, survey.coefficients, survey.sizes, level)
    edges = jnp.pad(ordered.values, 1, constant_values=(-jnp.inf, jnp.inf))
    probability = jnp.asarray(probability)[..., None]
    return (
        jnp.where(high >= probability, edges[:-1], jnp.inf).min(axis=-1),
        jnp.where(low <= probability, edges[1:], -jnp.inf).max(axis=-1),
    )


def _linearized(statistic: Functional, survey: Survey, weights: Array) -> Statistic:
    value, influence = value_and_influence(
        statistic, survey.values, weights, effective_size(survey)
    )
    return Statistic(value, root_or_zero(influence_variance(influence, survey)))
