"""A score learned from the ranks: a unit's cross-fitted probability of the first population.

Of all functions of a unit, that probability minimises Chatterjee's (1972) variance (3.7), when the
prior odds are the ratio of the two multiples in (4.1). Three ridge regressions estimate it, each
leaving out the unit that it scores, and a logistic regression with slopes kept positive blends
them.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxrank.core.mixture._moments import (
    Parts,
    Weights,
    as_samples,
    covariance_factors,
    moments,
    sizes_of,
    split,
    standardize,
    whitening,
)
from jaxrank.core.mixture._rate import rate_along
from jaxrank.numerics.checks import NONNEGATIVE, checked
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.sorting import argsort

LANDMARKS = 128
_LOCATION_RIDGE = 3.0  # for each variable
_SPREAD_RIDGE = 30.0  # for each variable
_KERNEL_RIDGE = 0.2
_KERNEL_JITTER = 1e-3
_BLEND_RIDGE = 0.1
_LEAST_SLOPE = 0.01
_NEWTON_STEPS = 8
_SWEEPS = 16
_LEAST_PILOT_RATE = 0.05


@checked(weights=NONNEGATIVE)
@with_default_config
def learned_scores(
    key: PRNGKeyArray,
    mixed: Float[ArrayLike, "mixed *variables"],
    first: Float[ArrayLike, "first *variables"],
    second: Float[ArrayLike, "second *variables"],
    *,
    weights: Weights = None,
) -> Parts:
    """Each unit's probability of the first population at even odds, from normal rank scores.

    ``key`` picks the units on which a Gaussian kernel is centred, whatever the order of the rows.
    """
    samples, counts = as_samples((mixed, first, second), weights)
    importance, pooled_counts = _reference_weights(counts, 0.5), jnp.concatenate(counts)
    learners = _learners(key, samples, counts)
    opinions = [left_out_regression(part, counts, importance, ridge) for part, ridge in learners]
    log_odds = _blend(jnp.stack(opinions), by_sample(counts, 1, 0), importance * pooled_counts)
    return split(jax.nn.sigmoid(log_odds), counts)


def learned_posteriors(key: PRNGKeyArray, samples: Parts, counts: Parts) -> Parts:
    """Each unit's probability of each population at even odds, a row for each unit."""
    learners = _learners(key, samples, counts)
    opinions = jnp.stack([left_out_distances(part, counts, ridge) for part, ridge in learners])
    own, sizes = labels_of(counts), sizes_of(counts[1:])
    weights = jnp.concatenate(counts[1:]) * (own @ (sizes.mean() / sizes))
    known = jnp.where(weights[:, None] != 0, opinions[:, len(counts[0]) :], 0)

    def derivatives(slopes: Array) -> tuple[Array, Array]:
        posteriors = jax.nn.softmax(jnp.tensordot(slopes, known, 1))
        centred = (known - (known * posteriors).sum(axis=2, keepdims=True)).reshape(len(known), -1)
        curvature = (centred * (weights[:, None] * posteriors).ravel()) @ centred.T
        return centred @ (weights[:, None] * own).ravel(), curvature

    slopes = _bounded_newton(derivatives, jnp.full(len(opinions), _LEAST_SLOPE, sizes.dtype))
    return split(jax.nn.softmax(jnp.tensordot(slopes, opinions, 1)), counts)


def _learners(
    key: PRNGKeyArray, samples: Parts, counts: Parts
) -> tuple[tuple[Array, Array | float], ...]:
    """The features of each, for all the units, and its ridge."""
    pooled, pooled_counts = jnp.concatenate(samples), jnp.concatenate(counts)
    _, varying = standardize(pooled, pooled_counts)
    # Not rescaled: ties shrink the scores of a variable that is seldom off one value, and should.
    centred = jnp.where(varying, pooled - pooled_counts @ pooled / pooled_counts.sum(), 0)
    variables = jnp.maximum(varying.sum(), 1).astype(pooled.dtype)
    return (
        (centred, _LOCATION_RIDGE * variables),
        (centred**2, _SPREAD_RIDGE * variables),
        (_kernel_features(key, centred, pooled_counts, varying), _KERNEL_RIDGE),
    )


def tilted_scores(posteriors: Parts, weights: Weights) -> Parts:
    """Move the probabilities from even prior odds to the odds that are best at a first estimate."""
    summary = moments(*posteriors, weights=weights)
    pilot = jnp.nan_to_num(rate_along(summary, summary.difference), nan=0.5)
    pilot = jnp.clip(pilot, _LEAST_PILOT_RATE, 1 - _LEAST_PILOT_RATE)
    of_first, of_second = covariance_factors(pilot, summary.sizes)
    return jax.tree.map(lambda p: of_first * p / (of_first * p + of_second * (1 - p)), posteriors)


def _kernel_features(
    key: PRNGKeyArray,
    centred: Float[Array, "units variables"],
    counts: Float[Array, "units"],
    varying: Bool[Array, "variables"],
) -> Float[Array, "units landmarks"]:
    """Nyström's features of a Gaussian kernel, whose squared width is the mean squared distance."""
    dtype = centred.dtype
    # Drawn for each varying column in turn, so that constant columns and the dtype change nothing.
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.cumsum(varying))
    line = jax.vmap(lambda key: jax.random.uniform(key, (), jnp.float32, -1, 1))(keys)
    # The landmarks are evenly spaced in the order of the units along a random line.
    order = argsort(centred @ line.astype(dtype))
    places = (jnp.arange(LANDMARKS, dtype=dtype) + 0.5) / LANDMARKS * counts.sum()
    chosen = order[jnp.searchsorted(jnp.cumsum(counts[order]), places)]

    lengths = (centred**2).sum(axis=1)
    width = 2 * counts @ lengths / counts.sum()
    distances = lengths[:, None] + lengths[chosen] - 2 * centred @ centred[chosen].T
    kernel = jnp.exp(-distances / jnp.where(width > 0, width, 1))
    return kernel @ whitening(kernel[chosen], _KERNEL_JITTER).T


def _blend(
    opinions: Float[Array, "learners units"],
    labels: Float[Array, "units"],
    weights: Float[Array, "units"],
) -> Float[Array, "units"]:
    """Log odds by logistic regression.

    Left-out predictions of noise oppose their own labels, and a negative slope would read the
    labels back from them.
    """
    design = jnp.concatenate([jnp.ones_like(opinions[:1]), opinions])
    least = jnp.full(len(design), _LEAST_SLOPE, design.dtype).at[0].set(-jnp.inf)

    def derivatives(slopes: Array) -> tuple[Array, Array]:
        probability = jax.nn.sigmoid(slopes @ design)
        curvature = (design * weights * probability * (1 - probability)) @ design.T
        return design @ (weights * (labels - probability)), curvature

    return _bounded_newton(derivatives, least) @ design


def _bounded_newton(derivatives: Callable[[Array], tuple[Array, Array]], least: Array) -> Array:
    """The slopes of greatest likelihood with a ridge, each step being by coordinate descent."""
    size, dtype = len(least), least.dtype

    def newton_step(_: int, start: Array) -> Array:
        gradient, curvature = derivatives(start)
        gradient -= _BLEND_RIDGE * start
        curvature += _BLEND_RIDGE * jnp.eye(size, dtype=dtype)

        def descend(turn: int, slopes: Array) -> Array:
            index = turn % size
            step = (gradient[index] - curvature[index] @ (slopes - start)) / curvature[index, index]
            return slopes.at[index].set(jnp.maximum(slopes[index] + step, least[index]))

        return lax.fori_loop(0, _SWEEPS * size, descend, start)

    return lax.fori_loop(0, _NEWTON_STEPS, newton_step, jnp.zeros(size, dtype))


def by_sample(counts: Parts, first: Array | float, second: Array | float) -> Float[Array, "units"]:
    """One value for the first sample's units, another for the second's, and 0 for the mixed."""
    values = (0, first, second)
    return jnp.concatenate([jnp.full_like(*pair) for pair in zip(counts, values, strict=True)])


def _reference_weights(counts: Parts, first_share: Array | float) -> Float[Array, "units"]:
    """Weights that average 1 over the reference units, and give the first sample this share."""
    _, first, second = sizes_of(counts)
    return (first + second) * by_sample(counts, first_share / first, (1 - first_share) / second)


def left_out_regression(
    features: Float[Array, "units features"],
    counts: Parts,
    importance: Float[Array, "units"],
    ridge: Array | float,
) -> Float[Array, "units"]:
    """Ridge regression of +1 (first) and -1 (second) on features, leaving each unit out in turn.

    One factorisation gives all the fits exactly, by Sherman and Morrison's formula. The intercept
    is dropped, for leaving a unit out moves it towards the other sample.
    """
    weights = importance * jnp.concatenate(counts)
    total = weights.sum()
    labels = by_sample(counts, 1, -1)
    labels -= weights @ labels / total
    centred = features - weights @ features / total
    reference = slice(len(counts[0]), None)
    weighted = weights[reference, None] * centred[reference]
    whiten = whitening(weighted.T @ centred[reference], ridge)
    fitted = centred @ (whiten.T @ (whiten @ (labels[reference] @ weighted)))
    leverage = importance[reference] * ((centred[reference] @ whiten.T) ** 2).sum(axis=1)
    # Padding may have any leverage, 1 included.
    leverage = jnp.where(weights[reference] != 0, leverage, 0)
    slack = 1 - leverage - importance[reference] / total
    return fitted.at[reference].add(-leverage * (labels - fitted)[reference] / slack)


def left_out_discriminant(
    samples: Parts, counts: Parts, rate: Float[Array, ""]
) -> tuple[Parts, Float[Array, ""]]:
    """Each unit's place along a direction fitted without it, and how many scores were combined.

    Weighted as here, least squares gives the direction of Chatterjee's (1972) equation (4.12). The
    ridge and the limit on the rate regularise it when scores are many, and vanish in large samples.
    """
    pooled, varying = standardize(jnp.concatenate(samples), jnp.concatenate(counts))
    sizes, parameters = sizes_of(counts), varying.sum().astype(pooled.dtype)
    limit = jnp.minimum(parameters / sizes[1:].min(), 1) / 2
    of_first, of_second = covariance_factors(jnp.clip(rate, limit, 1 - limit), sizes)
    importance = _reference_weights(counts, of_first / (of_first + of_second))
    ridge = 0.1 * parameters + jnp.finfo(pooled.dtype).eps ** 0.75 * sizes.sum()
    return split(left_out_regression(pooled, counts, importance, ridge), counts), parameters


def left_out_distances(
    features: Float[Array, "units features"], counts: Parts, ridge: Array | float
) -> Float[Array, "units populations"]:
    """Linear discriminant analysis, with a ridge, leaving each reference unit out in turn.

    The results are log likelihoods, less their mean over the populations. A regression of
    indicators would lose a population that lies between two others.
    """
    sizes, own = sizes_of(counts[1:]), labels_of(counts)
    weights, start = jnp.concatenate(counts[1:]), len(counts[0])
    features = features - weights @ features[start:] / sizes.sum()
    means = (own.T * weights / sizes[:, None]) @ features[start:]
    deviations = features[start:] - own @ means
    whiten = whitening((deviations.T * weights) @ deviations, ridge)
    centres, deviations = means @ whiten.T, deviations @ whiten.T
    distances = (centres**2).sum(axis=1) - 2 * features @ (centres @ whiten).T
    # Without the unit, its own mean moves away, and the scatter loses a term of rank one.
    stretch, lengths = own @ (sizes / (sizes - 1)), (deviations**2).sum(axis=1)
    lengths = jnp.where(weights != 0, lengths, 0)  # padding may have any leverage
    along = deviations @ centres.T
    products = (lengths + (own * along).sum(axis=1))[:, None] - along
    products += own * ((stretch - 1) * lengths)[:, None]
    moved = own * ((stretch**2 - 1) * lengths)[:, None]
    moved += (stretch / (1 - stretch * lengths))[:, None] * products**2
    distances = distances.at[start:].add(moved)
    return -sizes.sum() / 2 * (distances - distances.mean(axis=1, keepdims=True))


def labels_of(counts: Parts) -> Float[Array, "references populations"]:
    """An indicator of each reference row's population."""
    lengths = [len(part) for part in counts[1:]]
    return jnp.eye(len(lengths), dtype=counts[0].dtype)[np.repeat(np.arange(len(lengths)), lengths)]
