"""A user's quantile function, which must not decrease, since units are ranked before it is used."""

import contextlib
import types
from collections import deque
from collections.abc import Callable, Hashable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrank.numerics.checks import known
from jaxrank.numerics.in_numpy import NotCovered, evaluate

_MOST_PROBED = 1024
_ROUNDING = 1e-6

# A trial is traced at each call, and tracing ``ndtri`` once more would double that time.
_passed: deque[Hashable] = deque(maxlen=64)


def check_increasing(
    population: Callable[[Array], Array], probability: Float[Array, " units"]
) -> None:
    """Refuse a function that is seen to decrease, on a grid like the draws that it will be given.

    Under a transform its trace is run in NumPy, so that nothing compiles. One that reads a traced
    value, or that NumPy cannot follow, passes.
    """
    identity = _identity(population)
    if identity is not None and identity in _passed.copy():
        return
    probe = jax.ShapeDtypeStruct((min(len(probability), _MOST_PROBED),), probability.dtype)

    def quantiles(u: Array) -> Array:  # a new function, whose trace JAX cannot have kept
        return jnp.asarray(population(u))

    if not isinstance(probability, jax.core.Tracer) and probe.shape == probability.shape:
        _refuse_decrease(lambda u: known(quantiles(jnp.asarray(u))), probe)
        return
    try:
        trace = jax.make_jaxpr(quantiles)(probe)
    except Exception:  # It may need values, or the sample's length. Any other error comes again.
        return
    with contextlib.suppress(NotCovered):
        _refuse_decrease(lambda u: evaluate(trace, u)[0], probe)
        _passed.append(identity)


def _identity(function: Callable[[Array], Array]) -> Hashable:
    """A plain function's code and the numbers that it closes over. None if it holds more."""
    if not isinstance(function, types.FunctionType) or function.__kwdefaults__:
        return None
    try:
        held = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # a variable that is not assigned yet
        return None
    held += function.__defaults__ or ()
    return (function.__code__, *held) if all(isinstance(x, int | float) for x in held) else None


def _refuse_decrease(
    quantiles: Callable[[np.ndarray], np.ndarray | None], probe: jax.ShapeDtypeStruct
) -> None:
    """A row of variables for each unit has no order, and passes."""
    points = np.linspace(0.02, 0.98, probe.size + 1, dtype=probe.dtype)
    lower = quantiles(points[:-1])
    if lower is None or lower.shape != probe.shape or not probe.size:
        return
    if probe.size > 1 and (lower[1:] >= lower[:-1]).all():
        return
    # Each unit may have a distribution of its own, so it is compared only with itself.
    before, after = lower.astype(float), np.asarray(quantiles(points[1:]), float)
    with np.errstate(invalid="ignore"):
        falls = np.flatnonzero(before - after > _ROUNDING * np.abs(before))
    if len(falls):
        i = falls[0]
        raise ValueError(
            f"population must be a quantile function, which never decreases, but it gives "
            f"{before[i]:.4g} at {points[i]:.3g} and {after[i]:.4g} at {points[i + 1]:.3g}. That "
            "would reverse the ranks: write 1 - u for u, as in -log(1 - u)"
        )
