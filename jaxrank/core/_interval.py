"""The result that the core's statistics come in, and the step before it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.numerics.arrays import divide, root_or_zero
from jaxrank.numerics.intervals import normal_multiplier
from jaxrank.numerics.student import student_multiplier


class Interval(NamedTuple):
    """An estimate with its standard error and confidence limits."""

    estimate: Array
    std_error: Array
    low: Array
    high: Array


class Linearization(NamedTuple):
    """A statistic to first order.

    ``influence`` and ``covariance`` measure each entry in its own ``unit``, so that squares neither
    overflow nor vanish.
    """

    estimate: Float[Array, "*statistic"]
    influence: Float[Array, "points entries"]
    unit: Float[Array, " entries"]
    covariance: Float[Array, "entries entries"]
    freedom: Float[Array, " entries"]

    @property
    def std_error(self) -> Float[Array, "*statistic"]:
        errors = self.unit * root_or_zero(jnp.diagonal(self.covariance))
        return errors.reshape(self.estimate.shape)

    def interval(self, level: ArrayLike, *, student: bool) -> Interval:
        freedom = self.freedom.reshape(self.estimate.shape) if student else None
        return wald(self.estimate, self.std_error, level, freedom)


def wald(
    estimate: Array, std_error: Array, level: ArrayLike, freedom: Array | None = None
) -> Interval:
    """The estimate plus or minus a multiple of its standard error, normal or Student's."""
    if freedom is None:
        reach = normal_multiplier(level, estimate) * std_error
    else:
        reach = student_multiplier(jnp.asarray(level, estimate.dtype), freedom) * std_error
    return Interval(estimate, std_error, estimate - reach, estimate + reach)


def log_symmetric(found: Interval) -> Interval:
    """The Wald interval of a positive estimate's logarithm, from that of the estimate."""
    factor = jnp.exp(found.high / found.estimate - 1)
    return found._replace(low=found.estimate / factor, high=found.estimate * factor)


def welch(std_errors: Float[Array, "terms ..."], freedoms: Array) -> tuple[Array, Array]:
    """The standard error of a sum of independent terms, and its degrees of freedom."""
    largest = std_errors.max(axis=0)
    squares = divide(std_errors, largest) ** 2
    return largest * root_or_zero(squares.sum(axis=0)), satterthwaite(squares, freedoms)


def satterthwaite(variances: Float[Array, "terms ..."], freedoms: ArrayLike) -> Array:
    """The degrees of freedom of a sum of independent estimates of variance."""
    return divide(1, (divide(variances, variances.sum(axis=0)) ** 2 / freedoms).sum(axis=0), 1)
