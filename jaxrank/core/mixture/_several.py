"""The shares of any number of populations, with their covariance and intervals, as one pytree."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxrank.core.mixture._fit import Fit, Fitting, fit, fit_learned
from jaxrank.core.mixture._learned import LANDMARKS, learned_posteriors, left_out_distances
from jaxrank.core.mixture._moments import Parts, Weights, as_samples, split, standardize
from jaxrank.core.mixture._profile import Profile, Tested, profiles, tested_scores
from jaxrank.core.mixture._shares import Populations, covariance_at, populations_of, solve_shares
from jaxrank.numerics.arrays import root_or_zero
from jaxrank.numerics.checks import NONNEGATIVE, checked
from jaxrank.numerics.modes import with_default_config

_LEAST_PILOT = 0.1  # of an even share
_STRAYS = 1  # units that a reference may have among each other population's, and yet not show


class SharesFit(NamedTuple):
    """What `fit_shares` and `fit_learned_shares` return.

    Attributes
    ----------
    estimate, std_error, covariance
        Of the shares, which are never negative and sum to 1.
    low, high
        Each share's interval, which holds the estimate.
    distinct
        Whether each two populations can be told apart at this level.
    """

    estimate: Float[Array, " populations"]
    std_error: Float[Array, " populations"]
    low: Float[Array, " populations"]
    high: Float[Array, " populations"]
    covariance: Float[Array, "populations populations"]
    distinct: Bool[Array, "populations populations"]


class Worked(NamedTuple):
    """A fit, the moments behind its estimate, and what its intervals rest on."""

    fit: SharesFit
    moments: Populations
    tested: Tested
    profile: Profile


@checked(weights=NONNEGATIVE)
@with_default_config
def fit_shares(
    mixed: Float[ArrayLike, "mixed *scores"],
    references: Sequence[Float[ArrayLike, "_ *scores"]],
    *,
    weights: Weights = None,
    level: Float[ArrayLike, ""] = 0.95,
) -> SharesFit:
    """Each population's share, from matrices of scores. With two, it is `fit`.

    It needs at least one score fewer than there are populations.
    """
    _check(references)
    if len(references) == 2:
        return of_two(fit(mixed, references[0], references[1], weights=weights, level=level))
    samples, counts = as_samples((mixed, *references), weights)
    return from_scores(samples, *discriminants(samples, counts), counts, level).fit


@checked(weights=NONNEGATIVE)
@with_default_config
def fit_learned_shares(
    key: PRNGKeyArray,
    mixed: Float[ArrayLike, "mixed *variables"],
    references: Sequence[Float[ArrayLike, "_ *variables"]],
    *,
    weights: Weights = None,
    level: Float[ArrayLike, ""] = 0.95,
) -> SharesFit:
    """The shares along learned scores, from normal rank scores. With two, it is `fit_learned`."""
    _check(references)
    if len(references) == 2:
        return of_two(
            fit_learned(key, mixed, references[0], references[1], weights=weights, level=level)
        )
    samples, counts = as_samples((mixed, *references), weights)
    return from_posteriors(learned_posteriors(key, samples, counts), counts, level).fit


def _check(references: Sequence[ArrayLike]) -> None:
    if isinstance(references, Mapping) or len(references) < 2 or not all(map(len, references)):  # type: ignore[arg-type]
        raise ValueError("references must list at least two samples, none of them empty")


def of_two(binary: Fit) -> SharesFit:
    def both(first: Array, second: Array) -> Array:
        return jnp.stack([first, 1 - second])

    signs = jnp.array([1, -1], binary.estimate.dtype)
    return SharesFit(
        estimate=both(binary.estimate, binary.estimate),
        std_error=jnp.full(2, binary.std_error),
        low=both(binary.low, binary.high),
        high=both(binary.high, binary.low),
        covariance=jnp.outer(signs, signs) * binary.std_error**2,
        distinct=~jnp.eye(2, dtype=bool) & binary.separated,
    )


def discriminants(samples: Parts, counts: Parts) -> tuple[Parts, Array]:
    """A linear score for each population, fitted without the unit scored, and the scores used."""
    pooled, varying = standardize(jnp.concatenate(samples), jnp.concatenate(counts))
    parameters = varying.sum().astype(pooled.dtype)
    return split(left_out_distances(pooled, counts, 0.1 * parameters + 1e-3), counts), parameters


def from_scores(
    samples: Parts, places: Parts, parameters: Array, counts: Parts, level: ArrayLike
) -> Worked:
    moments, tested = (populations_of(parts, counts) for parts in (samples, places))
    # Where the means lie on a line, fitting alone makes the scores across it.
    return _complete(moments, tested, Fitting(parameters, 1), level, parameters)


def from_posteriors(posteriors: Parts, counts: Parts, level: ArrayLike) -> Worked:
    """The estimate rests on the probabilities moved to the prior odds of a first one.

    Those are too skewed for a test near 0, so the intervals take the even ones.
    """
    even = populations_of(posteriors, counts)
    pilot = solve_shares(
        populations_of([part[:, :-1] for part in posteriors], counts).regularised()
    )
    prior = jnp.maximum(pilot, _LEAST_PILOT / len(pilot))
    moments = populations_of([at_prior(part, prior)[:, :-1] for part in posteriors], counts)
    return _complete(moments, even, Fitting(LANDMARKS, 2), level, _STRAYS)


def at_prior(posteriors: Float[Array, "units populations"], prior: Array) -> Array:
    """Bayes's rule, from probabilities at even odds. NumPy in, NumPy out."""
    joint = posteriors * prior
    return joint / joint.sum(axis=1, keepdims=True)


def _complete(
    moments: Populations, even: Populations, fitting: Fitting, level: ArrayLike, noise: ArrayLike
) -> Worked:
    regular, level = moments.regularised(), jnp.asarray(level, moments.sizes.dtype)
    estimate, tested = solve_shares(regular), tested_scores(even, fitting, level, noise)
    covariance = covariance_at(estimate, moments, regular)
    profile = profiles(tested, jnp.eye(len(estimate), dtype=bool))
    low, high = profile.limits(level).T
    result = SharesFit(
        estimate=estimate,
        std_error=root_or_zero(jnp.diagonal(covariance)),
        low=jnp.minimum(low, estimate),
        high=jnp.maximum(high, estimate),
        covariance=covariance,
        distinct=tested.distinct,
    )
    return Worked(result, moments, tested, profile)
