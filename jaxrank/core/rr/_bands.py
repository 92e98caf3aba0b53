"""Half-widths of simultaneous bands. They hold round the raw and the monotone curve alike."""

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.numerics import kolmogorov
from jaxrank.numerics.arrays import as_floats, divide, root_or_zero
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.sorting import position

_CELLS = 512
_NEGLIGIBLE = 1e-5  # the share of 1 - level that may lie beyond a grid; it counts as a miss


@with_default_config
def half_width(
    coefficients: Float[ArrayLike, " sources"],
    sizes: Float[ArrayLike, " sources"],
    level: ArrayLike = 0.95,
    *,
    method: str = "finite",
) -> Float[Array, ""]:
    """The a for which sup |estimate - F| <= a with a probability of at least ``level``.

    Sen (1973), for any number of samples: "finite" is (4.31), "limit" is (4.33) and "asymptotic"
    is Theorem 4.2. A known distribution has infinite size. The first two are good to about 1e-5.
    """
    coefficients, sizes, alpha = as_floats(coefficients, sizes, 1 - level)
    known = jnp.isinf(sizes)
    # Of two samples' coefficients, it is the negative one that can reach 0.
    magnitudes = jnp.where(coefficients > 0, coefficients, -coefficients)
    scales = jnp.where(known, 0, divide(magnitudes, root_or_zero(jnp.where(known, 1, sizes))))
    if method == "asymptotic":
        return jnp.sqrt((scales**2).sum()) * kolmogorov.limit_critical_value(alpha)
    if method not in ("finite", "limit"):
        raise ValueError(f"method must be 'finite', 'limit' or 'asymptotic', not {method!r}")
    # The Dvoretzky-Kiefer-Wolfowitz inequality says where every sample's tail is negligible.
    grid_end = jnp.sqrt(jnp.log(2 / (_NEGLIGIBLE * alpha)) / 2)
    steps = jnp.linspace(0, 1, _CELLS + 1, dtype=scales.dtype)
    if method == "limit":
        grids = jnp.broadcast_to(grid_end * steps, (len(sizes), len(steps)))
        tails = kolmogorov.limit_tail(grids)
    else:
        sizes = jnp.where(known | (sizes <= 0), 1, sizes)
        whole = lax.stop_gradient(sizes)
        grids = jnp.minimum(grid_end, jnp.sqrt(whole))[:, None] * steps
        tails = lax.map(lambda one: kolmogorov.tail(*one), (grids, whole))
        # The tail is for whole sizes. Between them it moves as its leading term, -1 / (6 sqrt(n)).
        grids += (whole**-0.5 - sizes**-0.5)[:, None] / 6
    return _upper_quantile_of_sum(scales[:, None] * grids, tails, alpha)


def _upper_quantile_of_sum(
    grids: Float[Array, "terms edges"], tails: Float[Array, "terms edges"], alpha: Array
) -> Array:
    """Sen's (4.30), applied once for each further term, from the widest to the narrowest."""
    order = jnp.argsort(-grids[:, -1])
    grids, tails = grids[order], tails[order]
    steps = jnp.linspace(0, 1, grids.shape[1], dtype=grids.dtype)
    tiny = jnp.finfo(tails.dtype).tiny

    def add(total: tuple[Array, Array], term: tuple[Array, Array]) -> tuple[tuple, None]:
        (span, log_tail), (grid, tail) = total, term
        middles, masses = (grid[1:] + grid[:-1]) / 2, tail[:-1] - tail[1:]
        wider = span + grid[-1]
        places = jnp.clip((wider * steps[:, None] - middles) / span, 0, 1) * _CELLS
        cells = jnp.minimum(places.astype(jnp.int32), _CELLS - 1)
        shifted = log_tail[cells] + (places - cells) * jnp.diff(log_tail)[cells]
        return (wider, jnp.log(jnp.exp(shifted) @ masses + tail[-1] + tiny)), None

    first = grids[0, -1], jnp.log(tails[0] + tiny)
    span, log_tail = lax.scan(add, first, (grids[1:], tails[1:]))[0]
    rising = lax.cummax(-log_tail)
    cell = position(rising, -jnp.log(alpha))
    # A tiny sample's tail ends at 0, and in that cell its logarithm is nothing like a line.
    return jnp.where(
        jnp.exp(-rising[cell]) > _NEGLIGIBLE * alpha,
        jnp.interp(-jnp.log(alpha), rising, span * steps),
        jnp.interp(-alpha, -jnp.exp(-rising), span * steps),
    )
