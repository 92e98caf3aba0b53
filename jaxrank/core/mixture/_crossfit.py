"""Scores that were fitted without the unit that they score."""

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from jaxrank.core.mixture._moments import (
    Triple,
    covariance_factors,
    sizes_of,
    split,
    standardize,
)


def by_sample(counts: Triple, first: Array | float, second: Array | float) -> Float[Array, "units"]:
    """One value for the first sample's units, another for the second's, and 0 for the mixed."""
    values = (0, first, second)
    return jnp.concatenate([jnp.full_like(*pair) for pair in zip(counts, values, strict=True)])


def reference_weights(counts: Triple, first_share: Array | float) -> Float[Array, "units"]:
    """Weights that average 1 over the reference units, and give the first sample this share."""
    _, first, second = sizes_of(counts)
    return (first + second) * by_sample(counts, first_share / first, (1 - first_share) / second)


def left_out_regression(
    features: Float[Array, "units features"],
    counts: Triple,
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
    identity = jnp.eye(features.shape[1], dtype=features.dtype)
    root = jnp.linalg.cholesky(weighted.T @ centred[reference] + ridge * identity)
    whiten = solve_triangular(root, identity, lower=True)
    fitted = centred @ (whiten.T @ (whiten @ (labels[reference] @ weighted)))
    leverage = importance[reference] * ((centred[reference] @ whiten.T) ** 2).sum(axis=1)
    # Padding may have any leverage, 1 included.
    leverage = jnp.where(weights[reference] != 0, leverage, 0)
    slack = 1 - leverage - importance[reference] / total
    return fitted.at[reference].add(-leverage * (labels - fitted)[reference] / slack)


def left_out_discriminant(
    samples: Triple, counts: Triple, rate: Float[Array, ""]
) -> tuple[Triple, Float[Array, ""]]:
    """Each unit's place along a direction fitted without it, and how many scores were combined.

    Weighted as here, least squares gives the direction of Chatterjee's (1972) equation (4.12). The
    ridge and the limit on the rate steady it when scores are many, and vanish in large samples.
    """
    pooled, varying = standardize(jnp.concatenate(samples), jnp.concatenate(counts))
    sizes, parameters = sizes_of(counts), varying.sum().astype(pooled.dtype)
    limit = jnp.minimum(parameters / sizes[1:].min(), 1) / 2
    of_first, of_second = covariance_factors(jnp.clip(rate, limit, 1 - limit), sizes)
    importance = reference_weights(counts, of_first / (of_first + of_second))
    ridge = 0.1 * parameters + jnp.finfo(pooled.dtype).eps ** 0.75 * sizes.sum()
    return split(left_out_regression(pooled, counts, importance, ridge), counts), parameters
