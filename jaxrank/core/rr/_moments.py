"""Sen's components of the variance and covariance, whose kernels reduce to sums in linear time."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxrank.core.rr._survey import Answers, pair_components


def variance_components(survey: Answers, estimator: str) -> Float[Array, "rows ..."]:
    columns = (survey.values - _origin(survey)).reshape(len(survey.values), -1)
    components = jax.vmap(lambda x: _product_components(x, x, survey, estimator), 1, 1)(columns)
    return components.reshape(survey.values.shape)


def covariance_components(survey: Answers, estimator: str) -> Float[Array, " rows"]:
    x, y = (survey.values - _origin(survey)).T
    return _product_components(x, y, survey, estimator)


def _origin(survey: Answers) -> Array:
    """An answer to measure from, so that a large common level costs no digits."""
    return lax.stop_gradient(survey.values[jnp.argmax(jnp.abs(survey.weights))])


def _product_components(
    x: Array, y: Array, survey: Answers, estimator: str
) -> Float[Array, " rows"]:
    membership = survey.membership
    from_x, from_y = x[:, None] - membership @ x, y[:, None] - membership @ y
    products = from_x * from_y
    return pair_components(
        (products + (membership.T * products).sum(axis=0)) / 2, survey, estimator
    )
