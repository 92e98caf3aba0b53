"""The ready-made statistics of a padded survey, as Estimates with their doubts."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank._compiling import compiled
from jaxrank._eager import power_of_two_scale
from jaxrank._errors import InputError, warn
from jaxrank._functional import linearize
from jaxrank._results import Estimate, quantile_name, wald_estimate
from jaxrank.core import rr as core
from jaxrank.core.rr._functionals import effective_size
from jaxrank.core.rr._survey import influence_covariance
from jaxrank.rr._curve import padded
from jaxrank.rr._kernels import without_rounding

_mean = compiled(core.mean)
_variance = compiled(core.variance, static=("estimator",))
_covariance = compiled(core.covariance, static=("estimator",))
_kendall_tau = compiled(core.kendall_tau, static=("estimator",))
_trimmed_mean = compiled(core.trimmed_mean)
_influence_covariance = compiled(influence_covariance)
_weights_and_size = compiled(lambda survey: (survey.weights, effective_size(survey)))
_AS_IT_IS = "It is returned as it is: sampling noise can do this, most of all in small samples."


@compiled
def _quantile(survey: core.Survey, probability: NDArray, level: float) -> tuple[jax.Array, ...]:
    return *core.quantile(survey, probability), *core.quantile_interval(survey, probability, level)


def finish(
    survey: core.Survey,
    estimate: ArrayLike,
    std_error: ArrayLike,
    name: str,
    level: float,
    notes: tuple[str, ...] = (),
    method: str = "wald",
) -> Estimate:
    """The Wald estimate of (3.26)."""
    if np.isinf(estimate).any():
        raise InputError(f"The {name} of these answers overflows: express them in larger units.")
    notes += _lone_answers(survey)
    return wald_estimate(estimate, std_error, level=level, name=name, notes=notes, method=method)


def mean(survey: core.Survey, level: float) -> Estimate:
    scaled, unit = _near_one(survey)
    estimate, std_error = _times(_mean(scaled), unit)
    values = np.asarray(survey.values)
    notes: tuple[str, ...] = ()
    outside = (estimate < values.min(axis=0)) | (estimate > values.max(axis=0))
    if outside.any():
        shown = estimate[outside].flat[0]
        notes = (warn(f"The mean, {shown:.6g}, is outside the range of the answers. {_AS_IT_IS}"),)
    return finish(survey, estimate, std_error, "mean", level, notes)


def variance(survey: core.Survey, estimator: str, level: float) -> Estimate:
    scaled, unit = _near_one(survey)
    estimate, std_error = _second_moment(_variance(scaled, estimator=estimator), unit, unit)
    return finish(survey, estimate, std_error, "variance", level, negative_variance(estimate))


def covariance(survey: core.Survey, estimator: str, level: float) -> Estimate:
    scaled, units = _near_one(survey)
    estimate, std_error = _second_moment(_covariance(scaled, estimator=estimator), *units)
    return finish(survey, estimate, std_error, "covariance", level)


def kendall_tau(survey: core.Survey, estimator: str, level: float) -> Estimate:
    estimate, std_error = map(float, _kendall_tau(survey, estimator=estimator))
    notes: tuple[str, ...] = ()
    if abs(estimate) > 1 + 1e-12:
        notes = (warn(f"Kendall's tau, {estimate:.6g}, is outside [-1, 1]. {_AS_IT_IS}"),)
    std_error = without_rounding(std_error, survey)
    return finish(survey, estimate, std_error, "Kendall's tau", level, notes)


def plug_in_moments(survey: core.Survey) -> tuple[NDArray, NDArray]:
    """The mean and the V-statistic of the variance, with no warning."""
    scaled, unit = _near_one(survey)
    spread = _second_moment(_variance(scaled, estimator="v"), unit, unit)[0]
    return _times(_mean(scaled), unit)[0], spread


def negative_variance(estimate: NDArray) -> tuple[str, ...]:
    if (estimate >= 0).all():
        return ()
    return (warn(f"The estimated variance is negative, {estimate.min():.6g}. {_AS_IT_IS}"),)


def trimmed_mean(survey: core.Survey, trim: float, level: float) -> Estimate:
    scaled, unit = _near_one(survey)
    estimate, std_error = _times(_trimmed_mean(scaled, trim), unit)
    return finish(survey, estimate, std_error, f"{100 * trim:g}% trimmed mean", level)


def quantile(survey: core.Survey, probability: NDArray, level: float) -> Estimate:
    scaled, unit = _near_one(survey)
    found = np.array([_quantile(scaled, p, level) for p in probability.ravel()])
    estimate, std_error, low, high = _times(found.T.reshape(4, *probability.shape), unit)
    name = quantile_name(probability)
    notes = _lone_answers(survey)
    if np.isinf([low, high]).any():
        notes += (warn(f"The samples are too small to bound the {name} on both sides."),)
    if (low == high).any():
        notes += (warn(f"The interval for the {name} is one value, at which many answers tie."),)
    if (std_error == 0).any():
        std_error = np.where(std_error == 0, np.nan, std_error)
        notes += (f"The {name} has no standard error, as the answers do not vary round it.",)
    return Estimate(
        estimate=estimate,
        std_error=std_error,
        low=low,
        high=high,
        level=level,
        method="inverted wilson",
        name=name,
        notes=notes,
    )


def functional(survey: core.Survey, function: Callable[..., Any], level: float) -> Estimate:
    rows = np.count_nonzero(survey.shares)
    weights, size = map(np.asarray, _weights_and_size(survey))
    linear = linearize(function, np.asarray(survey.values)[:rows], weights[:rows], size=float(size))
    spread = np.asarray(_influence_covariance(padded(linear.gradient), survey))
    return linear.estimate(spread, level=level, notes=_lone_answers(survey))


def _lone_answers(survey: core.Survey) -> tuple[str, ...]:
    if survey.sizes.min() > 1:
        return ()
    return (warn("A sample has only one answer, so there is no standard error."),)


def _near_one(survey: core.Survey) -> tuple[core.Survey, NDArray]:
    """The survey in units in which fourth powers neither overflow nor vanish."""
    values = np.asarray(survey.values)
    unit = np.apply_along_axis(power_of_two_scale, 0, values)
    return survey._replace(values=values / unit), unit


def _times(found: Any, unit: NDArray) -> NDArray:
    with np.errstate(over="ignore"):
        return np.array(found) * unit


def _second_moment(found: core.Statistic, first: NDArray, second: NDArray) -> NDArray:
    moment = _times(_times(found, first), second)
    if ((moment[0] == 0) & (np.asarray(found.estimate) != 0)).any():
        raise InputError("Products of these answers underflow: express them in smaller units.")
    return moment
