"""Linear and logistic regression, with the design's sandwich errors."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine.base import DesignFit, required_covariates
from jaxrank._errors import InputError, listed, warn
from jaxrank._results import Coefficients, Estimate
from jaxrank._runtime import compiled, eager, to_numpy
from jaxrank.core._equations import FAMILIES, linearized_regression

_COLLINEAR = 1e-5  # of a standardised column; the normal equations square it
_FEWEST_DEGREES = 3


@partial(compiled, static=(2, 3))
def _regression(design: Any, covariates: NDArray, family: str, calibrated: bool) -> tuple[Any, Any]:
    design, joint = design._joint(covariates)
    return design, linearized_regression(design, joint, family, calibrated)


class Regression(DesignFit):
    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates as a score receives them, a category as indicators of its later levels."""
        return self._covariates.names if self._covariates else ()

    @eager("jr.core.regression")
    def regression(
        self,
        family: str = "linear",
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Coefficients:
        """The regression of the values on the covariates, with the design's sandwich errors.

        ``family`` is "linear", or "logistic" for values of 0 and 1. The model need not be true: the
        target is its fit to the whole population. The intervals are Student's, and wider for a
        coefficient that rests on few units.

        Examples
        --------
        >>> import jaxrank as jr
        >>> doses, plots = {"dose": [0, 1, 2] * 10}, [row // 3 for row in range(30)]
        >>> yields = [plot + (2 + plot % 2) * dose for plot, dose in zip(plots, doses["dose"])]
        >>> slope = jr.lstats.fit(yields, plots, covariates=doses).regression()["dose"]
        >>> round(slope.estimate, 3), round(slope.std_error, 3)
        (2.5, 0.158)
        """
        level, family = _inputs.confidence_level(level), _inputs.choice(family, "family", FAMILIES)
        self._require_scalars("regression")
        baselines = required_covariates(self._covariates, "regression").baselines
        fit, notes = self._under(method, seed)._for_covariates()
        design, covariates = fit._with_covariates()
        names = ("intercept", *self.covariate_names)
        if family == "logistic" and (other := ~np.isin(design.values, (0, 1))).any():
            raise InputError(
                f"A logistic regression needs values of 0 and 1, but one is "
                f"{design.values[other][0]:g}. Recode them, or fit a linear one."
            )
        refuse_collinear(covariates, names)
        joined, found = to_numpy(_regression(design, covariates, family, fit._calibrated))
        if np.isnan(found.estimate).any():
            raise InputError(_why_no_coefficients(family, design._signed))
        notes += few_units(found.freedom, names)
        name = f"{family} regression"
        estimate = fit._estimate(found, name, level, notes=notes, student=True, design=joined)
        estimate = replace(estimate, notes=estimate.notes + measured_from(baselines))
        return Coefficients(**vars(estimate), names=names, _baselines=baselines)

    @eager("jr.core.regression")
    def adjusted_mean(
        self, means: Any, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The regression estimator of the mean, where the covariates' population means are known.

        ``means`` has one for each of `covariate_names`, in order or in a dict; for a category's
        level it is a share. The linear model need not be true.
        """
        covariates = required_covariates(self._covariates, "regression estimator")
        known = _known_means(means, covariates.names)
        for name, levels in (covariates.levels or {}).items():
            shares = known[np.isin(covariates.names, covariates.groups[name])]
            if levels and (shares.min() < 0 or shares.sum() > 1 + 1e-9):
                raise InputError(f"The means of {name!r} are its levels' shares, not {shares}.")
        matrix, notes = covariates.matrix - known, ()
        if (outside := (matrix.min(axis=0) > 0) | (matrix.max(axis=0) < 0)).any():
            far = listed(np.array(covariates.names)[outside].tolist())
            notes = (warn(f"The known mean of {far} lies outside the sample: check its units."),)  # type: ignore[assignment]
        moved = replace(self, _covariates=covariates._replace(matrix=matrix, baselines=()))
        found = moved.regression(level=level, method=method, seed=seed)["intercept"]
        return replace(found, name="adjusted mean", notes=found.notes + notes)


def _known_means(means: Any, names: tuple[str, ...]) -> NDArray:
    labels = list(means) if isinstance(means, Mapping) else _inputs.entry_labels(means)
    if labels:
        texts = list(map(str, labels))
        if set(texts) != set(names):
            raise InputError(
                f"means names {listed(labels)}, but the covariates are {listed(names)}."
            )
        means = [means[labels[texts.index(name)]] for name in names]
    found = _inputs.numbers(means, "means", (0, 1)).ravel()
    if len(found) != len(names) or not np.isfinite(found).all():
        raise InputError(f"means must have a finite number for each of {listed(names)}.")
    return found


def few_units(freedom: NDArray, names: tuple[str, ...]) -> tuple[str, ...]:
    """A warning, if it is due."""
    if not (few := freedom < _FEWEST_DEGREES).any():
        return ()
    doubt = (
        f"Only a few independent units bear on {listed(np.array(names)[few].tolist())}, as with a "
        "rare level or an outlying covariate: its standard error may be far too small."
    )
    return (warn(doubt),)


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
