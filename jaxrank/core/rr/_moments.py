"""The mean, variance and covariance, whose kernels reduce to sums in linear time."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxrank.core.rr._survey import Statistic, Survey
from jaxrank.core.rr._tuples import from_components, pair_components, urn_sizes


def mean(survey: Survey) -> Statistic:
    """The unbiased mean of each column. Sen (1973), (3.12) and (3.24) at degree 1."""
    origin = _origin(survey)
    estimate, std_error = from_components(survey.values - origin, survey, 1, survey.sizes)
    return Statistic(origin + estimate, std_error)


def variance(survey: Survey, *, estimator: str = "u") -> Statistic:
    """The variance of each column: unbiased by Sen (1973), (3.28), or plug-in with "v"."""
    urns = urn_sizes(survey, estimator)
    columns = (survey.values - _origin(survey)).reshape(len(survey.values), -1)
    components = jax.vmap(lambda x: _product_components(x, x, survey, urns), 1, 1)(columns)
    return from_components(components.reshape(survey.values.shape), survey, 2, urns)


def covariance(survey: Survey, *, estimator: str = "u") -> Statistic:
    """The covariance of two columns. Sen (1973), (3.12) for the kernel (x - x')(y - y') / 2."""
    urns = urn_sizes(survey, estimator)
    x, y = (survey.values - _origin(survey)).T
    return from_components(_product_components(x, y, survey, urns), survey, 2, urns)


def _origin(survey: Survey) -> Array:
    """An answer to measure from, so that a large common level costs no digits."""
    return lax.stop_gradient(survey.values[jnp.argmax(jnp.abs(survey.weights))])


def _product_components(x: Array, y: Array, survey: Survey, urns: Array) -> Float[Array, " rows"]:
    membership = survey.membership
    from_x, from_y = x[:, None] - membership @ x, y[:, None] - membership @ y
    products = from_x * from_y
    return pair_components((products + (membership.T * products).sum(axis=0)) / 2, survey, urns)
