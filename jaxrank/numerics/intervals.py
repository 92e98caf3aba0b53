"""The pieces of confidence intervals that every design uses."""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import betainc, ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.numerics.roots import find_root


def normal_multiplier(level: ArrayLike, like: Array) -> Array:
    """How many standard errors a two-sided interval reaches, in the dtype of ``like``."""
    return -ndtri(jnp.asarray((1 - level) / 2, like.dtype))


def student_multiplier(level: Float[Array, ""], freedom: Float[Array, "*batch"]) -> Array:
    """The same under Student's law. It carries no derivative."""
    level, freedom = lax.stop_gradient((level, freedom))
    z = normal_multiplier(level, level)
    # The share t^2 / (freedom + t^2) has a beta law.
    share = find_root(
        lambda share: betainc(0.5, freedom / 2, share) - level, 0, 1, z**2 / (freedom + z**2)
    )
    return jnp.sqrt(freedom * share / (1 - share))


def wilson_bounds(share: Any, pull: Any) -> tuple[Any, Any]:
    """Wilson's (1927) interval, where ``pull`` > 0 is z^2 over the size. NumPy in, NumPy out."""

    def lower(share: Any) -> Any:
        # The quadratic's smaller root, in the form that is exactly 0 at a share of 0.
        return share**2 / (share + pull / 2 + (pull * share * (1 - share) + pull**2 / 4) ** 0.5)

    return lower(share), 1 - lower(1 - share)
