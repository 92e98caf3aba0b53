"""The influence of each observation on a user's statistic."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._functional._linear import linearize
from jaxrank._functional._programs import Points
from jaxrank._inputs.sampling import checked_weights
from jaxrank._runtime import eager
from jaxrank.core._influence import Functional
from jaxrank.core._weighted import kish_size


@eager("jr.core.influence")
def influence(
    functional: Functional,
    values: Any,
    weights: Any = None,
    *,
    data: Any = None,
    nan_policy: str = "raise",
) -> NDArray:
    """The influence of each observation on a statistic, by automatic differentiation.

    It is the rate at which the statistic changes as weight moves to that observation. For n
    independent observations, the standard error is ``sqrt(mean(influence**2) / n)``.

    Parameters
    ----------
    functional : callable
        ``functional(values, weights)``, written with ``jax.numpy``, gives a number or a vector.
        The weights that it receives sum to 1.
    values : array_like or column name(s)
        One number, or one row of numbers, for each observation.
    weights : array_like or column name, optional
        Equal by default. A row of weight 0 changes nothing, and gets the curve's value there.
    data : data frame, optional
        Where column names are looked up.
    nan_policy : {"raise", "omit"}
        An omitted row keeps its place in the result, as NaN.

    Returns
    -------
    ndarray
        One entry for each observation, or one row if the statistic is a vector.

    Examples
    --------
    >>> import jaxrank as jr
    >>> jr.influence(lambda values, weights: weights @ values, [1, 2, 4, 9])
    array([-3., -2.,  0.,  5.])
    """
    points, shares, kept, rows = read_points(values, weights, data, nan_policy, (1, 2))
    linear = linearize(functional, Points(points, shares, kish_size(shares)))
    curve = np.full((rows, len(linear.scale)), np.nan)
    curve[kept] = linear.curve
    return curve.reshape(rows, *linear.value.shape)


def read_points(
    values: Any, weights: Any, data: Any, nan_policy: str, dimensions: tuple[int, ...]
) -> tuple[NDArray, NDArray, NDArray | slice, int]:
    """The complete rows and their weights, which rows those are, and how many there were."""
    data = _inputs.in_memory(data)
    values, weights = (
        _inputs.column(values, "values", data),
        _inputs.column(weights, "weights", data),
    )
    _inputs.same_length(values=values, weights=weights)
    values = _inputs.numbers(values, "values", dimensions)
    if len(values) and not values.size:
        raise InputError(f"values has shape {values.shape}: give it at least one column.")
    weights = np.ones(len(values)) if weights is None else _inputs.weights(weights)
    kept, _ = _inputs.complete_rows(nan_policy, values=values, weights=weights)
    return values[kept], checked_weights(weights[kept]), kept, len(values)
