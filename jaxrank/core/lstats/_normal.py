"""The normal one-way random-effects model, with which Assaad and Choudhary (2013) compare."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._interval import Interval, wald
from jaxrank.core.lstats._sample import SampleFields, subject_sums
from jaxrank.numerics.arrays import divide
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.roots import find_root

_LOGITS = np.r_[-30, -20, -14, -10, np.arange(-7, 9.1, 0.5)]  # of the share within subjects


class NormalFit(NamedTuple):
    """The mean, the variances between and within subjects, and the covariance of those three."""

    mean: Float[Array, ""]
    between: Float[Array, ""]
    within: Float[Array, ""]
    covariance: Float[Array, "3 3"]


@with_default_config
def normal_mle(sample: SampleFields) -> NormalFit:
    """The maximum-likelihood fit of model (27), with the inverse of Fisher's information.

    The weights serve only to mark padding. The fit is NaN unless some subject's measurements vary.
    """
    counts, present = sample.counts, sample.weights != 0
    means = divide(subject_sums(sample, jnp.where(present, sample.values, 0)), counts)
    scatter = (jnp.where(present, sample.values - means[sample.subjects], 0) ** 2).sum()
    rows = counts.sum()

    def profile(share: Array) -> tuple[Array, Array, Array]:
        """The mean, total variance and score, given the share of the variance within subjects."""
        precision = counts / (share + counts * (1 - share))
        mean = (precision * means).sum() / precision.sum()
        squares = precision * (means - mean) ** 2
        variance = (scatter / share + squares.sum()) / rows
        return mean, variance, (precision * squares).sum() / variance - precision.sum()

    def deviance(share: Array) -> Array:
        of_means = jnp.where(counts > 0, jnp.log(share + counts * (1 - share)), 0).sum()
        return rows * jnp.log(profile(share)[1]) + (rows - sample.size) * jnp.log(share) + of_means

    # With unequal counts there can be several maxima, one of them where subjects do not differ.
    grid = jnp.append(jax.nn.sigmoid(jnp.asarray(_LOGITS, rows.dtype)), 1)
    scores, deviances = lax.stop_gradient(
        lax.map(lambda s: (profile(s)[2], deviance(s)), grid, batch_size=8)
    )
    peaks = (jnp.append(-1, scores[:-1]) <= 0) & (scores > 0)
    # Each point of the grid closes a cell, which is judged by the better of its two ends.
    at_left_end = jnp.roll(deviances, 1).at[0].set(jnp.inf)
    best = jnp.argmin(jnp.where(peaks, jnp.minimum(deviances, at_left_end), jnp.inf))
    low, high, one = jnp.append(0, grid)[best], grid[best], jnp.ones_like(rows)
    middle, interior = (low + high) / 2, peaks.any()
    root = find_root(lambda s: jnp.where(interior, profile(s)[2], s - middle), low, high, middle)
    interior &= (scores[-1] > 0) | (deviance(root) < deviances[-1])
    share = jnp.where(scatter > 0, jnp.where(interior, root, one), jnp.nan)
    mean, variance, _ = profile(share)
    between, within = variance * (1 - share), variance * share
    return NormalFit(mean, between, within, _inverse_information(counts, share, variance))


def _inverse_information(counts: Array, share: Array, variance: Array) -> Array:
    inverse = jnp.where(counts > 0, 1 / (share + counts * (1 - share)), 0)
    between, across = ((counts * inverse) ** 2).sum(), (counts * inverse**2).sum()
    within = (inverse**2).sum() + jnp.maximum(counts - 1, 0).sum() / share**2
    variances = jnp.array([[within, -across], [-across, between]]) / (between * within - across**2)
    of_mean = variance / (counts * inverse).sum()
    return jnp.pad(2 * variance**2 * variances, (1, 0)).at[0, 0].set(of_mean)


@with_default_config
def normal_quantile(
    fit: NormalFit, probability: Float[ArrayLike, "*shape"], level: ArrayLike = 0.95
) -> Interval:
    """The fitted normal distribution's quantiles, with delta-method standard errors: section 7."""
    z, spread = ndtri(jnp.asarray(probability, fit.mean.dtype)), jnp.sqrt(fit.between + fit.within)
    variance = fit.covariance[0, 0] + (z / (2 * spread)) ** 2 * fit.covariance[1:, 1:].sum()
    return wald(fit.mean + z * spread, jnp.sqrt(variance), level)
