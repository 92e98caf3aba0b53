"""Quantiles of Student's law, for intervals computed under ``jit``."""

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import betainc, ndtri
from jaxtyping import Array, Float

from jaxrank.numerics.roots import find_root


def student_multiplier(level: Float[Array, ""], freedom: Float[Array, "*batch"]) -> Array:
    """How many standard errors a two-sided interval reaches. It carries no derivative."""
    level, freedom = lax.stop_gradient((level, freedom))
    z = -ndtri((1 - level) / 2)
    # The share t^2 / (freedom + t^2) has a beta law.
    share = find_root(
        lambda share: betainc(0.5, freedom / 2, share) - level, 0, 1, z**2 / (freedom + z**2)
    )
    return jnp.sqrt(freedom * share / (1 - share))
