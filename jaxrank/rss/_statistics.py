"""Means, quantiles and users' statistics of a fit, with their standard errors."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank._compiling import compiled
from jaxrank._eager import pad, power_of_two_scale
from jaxrank._errors import InputError, warn
from jaxrank._functional import Linearized, linearize
from jaxrank._results import Estimate, quantile_name, wald_estimate
from jaxrank.core import _weighted
from jaxrank.core import rss as core
from jaxrank.core._influence import Functional, value_and_influence
from jaxrank.core.rss import _variances
from jaxrank.rss._bands import robust_limits
from jaxrank.rss._data import RankedData

Variance = Callable[..., tuple[jax.Array, jax.Array]]

_quantile_positions = compiled(core.quantile_positions)


def functional(ranked: RankedData, statistic: Functional, level: float) -> Estimate:
    weights = np.diff(ranked.curve, prepend=0)
    linear = linearize(statistic, ranked.x, weights, size=ranked.strata.size)
    return _delta_method(ranked, linear, level, "functional")


def trimmed_mean(ranked: RankedData, trim: float, level: float) -> Estimate:
    linear = _ready_made(ranked, _weighted.trimmed_mean, trim)
    return _delta_method(ranked, linear, level, f"{trim * 100:g}% trimmed mean")


def mean(ranked: RankedData, level: float, population_size: int | None = None) -> Estimate:
    linear = _ready_made(ranked, _mean)
    estimate = _delta_method(ranked, linear, level, "mean")
    if population_size is None or not estimate.std_error > 0:
        return estimate
    spread = np.diff(ranked.curve, prepend=0) @ linear.gradient[:, 0] ** 2
    variance = (estimate.std_error / linear.unit[0]) ** 2
    corrected = _variances.finite_population_variance(variance, spread, population_size)
    if corrected <= 0:
        reason = "The finite-population correction exceeds the variance, so it is not applied."
        return replace(estimate, notes=(*estimate.notes, warn(reason)))
    return linear.estimate(
        corrected,
        level=level,
        name="mean",
        method=f"{estimate.method}, finite population",
        degrees_of_freedom=estimate.degrees_of_freedom,
    )


def variance(ranked: RankedData, level: float) -> Estimate:
    """The plug-in variance falls short by the variance of the mean, which is added back."""
    linear = _ready_made(ranked, _variance, power=2)
    centre = _ready_made(ranked, _mean)
    if len(ranked.x) > 1 and not 1e-150 < centre.unit[0] < 1e150:
        raise InputError(
            f"The values spread over about {centre.unit[0]:.0e}, whose square float64 cannot hold: "
            "rescale them to get a variance."
        )
    shortfall = _covariance(ranked, centre.gradient)[0].item() * centre.unit[0] * centre.unit[0]
    wald = _delta_method(ranked, linear._replace(value=linear.value + shortfall), level, "variance")
    if not wald.high > wald.estimate:
        return wald
    # A variance is skewed and positive, so the interval is symmetric in its logarithm.
    low, high = _variances.log_symmetric(wald.estimate, wald.high)
    return replace(wald, low=low, high=high, method="log")


def quantile(ranked: RankedData, probabilities: NDArray, level: float, method: str) -> Estimate:
    flat = probabilities.ravel()
    if method == "robust":
        _, low, high = robust_limits(ranked, level)
        # Limits are indexed from left of all values, as the ends below are.
        first, last = np.searchsorted(high, flat), np.searchsorted(low, flat)
        ranked = ranked.for_any_ranking()
    else:
        view = ranked.only_view("Exact quantile intervals")
        counts, curves = view.strata.counts, view.strata.curves
        first, last = (
            np.searchsorted(np.r_[0, view.totals], np.asarray(position))
            for position in _quantile_positions(flat, counts, level, curves=curves)
        )
    ends = np.r_[-np.inf, ranked.x, np.inf]
    linear = _ready_made(ranked, _weighted.quantile, flat)
    notes: tuple[str, ...] = (warn(bias),) if (bias := ranked.bias()) else ()
    unbounded = np.isinf(ends[first]) | np.isinf(ends[last])
    if unbounded.any():
        notes += (
            warn(
                f"{ranked.strata.size} units are too few to bound the {flat[unbounded][0]:g} "
                f"quantile on both sides at level {level:g}, so an end of its interval is infinite."
            ),
        )
    if (first == last).any():
        notes += (warn("Ties put both ends of a quantile's interval on one value."),)
    std_error = np.sqrt(np.diag(_covariance(ranked, linear.gradient)[0])) * linear.unit
    shape = probabilities.shape
    return Estimate(
        estimate=linear.value.reshape(shape),
        std_error=std_error.reshape(shape),
        low=ends[first].reshape(shape),
        high=ends[last].reshape(shape),
        level=level,
        method=method,
        name=quantile_name(flat),
        notes=notes,
    )


def difference(first: Estimate, second: Estimate, level: float) -> Estimate:
    """Welch's interval for the difference of two independent estimates."""
    errors = np.array([first.std_error, second.std_error])
    freedoms = np.array([first.degrees_of_freedom, second.degrees_of_freedom])
    std_error = np.hypot(*errors)
    freedom = _variances.welch_freedom((errors / std_error) ** 2, freedoms) if std_error else 1
    return wald_estimate(
        first.estimate - second.estimate,
        std_error,
        level=level,
        name=f"difference in the {first.name}",
        method="welch",
        degrees_of_freedom=freedom,
        notes=first.notes + second.notes,
    )


def _delta_method(ranked: RankedData, linear: Linearized, level: float, name: str) -> Estimate:
    outer = np.diff(
        linear.gradient[[0, min(1, len(ranked.x) - 1), -min(2, len(ranked.x)), -1]], axis=0
    )
    weighs_tails = bool((abs(outer[::2]) > 1e-12).any())
    reason = ranked.bias() or (ranked.missing_tail() if weighs_tails else "")
    if not reason and ranked.strata.size == 1:
        reason = "One unit shows no variation."
    if reason:
        note = warn(f"{reason} The {name} has no interval; exact ones for quantiles still hold.")
        unknown = np.full((len(linear.unit),) * 2, np.nan)
        return linear.estimate(unknown, level=level, name=name, method="none", notes=(note,))
    covariance, freedom, method = _covariance(ranked, linear.gradient)
    return linear.estimate(
        covariance,
        level=level,
        name=name,
        method=method,
        degrees_of_freedom=freedom.reshape(linear.value.shape),
    )


def _covariance(ranked: RankedData, gradient: NDArray) -> tuple[NDArray, NDArray, str]:
    """The covariance of the statistics with these gradients, their degrees of freedom, and how."""
    rule, given, method = _variance_rule(ranked)
    columns = pad(gradient, fill=None).T
    if len(columns) == 1:
        spread, freedom = _variance_by(rule, columns[0], *given)
        return np.reshape(spread, (1, 1)), np.reshape(freedom, 1), method
    # The variance is a quadratic form in the gradient, so half its derivative gives covariances.
    slopes, freedoms = zip(*(_slope(rule, column, *given) for column in columns), strict=True)
    covariance = np.array(slopes) @ columns.T / 2
    covariance = (covariance + covariance.T) / 2
    np.fill_diagonal(covariance, covariance.diagonal().clip(0))
    return covariance, np.array(freedoms), method


def _variance_rule(ranked: RankedData) -> tuple[Variance, tuple, str]:
    view = ranked.views[0]
    if (ranked.design, ranked.estimator) == ("jps", "naive"):
        view = ranked.unranked
    elif ranked.several_rankers:
        views = [(*view.tables(), pad(view.stratum.astype(int))) for view in ranked.views]
        point = np.repeat(np.arange(len(ranked.x)), np.diff(view.totals, prepend=0))
        stacked = tuple(np.stack(part) for part in zip(*views, strict=True))
        given = (stacked, pad(point), pad(np.ones(len(point))))
        return _variances.jackknife_variance, given, "jackknife"
    elif (ranked.design, ranked.estimator) == ("jps", "stratified"):
        given_below = (view.below(), view.strata.curves)
        return _variances.post_stratified_variance, given_below, "post-stratified"
    return _variances.within_rank_variance, (*view.tables(), view.strata.curves), "within ranks"


@partial(compiled, static=(0,))
def _variance_by(rule: Variance, column: jax.Array, *given: Any) -> tuple[jax.Array, jax.Array]:
    return rule(column, *given)


@partial(compiled, static=(0,))
def _slope(rule: Variance, column: jax.Array, *given: Any) -> tuple[jax.Array, jax.Array]:
    return jax.grad(rule, has_aux=True)(column, *given)


def _ready_made(
    ranked: RankedData, statistic: Callable, parameter: Any = 0.0, power: int = 1
) -> Linearized:
    """One of the core's statistics, which scale with the values to the given ``power``."""
    scale = power_of_two_scale(ranked.x[[0, -1]])
    points = pad(ranked.x / scale, fill=None), pad(np.diff(ranked.curve, prepend=0))
    value, curve = _differentiate(statistic, *points, parameter, float(ranked.strata.size))
    curve = np.asarray(curve)[: len(ranked.x)].reshape(len(ranked.x), -1) * (len(ranked.x) > 1)
    unit = np.array([power_of_two_scale(column) for column in curve.T])
    with np.errstate(over="ignore"):
        factor = np.float64(scale) ** (power - 1)
        value, units = np.asarray(value) * scale * factor, unit * scale * factor
    return Linearized(value, curve, curve / unit, units, np.ones(len(unit), bool), ())


@partial(compiled, static=(0,))
def _differentiate(
    statistic: Callable, values: jax.Array, weights: jax.Array, parameter: Any, size: float
) -> tuple[jax.Array, jax.Array]:
    return value_and_influence(lambda x, w: statistic(x, w, parameter), values, weights, size)


def _mean(values: jax.Array, weights: jax.Array, _: Any) -> jax.Array:
    return _weighted.mean(values, weights)


def _variance(values: jax.Array, weights: jax.Array, _: Any) -> jax.Array:
    return _weighted.variance(values, weights)
