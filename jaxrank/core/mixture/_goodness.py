"""The test that a sample is a mixture of the populations at all."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import cho_factor, cho_solve
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core.mixture._moments import (
    Parts,
    Weights,
    as_samples,
    mean_and_covariance,
    sizes_of,
    split,
    standardize,
)
from jaxrank.core.mixture._shares import information, nearest
from jaxrank.numerics.arrays import divide
from jaxrank.numerics.beta import beta_cdf
from jaxrank.numerics.checks import NONNEGATIVE, checked
from jaxrank.numerics.modes import with_default_config

_MOST_COMPONENTS = 32
_UNITS_PER_COMPONENT = 4
_REFITS = 3
_TRIED_ERRORS = (-3, -2, -1, -0.5, 0, 0.5, 1, 2, 3)


@checked(weights=NONNEGATIVE)
@with_default_config
def goodness_of_fit(
    mixed: Float[ArrayLike, "mixed *variables"],
    first: Float[ArrayLike, "first *variables"],
    second: Float[ArrayLike, "second *variables"],
    *others: Float[ArrayLike, "_ *variables"],
    weights: Weights = None,
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """An F statistic and its p-value, from the samples' matrices of Wilcoxon scores.

    In a mixture, the mean of any score lies on the segment between the two populations' means:
    Chatterjee (1972), (2.16). This is Hotelling's test of the distance from that segment, for
    the scores and their squares. If those are many, leading principal components stand for them.
    With further reference samples, the segment is a simplex.
    """
    samples, counts = as_samples((mixed, first, second, *others), weights)
    if others:
        return goodness_of_several(samples, counts)
    sizes, means, errors, retained = _summaries(samples, counts)
    difference = means[2] - means[1]

    def at(rate: Array) -> tuple[Array, Array, Array]:
        contrast = jnp.stack([jnp.ones_like(rate), -rate, rate - 1])
        parts = contrast[:, None, None] ** 2 * errors
        return contrast @ means, parts, cho_factor(parts.sum(axis=0) + jnp.diag(1 - retained))[0]

    def refit(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        direction = cho_solve((at(jnp.clip(state[0], 0, 1))[2], False), difference)
        information = direction @ difference
        return divide(direction @ (means[2] - means[0]), information), divide(1, information, 1)

    def distance_at(rate: Array) -> Array:
        residual, _, root = at(rate)
        return residual @ cho_solve((root, False), residual)

    half = jnp.asarray(0.5, sizes.dtype)
    closest, variance = lax.fori_loop(0, _REFITS, refit, (half, half))
    # The metric changes with the rate, so the least distance may lie a little to one side.
    tried = closest + jnp.sqrt(variance) * jnp.array(_TRIED_ERRORS, sizes.dtype)
    distances = jax.vmap(distance_at)(jnp.clip(tried, 0, 1))
    _, parts, root = at(jnp.clip(tried[jnp.argmin(distances)], 0, 1))
    shares = parts @ cho_solve((root, False), jnp.diag(retained))
    # A rate held at an end of [0, 1] absorbs no degree of freedom.
    tested = retained.sum() - ((closest > 0) & (closest < 1))
    return _hotelling(distances.min(), tested, _df(shares, sizes, retained.sum()))


def goodness_of_several(samples: Parts, counts: Parts) -> tuple[Array, Array]:
    sizes, means, errors, retained = _summaries(samples, counts)
    offsets, even = means[1:] - means[0], jnp.full_like(sizes[1:], 1 / (len(sizes) - 1))

    def at(shares: Array) -> tuple[Array, Array]:
        parts = jnp.append(1, shares)[:, None, None] ** 2 * errors
        return parts, parts.sum(axis=0) + jnp.diag(1 - retained)

    def refit(shares: Array, _: None) -> tuple[Array, None]:
        return nearest(information(offsets, at(shares)[1]), even), None

    shares = lax.scan(refit, even, length=_REFITS)[0]
    parts, covariance = at(shares)
    own = parts @ cho_solve(cho_factor(covariance), jnp.diag(retained))
    distance, fitted = shares @ information(offsets, covariance) @ shares, (shares > 0).sum() - 1
    return _hotelling(distance, retained.sum() - fitted, _df(own, sizes, retained.sum()))


def _summaries(samples: Parts, counts: Parts) -> tuple[Array, Array, Array, Array]:
    """The sizes, the components' means and those means' covariances, and which are retained."""
    sizes = sizes_of(counts)
    components, retained = _components(jnp.concatenate(samples), jnp.concatenate(counts), sizes)
    summaries = map(mean_and_covariance, split(components, counts), counts)
    means, covariances = map(jnp.stack, zip(*summaries, strict=True))
    # A few more units, spread like the pooled sample, stand for values too rare to have been seen.
    size, added = sizes[:, None, None], retained.sum() / 2
    errors = (size * covariances + added * jnp.diag(retained)) / (size - 1 + added) / size
    return sizes, means, errors, retained


def _components(
    pooled: Float[Array, "units variables"], counts: Float[Array, "units"], sizes: Array
) -> tuple[Float[Array, "units components"], Float[Array, "components"]]:
    """Whitened principal components, which never see the labels. Those not retained are zero."""
    shares = counts / counts.sum()
    location, _ = standardize(pooled, counts)
    # The squares are never scaled up: where two values are equally common, they are only rounding.
    spread = location**2 / jnp.sqrt(jnp.maximum(shares @ (location**2 - 1) ** 2, 1))
    features = jnp.concatenate([location, spread - shares @ spread], axis=1)
    variances, axes = jnp.linalg.eigh((shares[:, None] * features).T @ features)
    variances, axes = variances[::-1][:_MOST_COMPONENTS], axes[:, ::-1][:, :_MOST_COMPONENTS]
    affordable = jnp.arange(len(variances)) < jnp.maximum(sizes.min() // _UNITS_PER_COMPONENT, 2)
    retained = affordable & (variances > jnp.finfo(axes.dtype).eps ** 0.5)
    scales = jnp.where(retained, lax.rsqrt(jnp.where(retained, variances, 1)), 0)
    return features @ (axes * scales), retained.astype(axes.dtype)


def _df(
    shares: Float[Array, "samples components components"], sizes: Array, dimension: Array
) -> Array:
    """Nel and van der Merwe's degrees of freedom, from each sample's share of a covariance."""
    wobble = jnp.einsum("kij,kji->k", shares, shares) + jnp.einsum("kii->k", shares) ** 2
    return divide(dimension * (dimension + 1), (wobble / (sizes - 1)).sum(), 1)


def _hotelling(distance: Array, tested: Array, df: Array) -> tuple[Array, Array]:
    """Hotelling's squared distance as an F statistic, and its upper tail."""
    untestable = (tested < 1) | (df - tested + 1 <= 0)
    spare = jnp.where(untestable, 1, df - tested + 1)
    distance, tested = jnp.where(untestable, 0, distance), jnp.maximum(tested, 1)
    p_value = beta_cdf(spare / 2, tested / 2, df / (df + distance))
    return distance * spare / (df * tested), p_value
