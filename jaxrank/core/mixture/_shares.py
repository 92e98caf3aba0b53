"""Chatterjee's (1972) optimised estimate, carried to any number of populations."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import cho_factor, cho_solve
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core.mixture._moments import mean_and_covariance, noise_factor, sizes_of
from jaxrank.numerics.arrays import as_floats
from jaxrank.numerics.checks import check_length, check_sums_to_one, shape_of
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.nonnegative import solve_nonnegative

Shares = Float[Array, " populations"]
Square = Float[Array, "scores scores"]


class Populations(NamedTuple):
    """The samples' sizes, mixed first, and their moments. Means are measured from the mixed one."""

    sizes: Float[Array, " samples"]
    means: Float[Array, "populations scores"]
    covariances: Float[Array, "populations scores scores"]

    def noise(self, shares: Shares) -> Square:
        """G / N of equation (4.1): the covariance of the residual, given each unit's population."""
        factors = noise_factor(shares, self.sizes[0], self.sizes[1:])
        return jnp.tensordot(factors, self.covariances, 1)

    def between(self, shares: Shares) -> Square:
        """The covariance of the mean scores of a random unit's population."""
        centred = self.means - shares @ self.means
        return (centred.T * shares) @ centred

    def regularised(self) -> "Populations":
        """Each reference sample gains a unit from anywhere: such may be too rare to be seen."""
        even = jnp.full_like(self.sizes[1:], 1 / len(self.means))
        anywhere = self.covariances.mean(axis=0) + self.between(even)
        spread, eps = jnp.diagonal(anywhere), jnp.finfo(even.dtype).eps
        # A score that is constant, or collinear with others, then does no harm.
        square = (self.means**2).mean(axis=0)
        varies = spread > eps * square
        ridge = jnp.diag(jnp.where(varies, eps**0.4 * spread, jnp.where(square > 0, square, 1)))
        added = anywhere / self.sizes[1:, None, None] + ridge
        return self._replace(covariances=self.covariances + added)


def populations_of(samples: Sequence[Array], counts: Sequence[Array]) -> Populations:
    means, covariances = zip(*map(mean_and_covariance, samples, counts), strict=True)
    return Populations(
        sizes_of(counts), jnp.stack(means[1:]) - means[0], jnp.stack(covariances[1:])
    )


def information(means: Array, covariance: Square) -> Float[Array, "populations populations"]:
    """The residual's squared length in this metric is the quadratic form of this in the shares."""
    return means @ cho_solve(cho_factor(covariance), means.T)


def nearest(form: Array, start: Shares, groups: Array | None = None) -> Shares:
    """The shares of least quadratic form that keep the totals of ``start`` in each group."""
    groups = jnp.ones((1, len(start)), start.dtype) if groups is None else groups
    form = form / jnp.maximum(lax.stop_gradient(jnp.diagonal(form).max()), 1)
    return solve_nonnegative(lambda shares: form @ shares, start, groups)


def solve_shares(regular: Populations) -> Shares:
    """Equation (4.13) on the simplex: the shares that fit best in the metric of their own G."""
    even = jnp.full_like(regular.sizes[1:], 1 / len(regular.means))
    centred = regular.means - even @ regular.means
    scale = jnp.diagonal(information(centred, regular.noise(even))).max()
    scale = jnp.maximum(lax.stop_gradient(scale), 1)

    def solve(tie: Array) -> Shares:
        def gradient(shares: Shares) -> Shares:
            noise = regular.noise(even + tie * (shares - even))
            return centred @ cho_solve(cho_factor(noise), shares @ regular.means) / scale

        return solve_nonnegative(gradient, even, jnp.ones_like(even)[None])

    # Among populations that are nearly alike the search can fail. G then stays at even shares.
    tied, fixed = jax.vmap(solve)(jnp.array([1, 0], even.dtype))
    return jnp.where(jnp.isnan(tied).any(), fixed, tied)


def covariance_at(
    shares: Shares, plain: Populations, regular: Populations
) -> Float[Array, "populations populations"]:
    """The delta method on every sample's mean scores, as if no share were held at 0."""
    factor, count = cho_factor(regular.noise(shares)), len(shares)
    centred = plain.means - plain.means.mean(axis=0)

    def unconstrained(mixed: Array) -> Shares:
        form = centred @ cho_solve(factor, centred.T)
        # The constant keeps the total at 1. The ridge gives a vast variance, in place of NaN, to
        # shares that the scores cannot tell apart.
        size = jnp.trace(form) / count + 1
        ridge = jnp.finfo(form.dtype).eps ** 0.75 * jnp.eye(count, dtype=form.dtype)
        return jnp.linalg.solve(form + size * (1 + ridge), centred @ cho_solve(factor, mixed))

    # A reference sample's mean moves the shares as the mixed one's does, times less its share.
    slopes = jax.jacfwd(unconstrained)(shares @ plain.means)
    drawn = (jnp.diag(shares) - jnp.outer(shares, shares)) / plain.sizes[0]
    return drawn + slopes @ plain.noise(shares) @ slopes.T


@with_default_config
def shares_covariance(
    shares: Float[ArrayLike, " populations"],
    sizes: Float[ArrayLike, " samples"],
    means: Float[ArrayLike, "populations scores"],
    covariances: Float[ArrayLike, "populations scores scores"],
) -> Float[Array, "populations populations"]:
    """The large-sample covariance of estimated shares: `variance`, for any number of populations.

    ``sizes`` are those of the mixed sample and then of each reference sample, and may be real.
    """
    check_sums_to_one("shares", shares)
    check_length("sizes", sizes, shape_of(shares)[0] + 1, "samples")
    shares, *moments = as_floats(shares, sizes, means, covariances)
    given = Populations(*moments)
    unlimited = given._replace(sizes=jnp.full_like(given.sizes, jnp.inf)).regularised()
    return covariance_at(shares, given, unlimited._replace(sizes=given.sizes))
