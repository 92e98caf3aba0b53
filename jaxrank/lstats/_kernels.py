"""The core's functions as compiled programs, on samples padded to a few sizes."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank._runtime import compiled, pad, padded_size, to_numpy
from jaxrank.core import lstats as core
from jaxrank.core._design import Design
from jaxrank.lstats._data import Measurements

# Studies of up to about 128 subjects with 4 measurements each share every program.
_SMALLEST_ROWS = 512
_SMALLEST_SUBJECT_BOUND = 8192  # below it, the number of rows alone sets the shapes

_repeated = compiled(core.repeated, static=("subject_count", "pooled"))
_named = compiled(core.repeated, static=("weights", "subject_count"))
quantile_interval = compiled(core.quantile_interval)
indicator_correlation = compiled(core.indicator_correlation)
optimal_weights = compiled(core.optimal_weights)
pointwise = compiled(core.pointwise, static=("method",))
tolerance_interval = compiled(core.tolerance_interval, static=("side", "method"))


@compiled
def density_ratio(design: Design, x: NDArray, bandwidth: float) -> jax.Array:
    """The density at the usual bandwidth, over that at another."""
    values, weights = design.points()
    usual = core.density(values, weights, x, design.size)
    return usual / core.density(values, weights, x, bandwidth=bandwidth)


def padded_sample(data: Measurements) -> core.Sample:
    """The sample for the core."""
    rows = padded_size(len(data.values), _SMALLEST_ROWS)
    values = pad(data.values, rows, None)
    subjects = pad(data.subjects.astype(np.int32), rows, -1)
    bound = min(rows, padded_size(len(data.labels), _SMALLEST_SUBJECT_BOUND))
    if isinstance(data.weights, str):
        sample = _named(values, subjects, weights=data.weights, subject_count=bound)
    else:
        weights = pad(data.weights, rows)
        sample = _repeated(values, subjects, weights, subject_count=bound, pooled="auto")
    return to_numpy(sample)._replace(values=values)


def at_points(kernel: Callable[..., Any], *points: NDArray) -> Any:
    """Call a kernel on points of any shape, padded to a few lengths, and give NumPy results."""
    shape, size = points[0].shape, points[0].size
    length = size if size == 1 else padded_size(size, 8)
    results = kernel(*(pad(array.ravel(), length, None if size else 0.5) for array in points))
    return jax.tree.map(lambda array: np.asarray(array)[:size].reshape(shape), results)
