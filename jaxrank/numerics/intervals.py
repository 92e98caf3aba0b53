"""The pieces of confidence intervals that every design uses."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jax.typing import ArrayLike
from jaxtyping import Array


def z_critical(level: ArrayLike, like: Array) -> Array:
    """The critical value of a two-sided interval, in the dtype of ``like``."""
    return -ndtri(jnp.asarray((1 - level) / 2, like.dtype))


def wilson_bounds(share: Any, z2_over_n: Any) -> tuple[Any, Any]:
    """Wilson's (1927) interval, for a positive ``z2_over_n``. NumPy in, NumPy out."""

    def lower(share: Any) -> Any:
        # The quadratic's smaller root, in the form that is exactly 0 at a share of 0.
        return share**2 / (
            share + z2_over_n / 2 + (z2_over_n * share * (1 - share) + z2_over_n**2 / 4) ** 0.5
        )

    return lower(share), 1 - lower(1 - share)


@jax.jit
def score_bounds(centre: Array, size: Array, level: Array) -> tuple[Array, Array]:
    """Wilson's interval with a continuity correction, for a share of ``size`` units."""
    z2_over_n = z_critical(level, centre) ** 2 / size
    low, _ = wilson_bounds(jnp.maximum(centre - 0.5 / size, 0), z2_over_n)
    _, high = wilson_bounds(jnp.minimum(centre + 0.5 / size, 1), z2_over_n)
    return low, high
