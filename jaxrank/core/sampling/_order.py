"""Order statistics of ranked sets: by ranking small sets, or from their distribution."""

from functools import partial

import jax
import jax.numpy as jnp
from jax.scipy.special import logit
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxrank.core.rss._curves import Curves
from jaxrank.core.sampling._draws import uniform
from jaxrank.numerics.arrays import MOST_UNROLLED, materialized
from jaxrank.numerics.roots import find_root

Ranks = Int[Array, " units"]

_MOST_RANKED = 125


@partial(jax.jit, static_argnames=("set_size", "stages"))
def uniform_scale(
    key: PRNGKeyArray, ranks: Ranks, set_size: int, stages: int
) -> Float[Array, " units"]:
    """F(X) for one perfectly ranked unit of each rank listed. Every route is exact."""
    if set_size <= MOST_UNROLLED and set_size**stages <= _MOST_RANKED:
        return materialized(_by_ranking(uniform(key, (set_size,) * stages + ranks.shape), ranks))
    if stages == 1:
        return _by_spacings(uniform(key, (set_size, *ranks.shape)), ranks)
    return _by_inversion(uniform(key, ranks.shape), ranks, Curves((set_size,), stages))


@partial(jax.jit, static_argnames="set_size")
def chosen_candidates(
    key: PRNGKeyArray, scores: Float[Array, "candidates units"], ranks: Ranks, set_size: int
) -> Int[Array, " units"]:
    """Which of its ``set_size ** stages`` candidates is measured. Ties in score fall at random."""
    order = jnp.lexsort((uniform(key, scores.shape), scores), axis=0)
    places = jnp.argsort(order, axis=0)
    while len(places) > set_size:
        sets = jnp.sort(places.reshape(-1, set_size, set_size, len(ranks)), axis=2)
        places = jnp.diagonal(sets, axis1=1, axis2=2).swapaxes(1, 2).reshape(-1, len(ranks))
    place = jnp.take_along_axis(jnp.sort(places, axis=0), ranks[None] - 1, 0)
    return jnp.take_along_axis(order, place, 0)[0]


def _by_ranking(candidates: Float[Array, "*sets units"], ranks: Ranks) -> Array:
    """Each stage keeps the r-th smallest of the r-th set (Abu-Dayyeh et al. 2002, section 1)."""
    while candidates.ndim > 2:
        # Axes are (rank to keep, member of the set, ...). Survivors are the next set's members.
        survivors = [_in_order(sets)[r] for r, sets in enumerate(candidates)]
        candidates = jnp.stack(survivors, axis=int(candidates.ndim > 3))
    chosen, *higher = _in_order(candidates)
    for rank, value in enumerate(higher, start=2):
        chosen = jnp.where(ranks == rank, value, chosen)
    return chosen


def _in_order(rows: Array) -> list[Array]:
    """Insertion sort along the first axis, by minima and maxima alone."""
    ordered: list[Array] = []
    for row in rows:
        for place, held in enumerate(ordered):
            ordered[place], row = jnp.minimum(held, row), jnp.maximum(held, row)
        ordered.append(row)
    return ordered


def _by_spacings(draws: Float[Array, "set_size units"], ranks: Ranks) -> Array:
    """The r-th of k uniforms is the product of V_j^(1/j) for j from r to k (Rényi 1953)."""
    place = jnp.arange(1, len(draws) + 1)[:, None]
    product = jnp.exp(jnp.where(place >= ranks, jnp.log(draws) / place, 0).sum(axis=0))
    return jnp.minimum(product, 1 - jnp.finfo(product.dtype).epsneg)


def _by_inversion(draws: Float[Array, " units"], ranks: Ranks, curves: Curves) -> Array:
    """The p at which each unit's curve reaches its draw."""
    own = ranks[None] - 1

    def excess(p: Array) -> Array:
        lower, upper = (jnp.take_along_axis(tail, own, 0)[0] for tail in curves.tails(p))
        return jnp.log(lower) - jnp.log(upper) - logit(draws)

    # With more stages, rank r closes in on the r-th of k equal cells.
    root = find_root(excess, 0, 1, (ranks - 1 + draws) / curves.set_sizes[0])
    return jnp.minimum(root, 1 - jnp.finfo(root.dtype).epsneg)
