"""An unbiased estimate of a U- or V-statistic from a random choice of its tuples."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrank.core._design import Design
from jaxrank.core._interval import Linearization
from jaxrank.core._urns import Kernel, Urns, correction
from jaxrank.numerics.arrays import root_or_zero


def round_sums(
    on_rows: Kernel,
    urns: Urns,
    key: PRNGKeyArray,
    degree: int,
    start: ArrayLike,
    stop: ArrayLike,
) -> Float[Array, "3 rows"]:
    """Each row's sums, over some rounds, of the centre, the centred terms and their squares.

    ``on_rows`` is the kernel on a tuple for each row.
    """
    weights = urns.weights
    length = len(weights)
    cumulative = jnp.cumsum(jnp.abs(weights))
    last = length - 1 - jnp.argmax(weights[::-1] != 0)

    def draw(key: Array) -> tuple[Array, Array]:
        """The kernel on one tuple for each row, and the tuples' importance weights."""
        partner_key, place_key = jax.random.split(key)
        targets = cumulative[-1] * jax.random.uniform(
            partner_key, (degree - 1, length), weights.dtype
        )
        partners = jnp.minimum(jnp.searchsorted(cumulative, targets, side="right"), last)
        rows = jnp.concatenate([jnp.arange(length, dtype=partners.dtype)[None], partners])
        units = rows if urns.units is None else urns.units[rows]
        ratio = correction(list(units), list(urns.sources[rows]), urns.sizes)
        importance = ratio * (cumulative[-1] * jnp.sign(weights[partners])).prod(axis=0)
        importance = jnp.where(weights != 0, importance, 0)
        # The partners are exchangeable, so a random rotation symmetrises the kernel.
        turns = jax.random.randint(place_key, (length,), 0, degree, jnp.int32)
        rows = jnp.take_along_axis(rows, (jnp.arange(degree)[:, None] + turns) % degree, axis=0)
        terms = on_rows(*urns.values[rows]).astype(weights.dtype)
        return jnp.where(importance != 0, terms, 0), importance

    # The importance weights have mean 1 and mixed signs. Centring on an independent pilot round
    # keeps the estimate unbiased, and keeps the kernel's level out of the noise.
    pilot_key, rounds_key = jax.random.split(key)
    pilot, importance = draw(pilot_key)
    centre = pilot.sum() / jnp.maximum((importance != 0).sum(), 1).astype(pilot.dtype)

    def add_round(index: Array, sums: Array) -> Array:
        terms, importance = draw(jax.random.fold_in(rounds_key, index))
        centred = importance * (terms - centre)
        return sums + jnp.stack([jnp.full_like(centred, centre), centred, centred**2])

    return lax.fori_loop(start, stop, add_round, jnp.zeros((3, length), weights.dtype))


def from_round_sums(
    sums: Float[Array, "3 rows"], rounds: ArrayLike, design: Design, urns: Urns, degree: int
) -> tuple[Linearization, Float[Array, ""]]:
    """The statistic, and the part of its standard error that comes from sampling tuples."""
    centre, centred, squares = sums / rounds
    noise = urns.weights**2 * jnp.maximum(squares - centred**2, 0) / (rounds - 1)
    found = design._from_components(centre + centred, urns, degree)
    # The components' spread holds their noise degree^2 times; the estimate holds it once.
    counted = degree**2 * jnp.where(urns.sampled, noise, 0).sum()
    variance = jnp.maximum(found.std_error**2 - counted, 0) + noise.sum()
    return found._replace(covariance=variance / found.unit[None] ** 2), root_or_zero(noise.sum())
