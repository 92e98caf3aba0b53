"""The root of one costly function that JAX does not trace.

Importing SciPy's solvers takes longer than the analysis that needs this one.
"""

import math
from collections.abc import Callable

_MOST_STEPS = 200
_TOLERANCE = 1e-10  # of the last step, which is still taken


def secant_root(
    residual: Callable[[float], float], low: float, at_low: float, high: float, start: float
) -> float:
    """Secant steps within a bracket, for a residual that rises from ``at_low``. NaN if it fails."""
    x = float(start) if low < start < high else (low + high) / 2
    before, at_before, steps = low, float(at_low), [math.inf, math.inf]
    for _ in range(_MOST_STEPS):
        value = float(residual(x))
        if math.isnan(value):
            break
        low, high = (x, high) if value < 0 else (low, x)
        slope = (value - at_before) / (x - before)
        step = value / slope if 0 < slope < math.inf else math.inf
        if abs(step) <= _TOLERANCE * abs(x):
            return x - step
        if value == 0 or high - low <= 4 * math.ulp(x):
            return x
        if not (low < x - step < high and abs(step) < steps[-2] / 2):
            step = x - (low + high) / 2
        before, at_before, x = x, value, x - step
        steps.append(abs(step))
    return math.nan
