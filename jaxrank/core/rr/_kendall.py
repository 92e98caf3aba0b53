"""Kendall's tau, from each answer's concordance with each source."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxrank.core.rr._survey import Answers, pair_components
from jaxrank.numerics.sorting import changes, runs

_MOST_COMPARED_DIRECTLY = 512


def kendall_components(survey: Answers, estimator: str) -> Float[Array, " rows"]:
    x, y = lax.stop_gradient(survey.values).T
    shares = survey.membership.T
    if len(x) <= _MOST_COMPARED_DIRECTLY:
        averages = (_signs(x) * _signs(y)) @ shares
    else:
        averages = _concordance_by_bits(x, y, shares)
    return pair_components(averages, survey, estimator)


def _signs(x: Array) -> Array:
    return (x[:, None] > x).astype(x.dtype) - (x[:, None] < x)


def _concordance_by_bits(
    x: Float[Array, " rows"], y: Float[Array, " rows"], shares: Float[Array, "rows sources"]
) -> Float[Array, "rows sources"]:
    """Count each pair at the highest bit in which its ranks of x differ.

    Rows that agree in the higher bits are kept together and in order of y, by a stable partition
    on each bit in turn, so that a running sum gives the share below and above each row.
    """
    length = len(x)
    ranks = jnp.searchsorted(jnp.sort(x), x)
    bits = (length - 1).bit_length()

    def count_bit(state: tuple[Array, Array], bit: Array) -> tuple[tuple[Array, Array], None]:
        order, sums = state
        rank, height, share = ranks[order], y[order], shares[order]
        high = (rank >> bit) & 1 == 1
        new_group = jnp.diff(rank >> (bit + 1)) != 0
        group_start, group_end = runs(new_group)
        tie_start, tie_end = runs(new_group | changes(height))
        # A row on the high side is compared with those on the low side, and the other way round.
        sides = jnp.stack([share * high[:, None], share * ~high[:, None]], axis=1)
        running = jnp.concatenate([jnp.zeros_like(sides[:1]), jnp.cumsum(sides, axis=0)])
        other = high.astype(order.dtype)
        below = running[tie_start, other] - running[group_start, other]
        above = running[group_end, other] - running[tie_end, other]
        sums = sums.at[order].add(jnp.where(high[:, None], below - above, above - below))
        highs = jnp.cumsum(other)
        place = jnp.where(high, length - highs[-1] + highs - 1, jnp.arange(length) - highs)
        return (order.at[place].set(order, unique_indices=True), sums), None

    first = jnp.argsort(y), jnp.zeros_like(shares)
    return lax.scan(count_bit, first, jnp.arange(bits, dtype=ranks.dtype)[::-1])[0][1]
