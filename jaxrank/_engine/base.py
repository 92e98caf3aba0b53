"""What a family tells the engine, and the one way from the core's answer to an Estimate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine import calibration
from jaxrank._engine.comparable import ComparableFit
from jaxrank._errors import InputError, warn
from jaxrank._functional import linearize
from jaxrank._results import Estimate, critical_multiplier, wald_estimate
from jaxrank._runtime import compiled, pad, power_of_two_scale, to_numpy
from jaxrank._spelling import option
from jaxrank.core._calibration import METHODS
from jaxrank.core._design import Design
from jaxrank.core._influence import Functional
from jaxrank.core._interval import Interval, Linearization, log_symmetric

_AS_IT_IS = "It is returned as it is: sampling noise can do this, most of all in small samples."

_log_symmetric = compiled(log_symmetric)


def ask(design: Design, question: str, *inputs: Any, **fixed: Any) -> Any:
    """One of a design's methods or properties, compiled, with NumPy results."""
    return to_numpy(_answer(design, question, tuple(fixed.items()), *inputs))


@partial(compiled, static=(1, 2))
def _answer(design: Design, question: str, fixed: tuple, *inputs: Any) -> Any:
    found = getattr(design, question)
    return found(*inputs, **dict(fixed)) if callable(found) else found


@partial(compiled, static=(1,))
def _of_ordered(design: Design, statistic: Callable[..., Any], *options: Any) -> Linearization:
    return design._linearize(lambda *points: statistic(*points, *options), monotone=True)


def out_of_range(what: str) -> tuple[str, ...]:
    """The warning for an estimate that signed weights took outside its natural range."""
    return (warn(f"{what}. {_AS_IT_IS}"),)


def required_covariates(covariates: _inputs.Covariates | None, purpose: str) -> _inputs.Covariates:
    if covariates is None:
        raise InputError(
            f"A {purpose} needs a second variable: pass {option('covariates')} to the fit."
        )
    return covariates


def safe_unit(values: NDArray) -> NDArray:
    """A divisor of each column, which is 1 unless its values are extreme."""
    largest = _column_scales(values)
    huge, tiny = largest > 2.0**900, largest < 2.0**-200
    # Huge values only get room to be summed, so that an outlier cannot make the others vanish.
    return np.where(huge, 2.0**64, np.where(tiny, largest, 1.0))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class DesignFit(ComparableFit):
    """A family supplies the first three properties, and overrides the rest where it must."""

    _covariates: _inputs.Covariates | None = None  # a row for each unit, in the design's order
    _seed: int | None = None  # of the bootstrap, in a calibrated twin: see `_under`

    @property
    def _scaled(self) -> tuple[Any, Any]:
        """The core's design, padded, and the `safe_unit` of its values."""
        raise NotImplementedError

    @property
    def _rows(self) -> NDArray | slice:
        """The design's points that are not padding, in the order that a user's function sees."""
        raise NotImplementedError

    @property
    def _steps(self) -> tuple[NDArray, NDArray]:
        """The distinct values in order, and the estimate of F at each."""
        raise NotImplementedError

    @property
    def _unscaled(self) -> Any:
        design, unit = self._scaled
        return design._replace(values=design.values * unit)

    @property
    def _design_freedom(self) -> Any:
        return ask(self._scaled[0], "_freedom")

    @property
    def _wald_method(self) -> str:
        return "wald"

    @property
    def _too_few(self) -> str:
        return "The samples are too small"

    def _doubts(self) -> tuple[str, ...]:
        """The notes of every estimate, warning of those that are about its interval."""
        return ()

    def _why_no_interval(self, influence: NDArray) -> str:
        """Why the design cannot support an interval for this statistic, if it cannot."""
        return ""

    def _require_scalars(self, purpose: str) -> None:
        """Refuse a statistic of single numbers if each value has several columns."""

    def _check_estimator(self, estimator: str, degree: int, purpose: str) -> None:
        _inputs.choice(estimator, "estimator", ("u", "v"))

    def _unbiased_needs(self, degree: int) -> str:
        """What an unbiased statistic of this degree needs."""
        return f"at least {degree} units"

    def _for_quantiles(self) -> tuple[Any, str, tuple[str, ...]]:
        """The design whose limits for F are inverted, the method's name, and the notes."""
        self._require_scalars("A quantile")
        return self._scaled[0], "inverted wilson", self._doubts()

    def _under(self, method: Any, seed: Any = 0) -> Self:
        """This fit, or the twin that answers by ``method``. None leaves it as it is.

        The method goes with the fit, so that `compare` can pass it through a user's function.
        """
        seed = _inputs.seed(seed)
        if method is None:
            return self
        if _inputs.choice(method, "method", METHODS) != "calibrated":
            return self._twin(None)
        return self._unit_by_unit._twin(seed)

    @property
    def _calibrated(self) -> bool:
        return self._seed is not None

    def _twin(self, seed: int | None) -> Self:
        """A copy that shares what was cached, which `copy` and `replace` would drop."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _seed=seed, _scaled=self._scaled)
        return twin

    @property
    def _unit_by_unit(self) -> Self:
        """A fit whose design tells its units apart, though their values tie."""
        return self

    def _for_covariates(self) -> tuple["DesignFit", tuple[str, ...]]:
        """A fit that is consistent for covariates too, with a point for each unit, and notes."""
        return self, ()

    def _for_tuples(self, purpose: str, *, own_estimator: bool) -> "DesignFit":
        """A fit with a point for each unit: by its own estimator, or of independent draws."""
        return self

    def _with_covariates(self) -> tuple[Any, NDArray]:
        """The unscaled design, and the covariates padded to match it."""
        design, covariates = self._unscaled, cast(_inputs.Covariates, self._covariates)
        return design, pad(covariates.matrix, len(design.values), None)

    def _estimate(
        self,
        found: Linearization,
        name: str,
        level: float,
        *,
        units: tuple[Any, ...] = (),
        notes: tuple[str, ...] = (),
        method: str | None = None,
        student: bool = False,
        positive: bool = False,
        design: Any = None,
    ) -> Estimate:
        """The estimate of a statistic that is in multiples of the product of ``units``.

        ``design`` is the one that it was linearized on, if that has other points than the fit's.
        """
        design = self._scaled[0] if design is None else design
        level, shape = _inputs.confidence_level(level), np.shape(found.estimate)
        estimate, matrix = rescaled(found.estimate, units, name), np.asarray(found.covariance)
        student = student or self._calibrated or design._student
        freedom = np.reshape(found.freedom, shape) if student else np.inf
        if reason := self._why_no_interval(np.asarray(found.influence)):
            reason += f" The {name} has no interval; exact ones for quantiles still hold."
            matrix, freedom, method = np.full_like(matrix, np.nan), np.inf, "none"
            notes = (warn(reason), *notes)
        with np.errstate(over="ignore", invalid="ignore"):
            scale = math.prod(units, start=np.asarray(found.unit))
            std_error = np.sqrt(matrix.diagonal().clip(0)) * scale
            matrix = matrix * scale * scale[:, None]
        usual = wald_estimate(
            estimate,
            std_error.reshape(shape),
            level=level,
            name=name,
            method=method or self._wald_method,
            covariance=matrix if shape else None,
            degrees_of_freedom=freedom,
            notes=self._doubts() + notes,
        )
        if not np.any(usual.high > usual.low):
            return usual
        if self._seed is None:
            usual = replace(
                usual, notes=usual.notes + calibration.skewness_doubt(design, found, name)
            )
            return _of_logarithm(usual) if positive else usual
        rungs, error = calibration.bootstrap(design, found, self._seed)
        with np.errstate(over="ignore"):
            rungs, error = math.prod(units, start=rungs), math.prod(units, start=error)
        inner = with_error(usual, error)
        return calibration.widened(_of_logarithm(inner) if positive else inner, rungs, error)

    def _ready_made(self, name: str, level: float, *statistic: Any) -> Estimate:
        """One of the core's statistics of ordered points, and then its options."""
        self._require_scalars(f"The {name}")
        design, unit = self._scaled
        return self._estimate(_of_ordered(design, *statistic), name, level, units=(unit,))

    def _users_own(self, functional: Functional, level: float, name: str, blamed: str) -> Estimate:
        (design, unit), rows = self._scaled, self._rows
        values, weights = ask(design, "points")
        size, signed = float(ask(design, "size")), design._signed
        linear = linearize(
            functional, values[rows] * unit, weights[rows], size=size, signed=signed, name=blamed
        )
        influence = pad(linear.gradient, len(values), None)
        influence[rows] = linear.gradient
        matrix, freedom = ask(design, "covariance", influence)
        matrix = np.where(np.outer(linear.usable, linear.usable), matrix, np.nan)
        parts: list[Any] = [linear.value, influence, linear.unit, matrix, freedom]
        return self._estimate(Linearization(*parts), name, level, notes=linear.notes)


def with_error(found: Estimate, error: NDArray) -> Estimate:
    """With Student's limits for another standard error, wherever it has limits."""
    reach = critical_multiplier(found.level, found.degrees_of_freedom) * error
    reach = np.where(np.isfinite(found.low), reach, np.nan)
    return replace(found, low=found.estimate - reach, high=found.estimate + reach)


def _of_logarithm(found: Estimate) -> Estimate:
    limits = _log_symmetric(Interval(found.estimate, found.std_error, found.low, found.high))
    return replace(found, low=limits.low, high=limits.high, method="log", _scale="log")


def near_one(design: Any) -> tuple[Any, NDArray]:
    """A design in units in which products of its values neither overflow nor vanish, and those."""
    unit = _column_scales(design.values)
    return design._replace(values=design.values / unit), unit


def _column_scales(values: NDArray) -> NDArray:
    columns = values.reshape(len(values), -1).T
    return np.reshape([power_of_two_scale(column) for column in columns], values.shape[1:])


def rescaled(scaled: Any, units: tuple[Any, ...], name: str) -> NDArray:
    """A statistic times some units, if float64 can hold that."""
    with np.errstate(over="ignore"):
        found = math.prod(units, start=np.asarray(scaled))
    if np.isinf(found).any():
        raise InputError(f"The {name} overflows float64: express the values in larger units.")
    if ((found == 0) & (np.asarray(scaled) != 0)).any():
        raise InputError(f"The {name} underflows float64: express the values in smaller units.")
    return found
