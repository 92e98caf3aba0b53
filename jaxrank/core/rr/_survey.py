"""A survey as signed weighted points, and how their influences add up to a variance."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core.rr._design import coefficients
from jaxrank.numerics.arrays import as_floats, divide
from jaxrank.numerics.intervals import normal_multiplier


class Survey(NamedTuple):
    """The answers of all sources in one list. Make one with `pool`.

    A source is a sample, or a known distribution, which counts as a sample of infinite size.
    """

    values: Float[Array, "rows ..."]
    sources: Int[Array, " rows"]
    shares: Float[Array, " rows"]  # within the source; 0 for padding, whose values must be finite
    coefficients: Float[Array, " sources"]
    sizes: Float[Array, " sources"]

    @property
    def weights(self) -> Float[Array, " rows"]:
        """The signed jumps of the raw estimate, which sum to 1. Sen (1973), (4.10)."""
        return self.coefficients[self.sources] * self.shares

    @property
    def membership(self) -> Float[Array, "sources rows"]:
        """The matrix that averages rows within each source."""
        return jnp.where(self.sources == jnp.arange(len(self.sizes))[:, None], self.shares, 0)


class Statistic(NamedTuple):
    """An estimate and its standard error."""

    estimate: Float[Array, "..."]
    std_error: Float[Array, "..."]

    def interval(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The large-sample interval of Sen (1973), (3.26)."""
        reach = normal_multiplier(level, self.std_error) * self.std_error
        return self.estimate - reach, self.estimate + reach


def pool(
    samples: Sequence[ArrayLike],
    probabilities: ArrayLike,
    *,
    question: ArrayLike = 0,
    known: tuple[ArrayLike, ArrayLike] | None = None,
    sizes: ArrayLike | None = None,
) -> Survey:
    """Gather samples, each of shape (n,) or (n, columns), to estimate one question.

    ``probabilities`` is as in `design_matrix`. ``known`` is the values and the probabilities of
    the last question. With ``sizes``, which may be traced, each sample's later rows are padding.
    """
    parts = as_floats(*samples, *(known[:1] if known else ()))
    dtype = parts[0].dtype
    counts = jnp.asarray([len(part) for part in parts[: len(samples)]] if sizes is None else sizes)
    counts = counts.astype(dtype)
    shares = [
        (jnp.arange(len(parts[i])) < counts[i]) / jnp.maximum(counts[i], 1)
        for i in range(len(samples))
    ]
    if known:
        shares.append(jnp.asarray(known[1], dtype))
        counts = jnp.append(counts, jnp.array(jnp.inf, dtype))
    signed = coefficients(jnp.asarray(probabilities, dtype), question)
    if len(signed) != len(parts):
        raise ValueError(f"the design has {len(signed)} questions but {len(parts)} source(s)")
    values, share = jnp.concatenate(parts), jnp.concatenate(shares)
    present = (share > 0).reshape(-1, *[1] * (values.ndim - 1))
    values = jnp.where(present, values, lax.stop_gradient(values[jnp.argmax(share > 0)]))
    sources = jnp.concatenate([jnp.full(len(part), i, jnp.int32) for i, part in enumerate(parts)])
    return Survey(values, sources, share, signed, counts)


def influence_covariance(
    influence: Float[Array, "rows entries"], survey: Survey
) -> Float[Array, "entries entries"]:
    """The sum over samples of c^2 / n times the covariance of the influences within the sample.

    Sen (1973), (3.24), with the sums over s gathered into one influence for each answer. It is
    NaN if a sample that matters has one answer.
    """
    deviations, factors = _deviations(influence, survey)
    return (factors * deviations.T) @ deviations


def influence_variance(influence: Float[Array, "rows ..."], survey: Survey) -> Float[Array, "..."]:
    """The diagonal of `influence_covariance`, for influences of any shape."""
    deviations, factors = _deviations(influence.reshape(len(influence), -1), survey)
    return (factors @ deviations**2).reshape(influence.shape[1:])


def _deviations(influence: Array, survey: Survey) -> tuple[Array, Array]:
    membership = survey.membership
    # Subtracting a member first makes the variance of a constant sample exactly 0.
    shifted = influence - influence[jnp.argmax(membership, axis=1)][survey.sources]
    shifted = jnp.where(survey.shares[:, None] > 0, shifted, 0)
    factors = divide(survey.coefficients**2, survey.sizes - 1)
    factors = jnp.where((survey.sizes < 2) & (survey.coefficients != 0), jnp.nan, factors)
    deviations = shifted - (membership @ shifted)[survey.sources]
    return deviations, factors[survey.sources] * survey.shares
