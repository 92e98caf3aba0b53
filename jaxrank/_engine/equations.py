"""Estimating equations and regression, with the design's sandwich errors."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine.programs import program
from jaxrank._engine.sample import IntervalOptions, Sample, required_covariates
from jaxrank._engine.statistics import joined
from jaxrank._errors import InputError, listed, warn
from jaxrank._functional import checked_score
from jaxrank._results import Coefficients, Estimate
from jaxrank._runtime import Generators
from jaxrank.core._design import Design
from jaxrank.core._equations import FAMILIES, Score, examined_root, linearized_regression
from jaxrank.core._interval import Linearization
from jaxrank.numerics.newton import Root

_MOST_UNKNOWNS = 200
_MOST_UNEXPLAINED = 0.25  # standard errors
_COLLINEAR = 1e-5  # of a standardised column; the normal equations square it
_FEWEST_DF = 3

_root = program(examined_root, (2,))


@partial(program, static=(2, 3))
def _regression(
    design: Design, covariates: NDArray, family: str, calibrated: bool
) -> tuple[Design, Linearization]:
    design, joint = design._joint(covariates)
    return design, linearized_regression(design, joint, family, calibrated)


def solve(sample: Sample, score: Score, start: ArrayLike, options: IntervalOptions) -> Estimate:
    start = _inputs.numbers(start, "start", (0, 1))
    if not (1 <= start.size <= _MOST_UNKNOWNS and np.isfinite(start).all()):
        raise InputError(f"start must be 1 to {_MOST_UNKNOWNS} finite numbers, not {start}.")
    design, joint = joined(sample.unscaled, sample.covariates and sample.covariates.matrix)
    generators = Generators(score)
    terms = checked_score(score, start, joint)
    notes = generators.warn_if_moved("score")
    linear, root, unexplained = _root(design, joint, terms, start)
    if np.isnan(root.x).any():
        raise InputError(_why_no_root(root, start))
    if not np.isfinite(linear.influence).all():
        raise InputError(f"The Jacobian of score is singular at its root, {_shown(root.x)}.")
    if unexplained > _MOST_UNEXPLAINED:
        reason = (
            "Near the root, score changes by more than its derivative accounts for. If it jumps in "
            "theta, as an indicator does, the standard errors are wrong: smooth the jump, or use "
            "functional with the quantiles of jr.core.lstats."
        )
        notes += (warn(reason),)
    return sample.estimate(linear, "root", options, notes=notes, design=design)


def _why_no_root(root: Root, start: NDArray) -> str:
    if not root.finite:
        return (
            f"score or its derivative is not finite on some unit at theta = {_shown(root.last)}, "
            "so no root was found. Look for a logarithm, root or division, or try another start."
        )
    if root.singular:
        return (
            f"The Jacobian of score is singular at theta = {_shown(root.last)}, so no root was "
            "found that the data determine. An equation may repeat another, ignore theta or be a "
            "step function of it (for that, use quantile), or have no root. Uncentred covariates "
            "and a distant start can also do this."
        )
    return (
        f"No root of score was found: from {_shown(start)}, Newton's method did not converge, and "
        f"ended at {_shown(root.last)}. The equations may have none; if they do, start nearer."
    )


def _shown(theta: ArrayLike) -> str:
    return np.array2string(np.squeeze(theta), precision=4, threshold=8, max_line_width=1000)


def regression(sample: Sample, family: str, options: IntervalOptions) -> Coefficients:
    family = _inputs.choice(family, "family", FAMILIES)
    sample.require_scalars("regression")
    covariates, values = required_covariates(sample.covariates, "regression"), sample.values
    names, baselines = ("intercept", *covariates.names), covariates.baselines
    if family == "logistic" and (other := ~np.isin(values * sample.scale, (0, 1))).any():
        raise InputError(
            "A logistic regression needs values of 0 and 1, but one is "
            f"{values[other][0] * sample.scale:g}. Recode them, or fit a linear one."
        )
    refuse_collinear(covariates.matrix, names)
    design, linear = _regression(sample.design, covariates.matrix, family, options.calibrated)
    if np.isnan(linear.estimate).any():
        raise InputError(_why_no_coefficients(family, design.signed))
    estimate = sample.estimate(
        linear,
        f"{family} regression",
        options,
        scales=(sample.scale,),
        notes=few_units(linear.df, names),
        student=True,
        design=design,
    )
    estimate = replace(estimate, notes=estimate.notes + measured_from(baselines))
    return Coefficients(**vars(estimate), names=names, _baselines=baselines)


def adjusted_mean(sample: Sample, means: Any, options: IntervalOptions) -> Estimate:
    covariates = required_covariates(sample.covariates, "regression estimator")
    known = _known_means(means, covariates.names)
    for name, levels in (covariates.levels or {}).items():
        shares = known[np.isin(covariates.names, covariates.groups[name])]
        if levels and (shares.min() < 0 or shares.sum() > 1 + 1e-9):
            raise InputError(f"The means of {name!r} are its levels' shares, not {shares}.")
    matrix = covariates.matrix - known
    notes: tuple[str, ...] = ()
    if (outside := (matrix.min(axis=0) > 0) | (matrix.max(axis=0) < 0)).any():
        far = listed(np.array(covariates.names)[outside].tolist())
        notes = (warn(f"The known mean of {far} lies outside the sample: check its units."),)
    centred = replace(sample, covariates=covariates._replace(matrix=matrix, baselines=()))
    intercept = regression(centred, "linear", options)["intercept"]
    return replace(intercept, name="adjusted mean", notes=intercept.notes + notes)


def _known_means(means: Any, names: tuple[str, ...]) -> NDArray:
    labels = list(means) if isinstance(means, Mapping) else _inputs.entry_labels(means)
    if labels:
        texts = list(map(str, labels))
        if set(texts) != set(names):
            raise InputError(
                f"means names {listed(labels)}, but the covariates are {listed(names)}."
            )
        means = [means[labels[texts.index(name)]] for name in names]
    known = _inputs.numbers(means, "means", (0, 1)).ravel()
    if len(known) != len(names) or not np.isfinite(known).all():
        raise InputError(f"means must have a finite number for each of {listed(names)}.")
    return known


def few_units(df: NDArray, names: tuple[str, ...]) -> tuple[str, ...]:
    """A warning, if it is due."""
    if not (few := df < _FEWEST_DF).any():
        return ()
    reason = (
        f"Only a few independent units bear on {listed(np.array(names)[few].tolist())}, as with a "
        "rare level or an outlying covariate: its standard error may be far too small."
    )
    return (warn(reason),)


def measured_from(baselines: tuple[str, ...]) -> tuple[str, ...]:
    return (f"Levels are measured from {', '.join(baselines)}.",) if baselines else ()


def _why_no_coefficients(family: str, signed: bool) -> str:
    if family == "linear":
        return "The regression's Jacobian is singular: as weighted, the covariates are collinear."
    cause = "the values are all alike, or the covariates separate the ones from the zeros"
    if signed:
        cause += ", or noise took an estimated share outside [0, 1]"
    return (
        f"The logistic regression has no finite root: {cause}. Against such separation, merge rare "
        "levels or leave a covariate out."
    )


def refuse_collinear(covariates: NDArray, names: tuple[str, ...]) -> None:
    spreads = np.ptp(covariates, axis=0)
    columns = (covariates - covariates[0]) / np.where(spreads > 0, spreads, 1)
    columns -= columns.mean(axis=0)
    own = np.abs(np.diagonal(np.linalg.qr(columns, mode="r")))
    for place in np.flatnonzero(own <= _COLLINEAR * np.linalg.norm(columns, axis=0)[: len(own)]):
        fault = "is constant" if spreads[place] == 0 else "is collinear with those before it"
        raise InputError(
            f"Covariate {names[place + 1]!r} {fault}, so the Jacobian is singular. Leave it out; "
            "the intercept is added for you."
        )
