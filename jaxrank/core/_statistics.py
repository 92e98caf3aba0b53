"""The statistics of any `Design`, each as an `Interval`.

``method="calibrated"`` widens it, by a bootstrap from ``seed``, so that it holds on skewed data.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._design import Design, linearize
from jaxrank.core._functional import linearize_functional
from jaxrank.core._inference import interval
from jaxrank.core._interval import Interval, Linearization, is_calibrated
from jaxrank.numerics.modes import traced_once, with_default_config

__all__ = [
    "band",
    "functional",
    "interquartile_range",
    "l_statistic",
    "mean",
    "proportion",
    "quantile",
    "tolerance_interval",
    "trimmed_mean",
    "variance",
    "winsorized_mean",
]


class Statistic(NamedTuple):
    """A function of ``(values, weights, *options)``, whose points may come in any order."""

    label: str
    function: Callable[..., Any]
    power: int  # multiplying the values by c multiplies the statistic by c ** power
    monotone: bool = False  # whether it needs weights that are not negative
    columns: bool = False  # whether it takes values with several columns, each on its own
    options: tuple[str, ...] = ()  # as the fit's method and the command's flags name them

    def linearize(self, design: Design, *options: ArrayLike, scale: ArrayLike = 1) -> Linearization:
        def statistic(values: Array, weights: Array) -> Array:
            return self.function(values, weights, *options)

        return linearize(design, statistic, monotone=self.monotone, scale=scale)

    def interval(
        self,
        design: Design,
        level: ArrayLike,
        method: str | None,
        seed: ArrayLike,
        *options: ArrayLike,
    ) -> Interval:
        design = design._in_any_order()
        return interval(design, self.linearize(design, *options), level, method, seed)


# The fits, `jaxrank.compare` and the command line read this. A key is the name of a fit's method.
STATISTICS = {
    "mean": Statistic("mean", _weighted.centred_mean, 1, columns=True),
    "variance": Statistic("variance", _weighted.variance, 2, columns=True),
    "trimmed_mean": Statistic(
        "trimmed mean", _weighted.trimmed_mean, 1, monotone=True, options=("trim",)
    ),
    "winsorized_mean": Statistic(
        "winsorized mean", _weighted.winsorized_mean, 1, monotone=True, options=("trim",)
    ),
    "interquartile_range": Statistic(
        "interquartile range", _weighted.interquartile_range, 1, monotone=True
    ),
}


@with_default_config
def functional(
    design: Design,
    statistic: Callable[..., Any],
    *,
    covariates: Float[ArrayLike, "rows ..."] | None = None,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """Any statistic of the distribution, with its delta-method standard error and interval.

    Parameters
    ----------
    design : Design
    statistic : callable
        ``statistic(values, weights)``, or with covariates ``statistic(values, weights,
        covariates)``. An entry that has no derivative in the weights gets NaN for its error.
    covariates : array, optional
        A row for each row of the data, in the order given. The statistic gets them as a matrix
        whose rows go with its values. The estimator is then that of `regression`.

    Raises
    ------
    ValueError
        If the statistic partly ignores the weights, or holds a column of its own while the design
        has put the values in another order.

    Examples
    --------
    >>> import jaxrank as jr
    >>> ratio = lambda values, weights, covariates: weights @ values / (weights @ covariates[:, 0])
    >>> design = jr.core.weighted([2.0, 5.0, 5.0])
    >>> float(jr.core.functional(design, ratio, covariates=[1.0, 2.0, 3.0]).estimate)
    2.0
    """

    def estimated(design: Design) -> Interval:
        return interval(*linearize_functional(design, statistic, covariates), level, method, seed)

    return estimated(design) if covariates is None else design._for_covariates(estimated)


@traced_once()
def mean(
    design: Design, *, level: ArrayLike = 0.95, method: str | None = None, seed: ArrayLike = 0
) -> Interval:
    """The mean.

    Examples
    --------
    >>> import jaxrank as jr
    >>> subjects = jr.core.lstats.repeated([1.0, 3.0, 8.0], [0, 0, 1])
    >>> float(jr.core.mean(subjects).estimate)
    5.0
    """
    return STATISTICS["mean"].interval(design, level, method, seed)


@traced_once()
def variance(
    design: Design,
    *,
    level: ArrayLike = 0.95,
    estimator: str = "u",
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The variance: "u" adds that of the mean to the plug-in "v", which removes its bias.

    The interval is symmetric in the logarithm, unless the estimate can be negative.
    """
    design = design._in_any_order()
    linear = design._variance(estimator)
    return interval(design, linear, level, method, seed, positive=not design.signed)


@traced_once()
def quantile(
    design: Design,
    probability: Float[ArrayLike, "*shape"],
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
) -> Interval:
    """Quantiles. Their limits are observations or infinite, and need no density."""
    return design._in_any_order().quantile_interval(probability, level, _checked(method))


@traced_once()
def trimmed_mean(
    design: Design,
    trim: ArrayLike = 0.1,
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The mean without the share ``trim`` of each tail."""
    return STATISTICS["trimmed_mean"].interval(design, level, method, seed, trim)


@traced_once()
def winsorized_mean(
    design: Design,
    trim: ArrayLike = 0.1,
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The mean once each tail's share ``trim`` has been moved to its quantile."""
    return STATISTICS["winsorized_mean"].interval(design, level, method, seed, trim)


@traced_once()
def interquartile_range(
    design: Design, *, level: ArrayLike = 0.95, method: str | None = None, seed: ArrayLike = 0
) -> Interval:
    """The upper quartile less the lower."""
    return STATISTICS["interquartile_range"].interval(design, level, method, seed)


@traced_once()
def l_statistic(
    design: Design,
    weight_function: Callable[[Array], ArrayLike] | None = None,
    *,
    probabilities: Float[ArrayLike, " terms"] | None = None,
    coefficients: Float[ArrayLike, " terms"] | None = None,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The integral of m(u) Q(u) over (0, 1), plus multiples of quantiles."""
    statistic = Statistic("L-statistic", _weighted.l_statistic, 1, monotone=True)
    terms: list[Any] = [weight_function, probabilities, coefficients]
    return statistic.interval(design, level, method, seed, *terms)


@traced_once()
def proportion(
    design: Design,
    x: Float[ArrayLike, "*shape"],
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
) -> Interval:
    """The share at or below each x, with limits that hold at that point."""
    return design.cdf_interval(x, level, _checked(method))


@traced_once()
def band(design: Design, x: Float[ArrayLike, "*shape"], *, level: ArrayLike = 0.95) -> Interval:
    """F at each x, with limits that hold everywhere at once. The standard errors are pointwise."""
    return design._in_any_order().band(x, level)


@traced_once()
def tolerance_interval(
    design: Design,
    content: ArrayLike = 0.9,
    *,
    level: ArrayLike = 0.95,
    side: str = "two-sided",
    method: str | None = None,
    lower_share: ArrayLike = 0.5,
) -> tuple[Array, Array]:
    """Limits that hold the share ``content`` of the population: not finite with too few units."""
    design = design._in_any_order()
    return design.tolerance_limits(content, level, side, _checked(method), lower_share)


def _checked(method: str | None) -> str | None:
    return method if is_calibrated(method) else None
