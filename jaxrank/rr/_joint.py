"""The distribution function of vector answers, within stated limits of work."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._inputs.arrays import floats
from jaxrank._runtime import compiled, pad, padded_size
from jaxrank.core import rr as core

_MOST_CELLS = 2**24
_MOST_STEPS = 2 * 10**10
_COMPARED_AT_ONCE = 2**22

_raw = compiled(core.raw_cdf, long_running=True)
_monotone = compiled(core.joint_cdf, long_running=True)


def joint_cdf(survey: core.Survey, x: ArrayLike, monotone: bool) -> NDArray:
    """Sen's (4.21), or the raw (4.1), at points whose last axis runs over the columns."""
    given = floats(x, "x")
    x = _inputs.points(given, among=None)
    rows, columns = survey.values.shape
    if x.shape[-1:] != (columns,):
        raise InputError(
            f"The answers have {columns} columns, so each point of x needs {columns} coordinates, "
            f"but x has shape {x.shape}. For one column, use fit.marginal(column).cdf(x)."
        )
    points = np.column_stack(
        [
            _inputs.points(given[..., column].ravel(), among=np.unique(values))
            for column, values in enumerate(survey.values.T)
        ]
    )
    if not len(points):
        return np.zeros(x.shape[:-1])
    if monotone:
        return _swept(survey, points).reshape(x.shape[:-1])
    step = min(max(_COMPARED_AT_ONCE // rows, 1), padded_size(len(points)))
    chunks = np.split(points, range(step, len(points), step))
    heights = np.concatenate([_raw(survey, pad(chunk, step)) for chunk in chunks])
    return heights[: len(points)].reshape(x.shape[:-1])


def _swept(survey: core.Survey, points: NDArray) -> NDArray:
    values, coefficients = np.asarray(survey.values), np.asarray(survey.coefficients)
    grids = [np.unique(column) for column in values[coefficients[survey.sources] > 0].T]
    # The sweep holds no grid of its own column, so that should be the finest.
    order = np.argsort([-len(grid) for grid in grids], kind="stable")
    grids = [grids[column] for column in order[1:]]
    smallest = 256 if len(grids) == 1 else 1
    grids = [pad(grid, padded_size(len(grid), smallest), None) for grid in grids]
    cells = math.prod(map(len, grids))
    if cells > _MOST_CELLS or cells * (len(values) + len(points)) > _MOST_STEPS:
        raise InputError(
            f"The monotone estimate would search {cells:,} cells for each of "
            f"{len(values) + len(points):,} answers and points, past the limits of {_MOST_CELLS:,} "
            f"cells and {_MOST_STEPS:.0e} steps. Round the answers, or pass monotone=False."
        )
    arranged = survey._replace(values=survey.values[:, order])
    heights = np.asarray(_monotone(arranged, pad(points[:, order]), grids))[: len(points)]
    return np.where((points >= values.max(axis=0)).all(axis=1), 1.0, heights)
