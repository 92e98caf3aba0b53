"""The core's functions as compiled programs, on samples padded to a few sizes."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank._compiling import compiled
from jaxrank._eager import pad, padded_size, power_of_two_scale
from jaxrank.core import lstats as core
from jaxrank.lstats._data import Measurements, depends_on_count_alone

# Studies of up to about 128 subjects with 4 measurements each share every program.
_SMALLEST_ROWS = 512
_SMALLEST_SUBJECT_BOUND = 8192  # below it, the number of rows alone sets the shapes

_repeated = compiled(core.repeated, static=("subject_count",))
_named = compiled(core.repeated, static=("weights", "subject_count"))
covariance = compiled(core.covariance)
quantile_interval = compiled(core.quantile_interval)
indicator_correlation = compiled(core.indicator_correlation)
optimal_weights = compiled(core.optimal_weights)
pointwise = compiled(core.pointwise, static=("method",))
cdf_interval = compiled(core.cdf_interval, static=("method",))
tolerance_interval = compiled(core.tolerance_interval, static=("side", "method"))


@functools.partial(compiled, static=(1,))
def ready_made(sample: core.Sample, statistic: Callable[..., Any], *options: Any) -> core.Interval:
    """One of the core's own statistics, with its standard error."""
    return core.functional(sample, lambda values, weights: statistic(values, weights, *options))


def padded_sample(data: Measurements) -> tuple[core.Sample, float]:
    """The sample for the core, and the unit of its values, which is 1 unless they are extreme."""
    largest = power_of_two_scale(data.values)
    unit = 2.0**64 if largest > 2.0**900 else largest if largest < 2.0**-200 else 1.0
    rows = padded_size(len(data.values), _SMALLEST_ROWS)
    values = pad(data.values if unit == 1 else data.values / unit, rows, None)
    subjects = pad(data.subjects.astype(np.int32), rows, -1)
    bound = min(rows, padded_size(len(data.labels), _SMALLEST_SUBJECT_BOUND))
    if isinstance(data.weights, str):
        return _named(values, subjects, weights=data.weights, subject_count=bound), unit
    pooled = depends_on_count_alone(data.weights, data.subjects)
    return _repeated(
        values, subjects, pad(data.weights, rows), subject_count=bound, pooled=pooled
    ), unit


def at_points(kernel: Callable[..., Any], *points: NDArray) -> Any:
    """Call a kernel on points of any shape, padded to a few lengths, and give NumPy results."""
    shape, size = points[0].shape, points[0].size
    length = size if size == 1 else padded_size(size, 8)
    found = kernel(*(pad(array.ravel(), length, None if size else 0.5) for array in points))
    return jax.tree.map(lambda array: np.asarray(array)[:size].reshape(shape), found)
