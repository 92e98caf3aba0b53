"""A fit's design as the engine takes it, and the way from a linearization to an `Estimate`."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine.programs import program
from jaxrank._engine.scaling import column_scales, rescaled, safe_scales, times
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate, estimate_of
from jaxrank._runtime import PLAIN_SUMS, pad
from jaxrank._spelling import option
from jaxrank.core._design import Design
from jaxrank.core._inference import falls_short, sampling_error
from jaxrank.core._interval import METHODS, Linearization, SamplingError
from jaxrank.core._layout import Layout, df_within

Notes = tuple[str, ...]

SURVEY_NEEDS = "simple random samples, with no weights, strata or clusters"
_AS_IT_IS = "It is returned as it is: sampling noise can do this, most of all in small samples."
_FEWEST_DF = 8

_sampling_error = program(sampling_error, (2,), long_running=True)
_falls_short = program(falls_short, options=PLAIN_SUMS)


class IntervalOptions(NamedTuple):
    """A user's ``level``, ``method`` and ``seed``, checked."""

    level: float
    calibrated: bool = False
    seed: int = 0

    @classmethod
    def of(cls, level: float, method: str | None, seed: int = 0) -> "IntervalOptions":
        level, seed = _inputs.confidence_level(level), _inputs.seed(seed)
        if method is None:
            default = _default.get()
            return cls(level, False, seed) if default is None else default._replace(level=level)
        return cls(level, _inputs.choice(method, "method", METHODS) == "calibrated", seed)

    @property
    def method(self) -> str | None:
        """As the core takes it."""
        return "calibrated" if self.calibrated else None

    @contextlib.contextmanager
    def by_default(self) -> Iterator[None]:
        """Where a call names no method. `compare` passes its own through a user's function so."""
        token = _default.set(self if self.calibrated else None)
        try:
            yield
        finally:
            _default.reset(token)


_default = contextvars.ContextVar[IntervalOptions | None]("interval_options", default=None)


class Wording(NamedTuple):
    """How results and messages speak of a design."""

    wald: str = "wald"  # the method of a Wald interval
    limits: str = "wilson"  # and of the limits for F
    too_few: str = "The samples are too small"
    unbiased_needs: str = "at least {degree} units"
    values: str = "values"
    one_column: str = "Give the design one of them."


@dataclass(frozen=True, eq=False)
class Sample:
    """A design, which may be padded, and what the engine must know to report on it."""

    design: Design
    values: NDArray  # of its points
    scale: NDArray  # what those were divided by, which is 1 unless they are extreme
    rows: slice | NDArray  # the points that are not padding
    covariates: _inputs.Covariates | None = None  # padded as the design is
    order: NDArray | None = None  # the user's row for each of those, if they were moved
    merges_ties: bool = False  # whether a point can be several units
    is_survey: bool = False  # whether weights, strata or clusters rule out Kolmogorov's methods
    wording: Wording = field(default_factory=Wording)
    # The notes of every estimate. It warns of those that are about the interval.
    notes: Callable[[], Notes] = tuple
    # Why the design cannot support an interval for a statistic with this influence, if it cannot.
    why_no_interval: Callable[[NDArray], str] = lambda influence: ""

    @classmethod
    def of(
        cls, design: Any, count: int, covariates: _inputs.Covariates | None, **fields: Any
    ) -> "Sample":
        """From one of the library's designs, which has ``count`` points before its padding."""
        scale = safe_scales(design.values)
        if (scale != 1).any():
            design = design._replace(values=design.values / scale)
        if covariates and len(covariates.matrix) == count:
            covariates = covariates._replace(
                matrix=pad(covariates.matrix, len(design.values), None)
            )
        return cls(design, design.values, scale, slice(count), covariates, **fields)

    @property
    def unscaled(self) -> Any:
        """The design in the data's units, for a user's function or beside another design."""
        if (self.scale == 1).all():
            return self.design
        return self.design._replace(values=self.values * self.scale)

    @cached_property
    def magnitude(self) -> NDArray:
        """What brings the design's values near 1. Its reciprocal is a normal number too."""
        return column_scales(self.values).clip(2.0**-1000, 2.0**1000)

    def require_scalars(self, purpose: str) -> None:
        if self.values.ndim > 1:
            raise InputError(
                f"{purpose} needs scalar {self.wording.values}, but these have "
                f"{self.values.shape[1]} columns. {self.wording.one_column}"
            )

    def estimate(
        self,
        linear: Linearization,
        name: str,
        options: IntervalOptions,
        *,
        scales: tuple[ArrayLike, ...] = (),
        notes: Notes = (),
        method: str | None = None,
        student: bool = False,
        positive: bool = False,
        design: Design | None = None,
    ) -> Estimate:
        """The estimate of a statistic that is in multiples of the product of ``scales``.

        ``design`` is the one that it was linearized on, if that has other points than this one's.
        """
        design, shape = self.design if design is None else design, np.shape(linear.estimate)
        estimate, matrix = rescaled(linear.estimate, scales, name), np.asarray(linear.covariance)
        student = student or options.calibrated or design.student
        df = np.reshape(linear.df, shape) if student else None
        if reason := self.why_no_interval(np.asarray(linear.influence)):
            reason += f" The {name} has no interval; exact ones for quantiles still hold."
            matrix, df, method = np.full_like(matrix, np.nan), None, "none"
            notes = (warn(reason), *notes)
        scale = times(linear.scale, scales)
        error = SamplingError(
            times(np.sqrt(matrix.diagonal().clip(0)), (scale,)).reshape(shape), df
        )
        if options.calibrated and not reason:
            drawn = _sampling_error(design, linear, options.method, np.uint32(options.seed))
            corrected, margins = times(drawn.corrected, scales), times(drawn.bootstrap, scales)
            error = error._replace(corrected=corrected, bootstrap=margins)
        result = estimate_of(
            estimate,
            error,
            level=options.level,
            name=name,
            method=method or self.wording.wald,
            covariance=times(matrix, (scale, scale[:, None])) if shape else None,
            notes=self.notes() + notes,
            positive=positive,
        )
        if options.calibrated or not np.any(result.high > result.low):
            return result
        if not _falls_short(design, linear.influence):
            return result
        return with_warning(
            result,
            f"The data are skewed or heavy-tailed, so this interval for the {name} is likely to "
            f"cover less often than stated. {option('method', 'calibrated')} allows for that.",
        )


def with_warning(estimate: Estimate, reason: str) -> Estimate:
    return replace(estimate, notes=(*estimate.notes, warn(reason)))


def out_of_range(what: str) -> str:
    """The warning for an estimate that signed weights took outside its natural range."""
    return f"{what}. {_AS_IT_IS}"


def required_covariates(covariates: _inputs.Covariates | None, purpose: str) -> _inputs.Covariates:
    if covariates is None:
        raise InputError(
            f"A {purpose} needs a second variable: pass {option('covariates')} to the fit."
        )
    return covariates


def refuse_survey(what: str, remedy: str) -> NoReturn:
    raise InputError(
        f"{what} needs simple random samples, and this fit has weights, strata or clusters. "
        f"{remedy}"
    )


def few_clusters(layout: Layout | None) -> Notes:
    """A warning, if it is due."""
    if layout is None or (df := df_within(layout.sizes)) >= _FEWEST_DF:
        return ()
    return (
        warn(
            f"The design has only {df:.0f} degree(s) of freedom, its independent units less its "
            "strata. The standard errors are rough, and the intervals may be too narrow."
        ),
    )
