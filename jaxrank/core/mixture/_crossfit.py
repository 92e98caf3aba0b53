"""Scores that were fitted without the unit that they score."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrank.core.mixture._moments import (
    Parts,
    covariance_factors,
    sizes_of,
    split,
    standardize,
    whitening,
)


def by_sample(counts: Parts, first: Array | float, second: Array | float) -> Float[Array, "units"]:
    """One value for the first sample's units, another for the second's, and 0 for the mixed."""
    values = (0, first, second)
    return jnp.concatenate([jnp.full_like(*pair) for pair in zip(counts, values, strict=True)])


def reference_weights(counts: Parts, first_share: Array | float) -> Float[Array, "units"]:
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
    importance = reference_weights(counts, of_first / (of_first + of_second))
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
