"""A user's quantile function, which must not decrease, since units are ranked before it is used."""

import contextlib
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Float

from jaxrank.numerics.checks import known
from jaxrank.numerics.in_numpy import NotCovered, evaluate

_MOST_PROBED = 1024
_ROUNDING = 1e-6


def quantiles_in_order(
    population: Callable[[Array], Array], probability: Float[Array, " units"]
) -> Array:
    """``population(probability)``, refused if it is seen to decrease.

    Under a transform it is traced once, and that trace is both probed in NumPy and replayed, so
    nothing compiles. One that reads a traced value, or that NumPy cannot follow, is not probed.
    """
    if population is ndtri:
        return ndtri(probability)
    probe = jax.ShapeDtypeStruct((min(len(probability), _MOST_PROBED),), probability.dtype)

    def quantiles(u: Array) -> Array:  # a new function, whose trace JAX cannot have kept
        return jnp.asarray(population(u))

    if not isinstance(probability, jax.core.Tracer) and probe.shape == probability.shape:
        _refuse_decrease(lambda u: known(quantiles(jnp.asarray(u))), probe)
        return quantiles(probability)
    try:
        trace = jax.make_jaxpr(quantiles)(probe)
    except Exception:  # It may need values, or the sample's length. Any other error comes again.
        return quantiles(probability)
    with contextlib.suppress(NotCovered):
        _refuse_decrease(lambda u: evaluate(trace, u)[0], probe)
    if probe.shape != probability.shape:
        return quantiles(probability)
    return jax.core.eval_jaxpr(trace.jaxpr, trace.consts, probability)[0]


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
