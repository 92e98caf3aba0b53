"""A mechanism for categorical answers: the probability of each answer, and how to undo it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxrank.numerics.arrays import as_floats, divide
from jaxrank.numerics.checks import check_sums_to_one
from jaxrank.numerics.linear import inverse
from jaxrank.numerics.modes import with_default_config

Table = Float[Array, "samples answers categories"]


class Device(NamedTuple):
    """Answers occur with ``probabilities + nuisance * slopes``, for a nuisance from 0 to 1."""

    probabilities: Table
    slopes: Table | None = None
    scores: Table | None = None  # where a mechanism has an unbiased estimator of its own

    def at(self, nuisance: ArrayLike) -> Table:
        return (
            self.probabilities
            if self.slopes is None
            else self.probabilities + nuisance * self.slopes
        )

    @property
    def extremes(self) -> Float[Array, "samples answers kinds"]:
        """The answers' distribution is a mixture of these: each category, at each end."""
        if self.slopes is None:
            return self.probabilities
        return jnp.concatenate([self.at(0), self.at(1)], axis=-1)

    @property
    def possible(self) -> Bool[Array, "samples answers"]:
        return ((self.at(0) > 0) | (self.at(1) > 0)).any(axis=-1)

    def unbiased_scores(self) -> Table:
        """The mechanism's own, or else the best where the categories are equally common."""
        if self.scores is not None:
            return self.scores
        return self.best_scores(
            self.at(0.5).mean(axis=-1), jnp.ones_like(self.probabilities[:, 0, 0])
        )

    def best_scores(self, distribution: Float[Array, "samples answers"], sizes: Array) -> Table:
        """Each answer's score for each category. The samples' mean scores add up to prevalences.

        They are unbiased whatever the nuisance, and vary least under this distribution.
        """
        categories = self.probabilities.shape[-1]
        if self.slopes is None:
            conditions, wanted = self.probabilities, jnp.eye(categories, dtype=distribution.dtype)
        else:
            conditions = jnp.concatenate([self.probabilities, _common_slope(self.slopes)], axis=-1)
            wanted = jnp.eye(categories + 1, categories, dtype=distribution.dtype)
        if distribution.size == len(wanted):  # then no other scores are unbiased
            square = conditions.reshape(len(wanted), -1)
            return (inverse(square).T @ wanted).reshape(self.probabilities.shape)
        roots = jnp.sqrt(jnp.where(distribution > 0, divide(sizes[:, None], distribution), 1))
        roots = jnp.where(distribution > 0, roots, 0)[..., None]
        basis, triangle = jnp.linalg.qr((roots * conditions).reshape(-1, len(wanted)))
        return roots * (basis @ jnp.linalg.solve(triangle.T, wanted)).reshape(
            self.probabilities.shape
        )


def _common_slope(slopes: Table) -> Float[Array, "samples answers 1"]:
    """The nuisance moves every category's answers in one direction, if it moves them at all."""
    return slopes.sum(axis=-1, keepdims=True)


def device_of(probabilities: ArrayLike, slopes: ArrayLike | None = None) -> Device:
    """One sample's tables may be matrices."""
    (table,) = as_floats(probabilities)
    table = table.reshape(-1, *table.shape[-2:])
    moving = None if slopes is None else jnp.asarray(slopes, table.dtype).reshape(table.shape)
    return Device(table, moving)


def score_covariance(
    scores: Table, distribution: Float[Array, "samples answers"], sizes: Float[Array, " samples"]
) -> Float[Array, "categories categories"]:
    """That of the estimate, in simple random samples whose answers have this distribution."""
    # Subtracting a score that occurs first makes the variance of constant answers exactly 0.
    common = jnp.argmax(lax.stop_gradient(distribution), axis=1)
    shifted = scores - jnp.take_along_axis(scores, common[:, None, None], axis=1)
    centred = shifted - (distribution[..., None] * shifted).sum(axis=1, keepdims=True)
    return jnp.einsum("sa,saj,sak->jk", distribution / sizes[:, None], centred, centred)


def variance_at(device: Device, prevalences: Array, sizes: Array, nuisance: ArrayLike) -> Array:
    distribution = device.at(nuisance) @ prevalences
    return jnp.diagonal(score_covariance(device.unbiased_scores(), distribution, sizes))


@with_default_config
def prevalence_variance(
    chances: Float[ArrayLike, "answers categories"],
    prevalences: Float[ArrayLike, " categories"],
    size: ArrayLike = 1,
) -> Float[Array, " categories"]:
    """The exact variance of each category's unbiased estimate, in a simple random sample.

    Examples
    --------
    >>> import jaxrank as jr
    >>> warner = [[0.7, 0.3], [0.3, 0.7]]
    >>> round(float(jr.core.rr.prevalence_variance(warner, [0.8, 0.2], 100)[1]), 4)
    0.0147
    """
    check_sums_to_one("chances", chances, axis=-2)
    check_sums_to_one("prevalences", prevalences)
    chances, prevalences, size = as_floats(chances, prevalences, size)
    return variance_at(device_of(chances), prevalences, size.reshape(1), 0)
