"""Sen's components of the variance and covariance, whose kernels reduce to sums in linear time."""

import jax
from jaxtyping import Array, Float

from jaxrank.core._weighted import origin
from jaxrank.core.rr._survey import Answers, pair_components


def variance_components(survey: Answers, estimator: str) -> Float[Array, "rows ..."]:
    columns = (survey.values - origin(survey.values, survey.weights)).reshape(
        len(survey.values), -1
    )
    components = jax.vmap(lambda x: _product_components(x, x, survey, estimator), 1, 1)(columns)
    return components.reshape(survey.values.shape)


def covariance_components(survey: Answers, estimator: str) -> Float[Array, " rows"]:
    x, y = (survey.values - origin(survey.values, survey.weights)).T
    return _product_components(x, y, survey, estimator)


def _product_components(
    x: Array, y: Array, survey: Answers, estimator: str
) -> Float[Array, " rows"]:
    membership = survey.membership
    from_x, from_y = x[:, None] - membership @ x, y[:, None] - membership @ y
    products = from_x * from_y
    return pair_components(
        (products + (membership.T * products).sum(axis=0)) / 2, survey, estimator
    )
