"""The means and covariances of the three samples' scores, and the variances that they imply."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.linalg import cho_factor, cho_solve, solve_triangular
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxrank.numerics.arrays import as_floats, divide, finite_padding
from jaxrank.numerics.checks import NONNEGATIVE, check_length, checked, shape_of
from jaxrank.numerics.modes import with_default_config

Weights = Sequence[ArrayLike] | None
Parts = tuple[Array, ...]  # one for each sample, the mixed one first


class Moments(NamedTuple):
    """All that Chatterjee's (1972) estimates take from the data.

    Attributes
    ----------
    sizes
        Of the mixed, the first and the second sample.
    difference
        The second sample's mean scores less the first's.
    offset
        The second sample's mean scores less the mixed sample's.
    first_covariance, second_covariance
        Equation (2.30), which divides by the size.
    """

    sizes: Float[Array, "3"]
    difference: Float[Array, "scores"]
    offset: Float[Array, "scores"]
    first_covariance: Float[Array, "scores scores"]
    second_covariance: Float[Array, "scores scores"]


def as_samples(
    given: Sequence[ArrayLike], weights: Weights
) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """Matrices of one dtype, with zeros in the rows of padding, and their weights."""
    if weights and len(weights) != len(given):
        raise ValueError(
            f"weights needs a vector for each of the {len(given)} samples, not {len(weights)}"
        )
    samples, counts = [], []
    for sample, own in zip(as_floats(*given), weights or [1] * len(given), strict=True):
        if shape_of(own) not in ((), (1,)):
            check_length("weights", own, len(sample), "rows of its sample")
        weight = jnp.broadcast_to(jnp.asarray(own, sample.dtype), sample.shape[:1])
        matrix = sample.reshape(len(sample), -1)
        samples.append(finite_padding(matrix, weight[:, None] != 0))
        counts.append(weight)
    if len(set(widths := [sample.shape[1] for sample in samples])) > 1:
        raise ValueError(f"the samples need the same columns, but have {widths} of them")
    return tuple(samples), tuple(counts)


def sizes_of(counts: Sequence[Array]) -> Float[Array, " samples"]:
    """How many units each sample has."""
    return jnp.stack([count.sum() for count in counts])


def split(pooled: Float[Array, "units ..."], counts: Sequence[Array]) -> tuple[Array, ...]:
    """Cut the rows of the pooled samples back into those."""
    return tuple(jnp.split(pooled, list(accumulate(map(len, counts[:-1])))))


def standardize(
    pooled: Float[Array, "units scores"], weights: Float[Array, "units"]
) -> tuple[Float[Array, "units scores"], Bool[Array, "scores"]]:
    """Columns with mean 0 and variance 1, or all 0 if constant. Also which ones vary."""
    shares = weights / weights.sum()
    shifted = pooled - pooled[jnp.argmax(weights)]
    centred = shifted - shares @ shifted
    spread = shares @ centred**2
    return centred / jnp.sqrt(jnp.where(spread > 0, spread, 1)), spread > 0


def whitening(scatter: Float[Array, "n n"], ridge: Array | float = 0.0) -> Float[Array, "n n"]:
    """The triangular W for which W (scatter + ridge I) W' is the identity."""
    identity = jnp.eye(len(scatter), dtype=scatter.dtype)
    return solve_triangular(jnp.linalg.cholesky(scatter + ridge * identity), identity, lower=True)


def mean_and_covariance(
    sample: Float[Array, "units scores"], weights: Float[Array, "units"]
) -> tuple[Float[Array, "scores"], Float[Array, "scores scores"]]:
    """Chatterjee (1972), equations (1.6) and (2.30)."""
    shares = weights / weights.sum()
    # Measured from one unit, a constant column has a variance of exactly zero.
    origin: Array = sample[jnp.argmax(weights)]
    shift = jnp.matmul(shares, sample - origin)
    centred = sample - origin - shift
    return origin + shift, (shares[:, None] * centred).T @ centred


@checked(weights=NONNEGATIVE)
@with_default_config
def moments(
    mixed: Float[ArrayLike, "mixed *scores"],
    first: Float[ArrayLike, "first *scores"],
    second: Float[ArrayLike, "second *scores"],
    *,
    weights: Weights = None,
) -> Moments:
    """Summarise three matrices of scores, whose rows are units.

    ``weights`` holds a vector for each sample. A weight counts as that many copies of its row.
    """
    samples, counts = as_samples((mixed, first, second), weights)
    means, covariances = zip(*map(mean_and_covariance, samples, counts), strict=True)
    return Moments(sizes_of(counts), means[2] - means[1], means[2] - means[0], *covariances[1:])


def covariance_factors(
    rate: Float[ArrayLike, "*batch"], sizes: Float[Array, "3"]
) -> tuple[Float[Array, "*batch"], Float[Array, "*batch"]]:
    """The multiples of the two covariance matrices in G / N: Chatterjee (1972), equation (4.1)."""
    rate = jnp.asarray(rate)
    return noise_factor(rate, sizes[0], sizes[1]), noise_factor(1 - rate, sizes[0], sizes[2])


def noise_factor(share: Array, mixed_size: Array, own_size: Array) -> Array:
    return share * (1 / mixed_size + share / own_size)


def definite_covariances(
    difference: Float[Array, "scores"],
    first_covariance: Float[Array, "scores scores"],
    second_covariance: Float[Array, "scores scores"],
) -> tuple[Float[Array, "scores scores"], Float[Array, "scores scores"]]:
    """Raise the diagonals by a little more than rounding, so that collinear scores do no harm."""
    spread = jnp.diag(first_covariance + second_covariance)
    eps = jnp.finfo(spread.dtype).eps
    spread += eps**0.5 * difference**2
    ridge = jnp.diag(jnp.where(spread > 0, eps**0.75 * spread, 1))
    return first_covariance + ridge, second_covariance + ridge


def optimal_direction(
    rate: Float[ArrayLike, ""],
    sizes: Float[ArrayLike, "3"],
    difference: Float[ArrayLike, "scores"],
    first_covariance: Float[ArrayLike, "scores scores"],
    second_covariance: Float[ArrayLike, "scores scores"],
) -> Float[Array, "scores"]:
    """The combination of scores with the least variance: Chatterjee (1972), (4.12), times N."""
    rate, sizes, difference, first, second = as_floats(
        rate, sizes, difference, first_covariance, second_covariance
    )
    first, second = definite_covariances(difference, first, second)
    of_first, of_second = covariance_factors(rate, sizes)
    return cho_solve(cho_factor(of_first * first + of_second * second), difference)


@with_default_config
def variance(
    rate: Float[ArrayLike, ""],
    sizes: Float[ArrayLike, "3"],
    difference: Float[ArrayLike, "scores"],
    first_covariance: Float[ArrayLike, "scores scores"],
    second_covariance: Float[ArrayLike, "scores scores"],
    *,
    direction: Float[ArrayLike, "scores"] | None = None,
) -> Float[Array, ""]:
    """The large-sample variance of the estimated rate: Chatterjee (1972), (4.27) and (5.1).

    ``sizes`` are those of the mixed, first and second samples, and may be real. ``difference`` is
    that of the two populations' mean scores, in either order. With a ``direction`` this is the
    variance (3.7) of the estimate along it. It is infinite where the means do not differ.
    """
    check_length("sizes", sizes, 3, "samples")
    rate, sizes, difference, first, second = as_floats(
        rate, sizes, difference, first_covariance, second_covariance
    )
    if direction is None:
        direction = optimal_direction(rate, sizes, difference, first, second)
    along = jnp.asarray(direction, rate.dtype)
    of_first, of_second = covariance_factors(rate, sizes)
    # Rounding can take a form that should be zero just below it.
    noise = jnp.abs(along @ (of_first * first + of_second * second) @ along)
    return rate * (1 - rate) / sizes[0] + divide(noise, (along @ difference) ** 2, jnp.inf)
