"""Sums within groups. A few groups take masks, which a CPU vectorises, and many take a scatter."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, Shaped

_MOST_MASKED = 8


def group_sums(
    rows: Shaped[Array, "rows ..."], groups: Int[Array, " rows"], count: int
) -> Shaped[Array, "count ..."]:
    """Groups are numbered from 0 to ``count - 1``. A row with another number is in none."""
    if count > _MOST_MASKED:
        return jax.ops.segment_sum(rows, groups, count)
    columns = jnp.moveaxis(rows, 0, -1)[..., None, :]
    return jnp.moveaxis(jnp.where(_members(groups, count), columns, 0).sum(axis=-1), -1, 0)


def last_in_group(groups: Int[Array, " rows"], count: int) -> Int[Array, " count"]:
    """Each group's last row, or row 0 if it has none."""
    places = jnp.arange(len(groups), dtype=jnp.int32)
    if count > _MOST_MASKED:
        return jax.ops.segment_max(places, groups, count).clip(0)
    return jnp.where(_members(groups, count), places, 0).max(axis=-1)


def of_own_group(
    entries: Shaped[Array, "count ..."], groups: Int[Array, " rows"]
) -> Shaped[Array, "rows ..."]:
    """``entries[groups]``, for groups that are all in range."""
    entries = jnp.asarray(entries)
    if len(entries) > _MOST_MASKED:
        return entries[groups]
    groups = groups.reshape(-1, *[1] * (entries.ndim - 1))
    own = jnp.broadcast_to(entries[0], (len(groups), *entries.shape[1:]))
    for group in range(1, len(entries)):
        own = jnp.where(groups == group, entries[group], own)
    return own


def _members(groups: Array, count: int) -> Array:
    return groups == jnp.arange(count, dtype=groups.dtype)[:, None]
