"""From a linearized statistic and its sampling error to confidence limits.

The eager layer takes the same steps on NumPy arrays, with SciPy's critical values.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._bootstrap import Margins, margins_at, namespace
from jaxrank.numerics.arrays import divide, root_or_zero
from jaxrank.numerics.intervals import z_critical
from jaxrank.numerics.student import t_critical

METHODS = ("wald", "calibrated")

# From degrees of freedom, or None for the normal distribution, at a level that it knows.
CriticalValue = Callable[[Any], Any]


class Interval(NamedTuple):
    """An estimate with its standard error and confidence limits."""

    estimate: Array
    std_error: Array
    low: Array
    high: Array


class Linearization(NamedTuple):
    """A statistic to first order.

    ``influence`` and ``covariance`` measure each entry in multiples of its ``scale``, so that
    squares neither overflow nor vanish.
    """

    estimate: Float[Array, "*statistic"]
    influence: Float[Array, "points entries"]
    scale: Float[Array, " entries"]
    covariance: Float[Array, "entries entries"]
    df: Float[Array, " entries"]

    @property
    def std_error(self) -> Float[Array, "*statistic"]:
        errors = self.scale * root_or_zero(jnp.diagonal(self.covariance))
        return errors.reshape(self.estimate.shape)


class SamplingError(NamedTuple):
    """All that an estimate's limits rest on."""

    std_error: Any
    df: Any = None  # None for the normal distribution
    corrected: Any = None  # the standard error for the limits, if it is not the one reported
    bootstrap: Any = None  # its `Margins`, if the interval is calibrated


def is_calibrated(method: str | None) -> bool:
    if method is not None and method not in METHODS:
        raise ValueError(f"method must be one of {METHODS}, not {method!r}")
    return method == "calibrated"


def critical_value(level: ArrayLike, like: Array, df: Array | None) -> Array:
    if df is None:
        return z_critical(level, like)
    return t_critical(jnp.asarray(level, like.dtype), df)


def confidence_interval(
    estimate: Any, error: SamplingError, critical: CriticalValue, *, positive: bool = False
) -> Interval:
    """Wald's interval, of the logarithm if ``positive``, and then the bootstrap's round it."""
    margin = critical(error.df) * (error.std_error if error.corrected is None else error.corrected)
    low, high = estimate - margin, estimate + margin
    if positive:
        factor = namespace(high).exp(high / estimate - 1)
        low, high = estimate / factor, estimate * factor
    wald = Interval(estimate, error.std_error, low, high)
    return widened(wald, error.bootstrap, critical, 0 if positive else None)


def widened(
    inner: Interval,
    bootstrap: Margins | None,
    critical: CriticalValue,
    least: float | None = None,
    most: float | None = None,
) -> Interval:
    """The bootstrap's limits wherever they lie further out, within the statistic's range."""
    if bootstrap is None:
        return inner
    xp = namespace(bootstrap)
    below, above = margins_at(bootstrap, critical(None))
    low = xp.minimum(inner.low, inner.estimate - below)
    high = xp.maximum(inner.high, inner.estimate + above)
    return inner._replace(
        low=low if least is None else xp.maximum(low, least),
        high=high if most is None else xp.minimum(high, most),
    )


def wald(estimate: Array, std_error: Array, level: ArrayLike, df: Array | None = None) -> Interval:
    """The estimate plus or minus a multiple of its standard error, normal or Student's."""
    critical = partial(critical_value, level, estimate)
    return confidence_interval(estimate, SamplingError(std_error, df), critical)


def of_difference(first: SamplingError, second: SamplingError) -> SamplingError:
    """Welch's, for independent estimates. Bootstrap margins add as standard errors do."""
    dfs = jnp.stack([first.df, second.df])
    std_error, df = welch(jnp.stack([first.std_error, second.std_error]), dfs)
    if first.bootstrap is None or second.bootstrap is None:
        return SamplingError(std_error, df)
    corrected, df = welch(jnp.stack([first.corrected, second.corrected]), dfs)
    margins = jnp.hypot(first.bootstrap, second.bootstrap[:, ::-1])
    return SamplingError(std_error, df, corrected, margins)


def welch(std_errors: Float[Array, "terms ..."], dfs: Array) -> tuple[Array, Array]:
    """The standard error of a sum of independent terms, and its degrees of freedom."""
    largest = std_errors.max(axis=0)
    squares = divide(std_errors, largest) ** 2
    return largest * root_or_zero(squares.sum(axis=0)), satterthwaite(squares, dfs)


def satterthwaite(variances: Float[Array, "terms ..."], dfs: ArrayLike) -> Array:
    """The degrees of freedom of a sum of independent estimates of variance."""
    return divide(1, (divide(variances, variances.sum(axis=0)) ** 2 / dfs).sum(axis=0), 1)
