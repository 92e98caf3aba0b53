"""A survey as signed weighted points."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrank.core._design import is_unbiased
from jaxrank.numerics.arrays import divide
from jaxrank.numerics.groups import of_own_group
from jaxrank.numerics.modes import with_default_config


class Answers(NamedTuple):
    """The fields of a `Survey`, which are all that its formulas need."""

    values: Float[Array, "rows ..."]
    sources: Int[Array, " rows"]
    shares: Float[Array, " rows"]  # within the source; 0 for padding, whose values must be finite
    coefficients: Float[Array, " sources"]
    sizes: Float[Array, " sources"]

    @property
    @with_default_config
    def weights(self) -> Float[Array, " rows"]:
        """The signed jumps of the raw estimate, which sum to 1. Sen (1973), (4.10)."""
        return of_own_group(self.coefficients, self.sources) * self.shares

    @property
    @with_default_config
    def membership(self) -> Float[Array, "sources rows"]:
        """The matrix that averages rows within each source."""
        return jnp.where(self.sources == jnp.arange(len(self.sizes))[:, None], self.shares, 0)


def variance_factors(survey: Answers) -> Float[Array, " sources"]:
    """The multiple of each source's plug-in variance. NaN for one answer, if it matters."""
    factors = divide(survey.coefficients**2, survey.sizes - 1)
    return jnp.where((survey.sizes < 2) & (survey.coefficients != 0), jnp.nan, factors)


def source_sizes_for(survey: Answers, estimator: str) -> Float[Array, " sources"]:
    """The sizes that a tuple is drawn from. A V-statistic's draws never use a sample up."""
    return survey.sizes if is_unbiased(estimator) else jnp.full_like(survey.sizes, jnp.inf)


def pair_components(
    averages: Float[Array, "rows sources"], survey: Answers, estimator: str
) -> Float[Array, " rows"]:
    """Components from each row's mean kernel against each source, if kernel(x, x) is 0."""
    sizes = source_sizes_for(survey, estimator)
    own = survey.sources[:, None] == jnp.arange(len(sizes))
    return (averages * jnp.where(own, divide(1, 1 - 1 / sizes), 1)) @ survey.coefficients
