"""The smooth statistics of a sample: those of the core's table, and a user's own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine.programs import covariance, points_of, program
from jaxrank._engine.sample import (
    IntervalOptions,
    Sample,
    out_of_range,
    required_covariates,
    with_warning,
)
from jaxrank._engine.scaling import loses_values
from jaxrank._errors import InputError
from jaxrank._functional import Points, Rows, linearize
from jaxrank._results import Estimate, HypothesisTest, wald_estimate
from jaxrank._runtime import tracing
from jaxrank.core import _comparison, _weighted
from jaxrank.core._design import Design
from jaxrank.core._functional import check_columns, on_joined_rows
from jaxrank.core._influence import Functional
from jaxrank.core._interval import Linearization
from jaxrank.core._joint import Joint
from jaxrank.core._statistics import STATISTICS, Statistic

_MOST_JOINT_POINTS = 20_000_000


@dataclass(frozen=True)
class Named:
    """How a statistic that `compare` or a command names is asked of a fit."""

    methods: tuple[str, ...]  # the first that the fit has is called
    arguments: tuple[object, ...] = ()
    options: tuple[str, ...] = ()

    def __call__(self, fit: object, **keywords: Any) -> Estimate:
        for name in self.methods:
            if hasattr(fit, name):
                return getattr(fit, name)(*self.arguments, **keywords)
        raise InputError(f"A {type(fit).__name__} has no {self.methods[0]} to compare.")


NAMED = {name: Named((name,), options=row.options) for name, row in STATISTICS.items()} | {
    "mean": Named(("mean", "prevalence")),
    "median": Named(("quantile",), (0.5,)),
    "proportion": Named(("proportion", "prevalence")),
    "prevalence": Named(("prevalence", "proportion")),
    "regression": Named(("regression",)),
}


@partial(program, static=(1,))
def linearized(design: Design, row: Statistic, scale: NDArray, *options: float) -> Linearization:
    return row.linearize(design, *options, scale=scale)


@partial(program, static=(1,))
def linearized_variance(design: Design, estimator: str, scale: NDArray) -> Linearization:
    return design._variance(estimator, scale)


@program
def joined(design: Design, covariates: NDArray | None) -> tuple[Design, Joint]:
    return design._joint(covariates)


@program
def signed_ranks(design: Design, centre: float) -> tuple[Linearization, ArrayLike]:
    return _comparison.signed_ranks(design, centre), design._small_sample_factor


def tabled(
    sample: Sample, row: Statistic, options: IntervalOptions, *own: float, name: str = ""
) -> Estimate:
    """A statistic of the core's table, with its ``own`` options."""
    name = name or row.label
    if not row.columns:
        sample.require_scalars(f"The {name}")
    magnitude = sample.magnitude
    if row.monotone and loses_values(sample.values, magnitude):
        magnitude = np.ones(())  # the statistic may drop the outlier beside which they would vanish
    linear, scale = linearized(sample.design, row, magnitude, *own), sample.scale * magnitude
    scales = (scale if row.power > 0 else 1 / scale,) * abs(row.power)
    return sample.estimate(linear, name, options, scales=scales)


def mean(sample: Sample, options: IntervalOptions) -> Estimate:
    estimate = tabled(sample, STATISTICS["mean"], options)
    if not sample.design.signed:
        return estimate
    least, most = sample.values.min(axis=0) * sample.scale, sample.values.max(axis=0) * sample.scale
    outside = np.extract(
        (estimate.estimate < least) | (estimate.estimate > most), estimate.estimate
    )
    if not outside.size:
        return estimate
    what = f"The mean, {outside[0]:.6g}, is outside the range of the {sample.wording.values}"
    return with_warning(estimate, out_of_range(what))


def variance(sample: Sample, linear: Linearization, options: IntervalOptions) -> Estimate:
    """From that of the values divided by their `magnitude`."""
    scales, positive = (sample.scale * sample.magnitude,) * 2, not sample.design.signed
    estimate = sample.estimate(linear, "variance", options, scales=scales, positive=positive)
    reason = negative_variance(estimate.estimate)
    return with_warning(estimate, reason) if reason else estimate


def negative_variance(variances: NDArray) -> str:
    least = np.min(variances)
    return out_of_range(f"The estimated variance is negative, {least:.6g}") if least < 0 else ""


def functional(
    sample: Sample,
    function: Callable[..., Any],
    options: IntervalOptions,
    *,
    covariates: bool = False,
    name: str = "functional",
    blamed: str = "functional",
) -> Estimate:
    """A user's function of the points. Errors call it ``blamed``."""
    design, joint = sample.unscaled, None
    if covariates:
        matrix = required_covariates(sample.covariates, "functional with covariates").matrix
        design, joint = joined(design, matrix)
    values, weights, size = points_of(design)
    rows, row_weights = values, weights
    if joint is not None:
        rows, row_weights = _joint_points(joint, weights)
        function = _of_joined_rows(function, len(rows), joint) if callable(function) else function
    # The points of a signed estimate stay as they were given, and all others come in order.
    used = np.arange(len(rows))[sample.rows] if joint is None else np.flatnonzero(row_weights)
    if values.ndim == 1 and not design.signed:
        used = used[np.argsort(values[used], kind="stable")]
    points = Points(rows[used], row_weights[used], float(size), design.signed)
    order = used if sample.order is None or len(sample.order) <= used.max() else sample.order[used]
    checked = Rows(order, sample.merges_ties) if name == "functional" else None
    linear = linearize(function, points, blamed, checked)
    influence = np.zeros((len(rows), linear.gradient.shape[1]))
    influence[used] = linear.gradient
    influence[used.max() + 1 :] = influence[used.max()]  # padding is no step of the curve
    if joint is not None and joint.known is not None:
        by_point = influence.reshape(-1, len(weights), influence.shape[1])
        multiples = joint.row_weights(np.ones_like(weights)).reshape(-1, len(weights), 1)
        influence = (multiples * by_point).sum(axis=0)
    matrix, df = covariance(design, influence)
    matrix = np.where(np.outer(linear.usable, linear.usable), matrix, np.nan)
    parts: list[Any] = [linear.value, influence, linear.scale, matrix, df]
    return sample.estimate(Linearization(*parts), name, options, notes=linear.notes, design=design)


def _of_joined_rows(function: Callable[..., Any], count: int, joint: Joint) -> Functional:
    shape = joint.values.shape[1:]
    try:
        with tracing():
            check_columns(function, (count, *shape), joint.covariates.shape[1], float)
    except ValueError as error:
        raise InputError(str(error)) from None
    return on_joined_rows(function, shape)


def _joint_points(joint: Joint, weights: NDArray) -> tuple[NDArray, NDArray]:
    if joint.known is not None and len(weights) * len(joint.known.values) > _MOST_JOINT_POINTS:
        raise InputError(
            "A functional with covariates pairs each respondent with each value of the known "
            f"distribution, which would pass {_MOST_JOINT_POINTS:,} points. Use solve()."
        )
    return np.column_stack(joint.rows()), np.asarray(joint.row_weights(weights))


def l_statistic(
    sample: Sample,
    weight_function: Callable[[Any], Any] | None,
    probabilities: ArrayLike | None,
    coefficients: ArrayLike | None,
    options: IntervalOptions,
) -> Estimate:
    terms = _quantile_terms(probabilities, coefficients)
    if weight_function is None and not terms:
        raise InputError("Give weight_function, or probabilities and coefficients, or both.")
    if weight_function is not None and not callable(weight_function):
        raise InputError(f"weight_function must be a function of u, not {weight_function!r:.60}.")
    sample.require_scalars("l_statistic")
    return functional(
        sample,
        lambda values, weights: _weighted.l_statistic(values, weights, weight_function, *terms),
        options,
        name="L-statistic",
        blamed="the L-statistic" if weight_function is None else "weight_function",
    )


def _quantile_terms(
    probabilities: ArrayLike | None, coefficients: ArrayLike | None
) -> tuple[NDArray, ...]:
    if probabilities is None and coefficients is None:
        return ()
    if probabilities is None or coefficients is None:
        raise InputError(
            "probabilities and coefficients go together: give one multiple a quantile."
        )
    _inputs.same_index(probabilities=probabilities, coefficients=coefficients)
    probabilities = _inputs.fractions(probabilities, "probabilities").ravel()
    coefficients = _inputs.numbers(coefficients, "coefficients", (0, 1)).ravel()
    _inputs.same_length(probabilities=probabilities, coefficients=coefficients)
    if not np.isfinite(coefficients).all():
        raise InputError(f"coefficients must be finite numbers, not {coefficients}.")
    return (probabilities, coefficients) if len(probabilities) else ()


def signed_rank_test(sample: Sample, value: float, alternative: str) -> HypothesisTest:
    (linear, factor), notes = signed_ranks(sample.design, value / sample.scale), sample.notes()
    if reason := sample.why_no_interval(linear.influence):
        raise InputError(f"{reason} There is no signed-rank test.")
    error = float(linear.scale[0] * np.sqrt(linear.covariance[0, 0] * factor))
    if not error > 0:
        raise InputError("The signed ranks show no variation to test with.")
    excess = wald_estimate(
        linear.estimate, error, level=0.95, name="", degrees_of_freedom=linear.df[0]
    )
    test = excess.test(alternative=alternative)
    return replace(test, null=symmetric_about(value), method="signed rank", notes=notes)


def symmetric_about(value: float) -> str:
    return f"the distribution is symmetric about {value:.12g}"
