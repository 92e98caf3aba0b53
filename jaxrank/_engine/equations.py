"""Estimating equations and regression."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine.base import DesignFit, ask
from jaxrank._errors import InputError, listed, warn
from jaxrank._functional import checked_score
from jaxrank._results import Coefficients, Estimate
from jaxrank._runtime import Generators, compiled, eager, to_numpy
from jaxrank.core._equations import FAMILIES, Score, examined_root, linearized_regression

_MOST_UNKNOWNS = 200
_COLLINEAR = 1e-5  # of a standardised column; the normal equations square it
_FEWEST_DEGREES = 3
_MOST_UNEXPLAINED = 0.25  # standard errors

_root = compiled(examined_root, static=(2,))


@partial(compiled, static=(2, 3))
def _regression(design: Any, covariates: NDArray, family: str, calibrated: bool) -> tuple[Any, Any]:
    design, joint = design._joint(covariates)
    return design, linearized_regression(design, joint, family, calibrated)


class Equations(DesignFit):
    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates as a score receives them, a category as indicators of its later levels."""
        return self._covariates.names if self._covariates else ()

    @eager("jr.core.solve")
    def solve(
        self,
        score: Score,
        start: ArrayLike,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """The root of an estimating equation, with its sandwich covariance.

        Parameters
        ----------
        score : callable
            ``score(theta, value, covariates)`` for one unit, written with ``jax.numpy``, gives a
            number for each entry of theta. Its mean in the population is 0 at the true theta, and
            it has no jumps in theta. ``covariates`` is a vector in the order of
            `covariate_names`, with no intercept.
        start : float or array_like
            Where Newton's method starts. The estimate has this shape.
        level : float

        Raises
        ------
        InputError
            If no root is found, or the Jacobian is singular.

        Examples
        --------
        >>> import jax.numpy as jnp, jaxrank as jr
        >>> fit = jr.lstats.fit([[k, 4 * k] for k in (1, 2, 4, 8, 16)] * 2)
        >>> geometric = fit.solve(lambda theta, value, covariates: jnp.log(value / theta), 1.0)
        >>> round(geometric.estimate, 3), round(geometric.std_error, 3)
        (8.0, 2.48)
        """
        level, start = _inputs.confidence_level(level), _inputs.numbers(start, "start", (0, 1))
        if not (1 <= start.size <= _MOST_UNKNOWNS and np.isfinite(start).all()):
            raise InputError(f"start must be 1 to {_MOST_UNKNOWNS} finite numbers, not {start}.")
        own = self._under(method, seed)
        fit, notes = own._for_covariates() if self._covariates else (own, ())
        design, covariates = fit._with_covariates() if self._covariates else (fit._unscaled, None)
        design, joint = ask(design, "_joint", covariates)
        generators = Generators(score)
        terms = checked_score(score, start, joint)
        notes += generators.warn_if_moved("score")
        found, root, unexplained = to_numpy(_root(design, joint, terms, start))
        if np.isnan(root.x).any():
            raise InputError(_why_no_root(root, start))
        if not np.isfinite(found.influence).all():
            raise InputError(f"The Jacobian of score is singular at its root, {_shown(root.x)}.")
        if unexplained > _MOST_UNEXPLAINED:
            doubt = (
                "Near the root, score changes by more than its derivative accounts for. If it "
                "jumps in theta, as an indicator does, the standard errors are wrong: smooth the "
                "jump, or use functional with the quantiles of jr.core.lstats."
            )
            notes += (warn(doubt),)
        return fit._estimate(found, "root", level, notes=notes, design=design)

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
        baselines = self._require_covariates("regression").baselines
        fit, notes = self._under(method, seed)._for_covariates()
        (design, covariates), names = fit._with_covariates(), ("intercept", *self.covariate_names)
        if family == "logistic" and (other := ~np.isin(design.values, (0, 1))).any():
            raise InputError(
                f"A logistic regression needs values of 0 and 1, but one is "
                f"{design.values[other][0]:g}. Recode them, or fit a linear one."
            )
        _refuse_collinear(covariates, names)
        joined, found = to_numpy(_regression(design, covariates, family, fit._seed is not None))
        if np.isnan(found.estimate).any():
            raise InputError(_why_no_coefficients(family, design._signed))
        if (few := found.freedom < _FEWEST_DEGREES).any():
            doubt = (
                f"Only a few independent units bear on {listed(np.array(names)[few].tolist())}, as "
                "with a rare level or an outlying covariate: its standard error may be far "
                "too small."
            )
            notes += (warn(doubt),)
        name = f"{family} regression"
        estimate = fit._estimate(found, name, level, notes=notes, student=True, design=joined)
        said = (f"Levels are measured from {', '.join(baselines)}.",) * bool(baselines)
        estimate = replace(estimate, notes=estimate.notes + said)
        return Coefficients(**vars(estimate), names=names, _baselines=baselines)


def _why_no_root(root: Any, start: NDArray) -> str:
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


def _why_no_coefficients(family: str, signed: bool) -> str:
    if family == "linear":
        return "The regression's Jacobian is singular: as weighted, the covariates are collinear."
    cause = "the values are all alike, or the covariates separate the ones from the zeros"
    cause += ", or noise took an estimated share outside [0, 1]" * signed
    return (
        f"The logistic regression has no finite root: {cause}. Against such separation, merge rare "
        "levels or leave a covariate out."
    )


def _refuse_collinear(covariates: NDArray, names: tuple[str, ...]) -> None:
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


def _shown(theta: NDArray) -> str:
    return np.array2string(np.squeeze(theta), precision=4, threshold=8, max_line_width=1000)
