"""The statistics of a `Survey`, each as an estimate and its standard error alone.

Quantiles and trimming need true weights, and take them from the monotone estimate. By Sen (1973),
Theorem 4.1, that leaves the large-sample variance as it is wherever F rises.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrank.core._design import inverted_limits, linear_mean, linear_quantile
from jaxrank.core._functional import check_alignment, linearize_functional
from jaxrank.core._influence import Functional
from jaxrank.core._interval import Linearization, wald
from jaxrank.core._kernels import Kernel
from jaxrank.core._statistics import STATISTICS
from jaxrank.core._tuples import from_round_sums, over_all_tuples, round_sums
from jaxrank.core.rr._curves import tally
from jaxrank.core.rr._design import Survey
from jaxrank.core.rr._survey import covariance_components, kendall_components
from jaxrank.numerics.arrays import EitherArray
from jaxrank.numerics.modes import traced_once, with_default_config


class Statistic(NamedTuple):
    """An estimate and its standard error."""

    estimate: Float[Array, "..."]
    std_error: Float[Array, "..."]

    @with_default_config
    def interval(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The large-sample interval of Sen (1973), (3.26)."""
        return wald(*self, level)[2:]


@traced_once()
def mean(survey: Survey) -> Statistic:
    """The unbiased mean of each column. Sen (1973), (3.12) and (3.24) at degree 1."""
    return _statistic(linear_mean(survey))


@traced_once()
def variance(survey: Survey, *, estimator: str = "u") -> Statistic:
    """The variance of each column: unbiased by Sen (1973), (3.28), or plug-in with "v"."""
    return _statistic(survey._variance(estimator))


@traced_once()
def covariance(survey: Survey, *, estimator: str = "u") -> Statistic:
    """The covariance of two columns. Sen (1973), (3.12) for the kernel (x - x')(y - y') / 2."""
    return _statistic(survey._of_pairs(covariance_components, estimator))


@traced_once()
def kendall_tau(survey: Survey, *, estimator: str = "u") -> Statistic:
    """The probability of concordance less that of discordance between two columns, in n log n time.

    Sen (1973), (3.30), with the symmetric kernel sign(x - x') sign(y - y'). For continuous
    answers it estimates 4 theta - 1, with theta as in (3.29). A tie counts as 0 (tau-a).
    """
    return _statistic(survey._of_pairs(kendall_components, estimator))


@with_default_config
def functional(survey: Survey, statistic: Functional) -> Statistic:
    """``statistic(values, weights)`` of the raw estimate, whose weights are signed and sum to 1."""
    return _statistic(linearize_functional(survey, statistic)[1])


@with_default_config
def monotone_functional(survey: Survey, statistic: Functional) -> Statistic:
    """``statistic(values, weights)`` of the monotone estimate, whose weights are never negative."""
    survey = tally(survey)[0]
    check_alignment(statistic, survey.values)
    return _statistic(linearize_functional(survey, statistic, monotone=True)[1])


@traced_once()
def trimmed_mean(survey: Survey, trim: ArrayLike) -> Statistic:
    """The mean of the monotone estimate without the share ``trim`` on each side."""
    return _statistic(STATISTICS["trimmed_mean"].linearize(survey, trim))


@traced_once()
def quantile(survey: Survey, probability: ArrayLike) -> Statistic:
    """Quantiles of the monotone estimate. `quantile_interval` is safer than their Wald interval."""
    return _statistic(linear_quantile(survey, probability))


@traced_once()
def quantile_interval(
    survey: Survey, probability: ArrayLike, level: ArrayLike = 0.95
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """The span of all x whose pointwise `limits` allow F to pass ``probability`` there.

    It needs no density and serves discrete answers. An end that the data cannot bound is infinite.
    """
    return inverted_limits(survey, probability, level)


@with_default_config
def u_statistic(
    survey: Survey, kernel: Kernel, degree: int = 2, *, symmetric: bool = False
) -> Statistic:
    """The unbiased estimate of E kernel(Z_1, ..., Z_degree). Sen (1973), (3.12) and (3.24).

    The kernel takes ``degree`` single answers and returns one number. It is symmetrised, unless
    ``symmetric`` promises that there is no need, which saves up to degree! of the work.
    """
    return _statistic(
        over_all_tuples(survey, survey._kernel_points("u"), kernel, degree, symmetric)
    )


@with_default_config
def v_statistic(
    survey: Survey, kernel: Kernel, degree: int = 2, *, symmetric: bool = False
) -> Statistic:
    """The plug-in counterpart of `u_statistic`. Sen (1973), (3.15) and (3.24)."""
    return _statistic(
        over_all_tuples(survey, survey._kernel_points("v"), kernel, degree, symmetric)
    )


@with_default_config
def incomplete_statistic(
    survey: Survey,
    kernel: Kernel,
    key: PRNGKeyArray,
    degree: int = 2,
    *,
    rounds: int = 100,
    estimator: str = "u",
) -> Statistic:
    """Estimate Sen's (1973) (3.12), or (3.15) if ``estimator="v"``, from ``rounds`` tuples a row.

    In each round, of at least two, every row is completed to a tuple at random. The standard
    error covers the sampling of both respondents and tuples. With only a few thousand tuples in
    all it is rough, and high on average, since the respondents' part is not let fall below 0.
    """
    points = survey._kernel_points(estimator)
    sums = round_sums(jax.vmap(kernel), points, key, degree, 0, rounds)
    return _statistic(from_round_sums(sums, rounds, survey, points, degree)[0])


def _statistic(linear: Linearization) -> Statistic:
    return Statistic(linear.estimate, linear.std_error)


@with_default_config
def mixed_statistic(
    survey: Survey, kernel: Kernel, coefficients: Float[ArrayLike, "degree sources"]
) -> Statistic:
    """The unbiased estimate of E kernel(Z_1, ..., Z_degree), each Z of a question of its own.

    Each argument has a row of ``coefficients``: those of its question, from `coefficients`. This is
    Sen (1973), (3.4). Each answer carries its source's coefficient for each argument, and a kernel
    that multiplies by those has an ordinary U-statistic, in which the sources weigh alike.
    """
    table, count = jnp.asarray(coefficients, survey.values.dtype), len(survey.sizes)
    if table.shape[1:] != (count,):
        raise ValueError(
            f"coefficients needs a row for each argument and a column for each of the {count} "
            f"sources, but has shape {table.shape}"
        )
    rows = carrying(survey.values, count * table.T[survey.sources])
    even = survey._replace(values=rows, coefficients=jnp.full_like(survey.sizes, 1 / count))
    weighed = weighing(kernel, survey.values.shape[1:])
    statistic = over_all_tuples(even, even._kernel_points("u"), weighed, len(table), False)
    return Statistic(statistic.estimate, statistic.std_error)


def carrying(values: EitherArray, multiples: EitherArray) -> Any:
    """Each answer's columns, and then its multiple for each argument. NumPy in, NumPy out."""
    return multiples.__array_namespace__().concat(
        [values.reshape(len(values), -1), multiples], axis=1
    )


def weighing(kernel: Kernel, shape: tuple[int, ...]) -> Kernel:
    width = math.prod(shape)

    def weighed(*rows: Array) -> Array:
        multiple = math.prod(row[width + place] for place, row in enumerate(rows))
        return multiple * jnp.asarray(kernel(*(row[:width].reshape(shape) for row in rows)))

    return weighed
