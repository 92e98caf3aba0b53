"""The beta distribution, differentiable in its shapes, as JAX's is not."""

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jax.scipy.special import betainc, gammaln
from jaxtyping import Array

from jaxrank.numerics.modes import with_default_config


@jax.custom_jvp
def beta_cdf(a: Array, b: Array, x: Array) -> Array:
    """Its derivatives in ``a`` and ``b`` are central differences."""
    return betainc(a, b, x)


@with_default_config
def _beta_cdf_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (a, b, x), value = primals, beta_cdf(*primals)
    step, tangent = float(jnp.finfo(value.dtype).eps) ** 0.25, jnp.zeros_like(value)
    less, more = 1 - step, 1 + step
    if not isinstance(tangents[0], SymbolicZero):
        rise = beta_cdf(a * more, b, x) - beta_cdf(a * less, b, x)
        tangent += rise / (2 * step * a) * tangents[0]
    if not isinstance(tangents[1], SymbolicZero):
        rise = beta_cdf(a, b * more, x) - beta_cdf(a, b * less, x)
        tangent += rise / (2 * step * b) * tangents[1]
    if not isinstance(tangents[2], SymbolicZero):
        log_density = (a - 1) * jnp.log(x) + (b - 1) * jnp.log1p(-x)
        tangent += jnp.exp(log_density - gammaln(a) - gammaln(b) + gammaln(a + b)) * tangents[2]
    return value, tangent


beta_cdf.defjvp(_beta_cdf_jvp, symbolic_zeros=True)
