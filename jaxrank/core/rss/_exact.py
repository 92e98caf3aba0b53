"""Exact inference from the total count at or below x (Dümbgen and Zamanzade 2013, section 4)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logit, ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxrank.core.rss._curves import Curves, curves_of, just_inside
from jaxrank.numerics import poisson_binomial
from jaxrank.numerics.arrays import against, as_floats
from jaxrank.numerics.checks import STEP, Domain, checked, known
from jaxrank.numerics.intervals import wilson_bounds
from jaxrank.numerics.modes import jitted, optimizing_compile_time
from jaxrank.numerics.roots import find_root

_MOST_CONVOLVED = 256


def _total_within_counts(total: ArrayLike, counts: ArrayLike) -> None:
    size = np.inf if (whole := known(counts)) is None else float(whole.sum())
    remedy = "it counts the units at or below x, of sum(counts)"
    Domain(0, size, STEP * (1 if whole is None else 1 + size), remedy=remedy).check("total", total)


@checked(_total_within_counts)
@jitted("stages")
def p_values(
    total: Float[ArrayLike, "*batch"],
    probability: Float[ArrayLike, "*batch"],
    counts: Float[ArrayLike, " strata"],
    stages: int = 1,
    *,
    curves: Curves | None = None,
) -> tuple[Float[Array, "*batch"], Float[Array, "*batch"]]:
    """Exact p-values against F(x) < ``probability`` and against F(x) > ``probability``."""
    total, probability, counts = as_floats(total, probability, counts)
    total, probability = jnp.broadcast_arrays(total, probability)
    at_end = (probability == 0) | (probability == 1)
    probability = jnp.where(at_end, just_inside(probability), probability)
    tails = curves_of(counts, stages, curves).tails(jnp.stack([probability, probability]))
    at_most, above = poisson_binomial.log_tails(jnp.stack([total, total - 1]), counts, *tails)
    both = jnp.exp(jnp.stack([at_most[0], above[1]]))
    fixed = lax.stop_gradient(both)
    less, greater = jnp.where(at_end, jnp.round(fixed) + (both - fixed), both)
    return less, greater


@checked(_total_within_counts)
@jitted("stages")
def exact_bounds(
    total: Float[ArrayLike, "*batch"],
    counts: Float[ArrayLike, " strata"],
    level: Float[ArrayLike, ""] = 0.95,
    stages: int = 1,
    *,
    curves: Curves | None = None,
) -> tuple[Float[Array, "*batch"], Float[Array, "*batch"]]:
    """The exact equal-tailed interval for F(x). Each end alone has level (1 + level) / 2."""
    total, counts, level = as_floats(total, counts, level)
    upper = against(jnp.array([False, True]), total)
    curves = curves_of(counts, stages, curves)
    low, high = one_sided_bound(jnp.stack([total, total]), upper, counts, (1 - level) / 2, curves)
    return low, high


@jax.jit
def one_sided_bound(
    total: Float[Array, "*batch"],
    upper: Bool[ArrayLike, "*batch"],
    counts: Float[Array, " strata"],
    error: Float[Array, ""],
    curves: Curves,
) -> Float[Array, "*batch"]:
    """The paper's bound b where ``upper``, and its bound a elsewhere, each wrong with ``error``."""
    size = counts.sum()
    cut = jnp.where(upper, total, total - 1)
    trivial = (cut < 0) | (cut >= size)
    cut = jnp.where(trivial, jnp.floor(size / 2), cut)
    side = jnp.where(upper, 1, -1).astype(total.dtype)

    def normal_excess(p: Array) -> Array:
        # A Cornish-Fisher start, damped so that it always has a root.
        z = -side * ndtri(lax.stop_gradient(error))
        mean, variance, third = poisson_binomial.cumulants(counts, *curves.tails(p))
        return mean - z * jnp.sqrt(variance) + (z**2 - 1) * third / (6 * variance + 6) - cut - 0.5

    def excess(p: Array) -> Array:
        at_most, above = poisson_binomial.log_tails(cut, counts, *curves.tails(p))
        return above - at_most + side * logit(error)

    start = (cut + 0.5) / size
    if optimizing_compile_time():
        # A rougher start, from Wilson's limits at about the size that ranking is worth.
        z_squared = -2 * jnp.log(2 * lax.stop_gradient(error))
        z2_over_n = z_squared / (size * curves._largest_set() ** 0.7)
        start = jnp.where(upper, *wilson_bounds(start, jnp.abs(z2_over_n))[::-1])
    else:
        start = find_root(normal_excess, 0, 1, start, tolerance=1e-4)
    tolerance = 4 * float(jnp.finfo(total.dtype).eps) ** 0.5
    return jnp.where(trivial, (1 + side) / 2, find_root(excess, 0, 1, start, tolerance=tolerance))


@jitted("stages")
def quantile_positions(
    probability: Float[ArrayLike, "*batch"],
    counts: Float[ArrayLike, " strata"],
    level: Float[ArrayLike, ""] = 0.95,
    stages: int = 1,
    *,
    curves: Curves | None = None,
) -> tuple[Int[Array, "*batch"], Int[Array, "*batch"]]:
    """Which order statistics bound a quantile: those at which the exact bounds for F pass it.

    Positions run from 1. Position 0 stands for minus infinity, and n + 1 for infinity.
    """
    probability, counts, level = lax.stop_gradient(as_floats(probability, counts, level))
    both = jnp.stack([probability, probability])
    tails = curves_of(counts, stages, curves).tails(both)
    log_error = jnp.log((1 - level) / 2)

    def halve(bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        short, reached = bracket
        middle = jnp.ceil((short + reached) / 2)
        at_most, above = poisson_binomial.log_tails(middle, counts, *tails)
        passed = jnp.stack([at_most[0] > log_error, above[1] <= log_error])
        return jnp.where(passed, short, middle), jnp.where(passed, middle, reached)

    first = (jnp.full_like(both, -1), jnp.full_like(both, counts.sum()))
    low, high = lax.while_loop(lambda ends: jnp.any(ends[1] - ends[0] > 1), halve, first)[1]
    return low.astype(int), high.astype(int) + 1


def if_few(units: int) -> int | None:
    """The number, if so few units are best added up one at a time."""
    return units if units <= _MOST_CONVOLVED else None


def positions_among(
    probability: ArrayLike, counts: Array, level: ArrayLike, curves: Curves, most: int | None
) -> tuple[Array, Array]:
    """`quantile_positions` for at ``most`` so many units, a bound that is given only `if_few`."""
    if most is None or jnp.ndim(level):
        return quantile_positions(probability, counts, level, curves=curves)
    probability, counts, level = lax.stop_gradient(as_floats(probability, counts, level))
    passed = jnp.arange(most)[:, None] >= jnp.cumsum(counts)
    strata, absent = passed.sum(axis=1).clip(max=len(counts) - 1), passed[:, -1]
    tails = jnp.stack(lax.stop_gradient(curves.tails(probability.ravel()))).swapaxes(1, 2)
    below, above = (tail[:, strata] for tail in tails)
    success = jnp.where(absent, 0, jnp.concatenate([below, above]))
    failure = jnp.where(absent, 1, jnp.concatenate([above, below]))
    # The probabilities that at least 1, 2, ... units lie below each quantile, and then above it.
    upper_tails = jax.vmap(poisson_binomial.at_least)(success, failure)
    below, above = (upper_tails > (1 - level) / 2).sum(axis=1).reshape(2, *probability.shape)
    return counts.sum().astype(below.dtype) - above, below + 1
