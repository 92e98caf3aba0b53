"""Intervals for sums of shares, which hold at 0 and where populations are nearly alike.

A value is accepted if some shares with that sum fit the mixed sample nearly as well as the best do,
each in the metric of its own covariance. With two populations that is Fieller's method.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxrank.core.mixture._fit import Fitting, inverted_interval, student_ratio
from jaxrank.core.mixture._moments import Moments
from jaxrank.core.mixture._shares import Populations, Shares, information, nearest
from jaxrank.numerics.arrays import divide, root_or_zero
from jaxrank.numerics.intervals import z_critical

_KNOTS = np.array([0.7, 1.3, 1.8, 2.3, 3, 4.5, 8, 1e9])  # in rough standard errors
_REFITS = 2
_CHI_STEP = 1.13  # upper quantiles of chi rise by about this times the root of the degrees


class Tested(NamedTuple):
    """Cross-fitted scores, one fewer than the populations, and which pairs those tell apart."""

    moments: Populations
    distinct: Bool[Array, "populations populations"]

    def covariance(self, shares: Shares) -> Float[Array, "scores scores"]:
        """That of the residual. The last term allows for the steps of a count near 0."""
        moments, size = self.moments, self.moments.sizes[0]
        steps = moments.between(jnp.full_like(shares, 1 / len(shares))) * len(shares) / size
        return moments.noise(shares) + (moments.between(shares) + steps) / size

    def form(self, shares: Shares) -> Float[Array, "populations populations"]:
        """The misfit as a quadratic form, in the metric of these shares."""
        return information(self.moments.means, self.covariance(shares))

    def best(
        self, start: Shares, guess: Shares, groups: Array | None = None
    ) -> tuple[Shares, Array]:
        """The shares that fit best with the groups' totals of ``start``, and their misfit."""

        def refit(shares: Shares, _: None) -> tuple[Shares, None]:
            return nearest(self.form(shares), start, groups), None

        shares = lax.scan(refit, guess, length=_REFITS)[0]
        return shares, shares @ self.form(shares) @ shares


class Profile(NamedTuple):
    """Values of a sum, outwards on each side of its estimate, and the deviates that reject them."""

    values: Float[Array, "*sums 2 knots"]
    z_scores: Float[Array, "*sums 2 knots"]

    def limits(self, level: Array) -> Float[Array, "*sums 2"]:
        critical = z_critical(level, self.values)
        passed = divide(critical - self.z_scores[..., :-1], jnp.diff(self.z_scores), 0).clip(0, 1)
        passed = jnp.where(self.z_scores[..., 1:] <= critical, 1, passed)
        return (self.values[..., 0] + (passed * jnp.diff(self.values)).sum(axis=-1)).clip(0, 1)


def tested_scores(scores: Populations, fitting: Fitting, level: Array, noise: ArrayLike) -> Tested:
    """From a score for each population, high for its own units, which add up to a constant.

    ``noise`` over a reference sample's size is the variance that fitting adds to a score.
    """
    sizes, count = scores.sizes, len(scores.means)

    def separated(first: Array, second: Array) -> Array:
        along = (jnp.arange(count) == first).astype(sizes.dtype) - (jnp.arange(count) == second)
        means, spreads = scores.means @ along, scores.covariances @ along @ along
        pair = Moments(
            sizes=sizes[jnp.array([0, 1 + first, 1 + second])],
            difference=(means[second] - means[first])[None],
            offset=means[second][None],
            first_covariance=spreads[first][None, None],
            second_covariance=spreads[second][None, None],
        )
        return inverted_interval(pair, fitting, level)[2]

    first, second = jnp.triu_indices(count, 1)
    distinct = (
        jnp.zeros((count, count), bool).at[first, second].set(jax.vmap(separated)(first, second))
    )
    regular = Populations(
        sizes, scores.means[:, :-1], scores.covariances[:, :-1, :-1]
    ).regularised()
    own = sizes[1:]
    widening = own / (own - 1) * student_ratio(z_critical(level, own), own - 1)
    fitted = (noise / own)[:, None, None] * (jnp.eye(count - 1, dtype=own.dtype) - 1 / count)
    widened = regular._replace(covariances=(regular.covariances + fitted) * widening[:, None, None])
    return Tested(widened, distinct | distinct.T)


def profiles(tested: Tested, members: Bool[Array, "sums populations"]) -> Profile:
    """A population's units may all belong to any other that it cannot be told from."""
    count, dtype = len(tested.distinct), tested.moments.sizes.dtype
    even = jnp.full(count, 1 / count, dtype)
    centre, least = tested.best(even, even)
    form = tested.form(centre)
    # Rough, and only to place the knots.
    spread = jnp.linalg.inv(form + jnp.trace(form) + 4 * jnp.eye(count, dtype=dtype))
    spread -= jnp.outer(spread.sum(0), spread.sum(0)) / spread.sum()
    eps = jnp.finfo(dtype).eps ** 0.5

    def side(own: Array, end: Array) -> tuple[Array, Array]:
        proper = own.any() & ~own.all()
        total, inside = own @ centre, jnp.where(proper, own, jnp.arange(count) == 0).astype(dtype)
        groups, room = jnp.stack([inside, 1 - inside]), jnp.abs(end - total)
        error = jnp.minimum(root_or_zero(inside @ spread @ inside), room / 4.5)
        values = total + (2 * end - 1) * jnp.minimum(_KNOTS.astype(dtype) * error, room)

        def z_score(value: Array) -> Array:
            totals = jnp.stack([value, 1 - value]).clip(eps, 1 - eps)
            start = totals / groups.sum(axis=1) @ groups
            guess = (centre + eps) * (totals / (groups @ (centre + eps)) @ groups)
            shares, misfit = tested.best(start, guess, groups)
            # Each further share that this value holds at 0 adds a degree of freedom.
            free = jnp.maximum(groups @ (shares > 2 * eps) - 1, 0).sum()
            df = jnp.maximum((centre > 2 * eps).sum() - 1 - free, 1)
            return jnp.maximum(root_or_zero(misfit - least) - _CHI_STEP * (df**0.5 - 1), 0)

        z_scores = jax.vmap(z_score)(values)
        # A value is accepted if one further out is. So is any whose search failed.
        z_scores = lax.cummin(jnp.nan_to_num(z_scores), reverse=True)
        return jnp.where(proper, jnp.append(total, values), total), jnp.append(0, z_scores)

    def alike_any(chosen: Array) -> Array:
        return (chosen[:, None] & ~tested.distinct).any(axis=-1)

    # The lower limit drops members that resemble an outsider, and the upper adds such outsiders.
    narrow, wide = ~alike_any(~members), alike_any(members)
    sides = jax.vmap(jax.vmap(side), (0, None))
    return Profile(*sides(jnp.stack([narrow, wide], axis=1), jnp.array([0, 1], dtype)))
