"""Two independent fits, of any designs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine.fit import DistributionFit
from jaxrank._engine.programs import program
from jaxrank._engine.sample import IntervalOptions, Notes, out_of_range
from jaxrank._engine.statistics import NAMED, Named
from jaxrank._errors import InputError, warn
from jaxrank._results import (
    Calibration,
    Coefficients,
    Estimate,
    HypothesisTest,
    critical_value,
    estimate_of,
    simulation_note,
)
from jaxrank._runtime import eager
from jaxrank.core import _comparison
from jaxrank.core._bootstrap import Z_SCORES
from jaxrank.core._design import Design
from jaxrank.core._influence import Functional
from jaxrank.core._interval import SamplingError, of_difference

_MOST_FINELY_CUT = 2**18  # points; the test holds a table of points by classes

_of_difference, _area = program(of_difference), program(_comparison.area)
_area_margins = program(_comparison.area_margins, long_running=True)


class Comparable(Protocol):
    """A fit, whether or not it estimates a distribution."""

    @property
    def _degrees_of_freedom(self) -> float:
        """Those of a typical variance."""


@partial(program, static=(3, 4))
def _distance_test(first: Design, second: Design, seed: int, replicates: int, cells: int) -> Any:
    key = jax.random.key(seed)
    return _comparison.compare_distributions(first, second, key, replicates=replicates, cells=cells)


@eager("jr.core.compare")
def compare(
    first: Comparable,
    second: Comparable,
    functional: Functional | None = None,
    *,
    statistic: str | Callable[[Any], Estimate] | None = None,
    level: float = 0.95,
    method: str | None = None,
    seed: int = 0,
) -> Estimate:
    """A statistic of the first population less that of the second: by default, the mean.

    For a fit of categorical answers, the default is the prevalence.

    The samples must be independent, and their designs may differ. The interval is Welch's, and
    ``.test()`` of the result gives his test.

    Parameters
    ----------
    first, second : fit
        From ``jr.rss.fit``, ``jr.lstats.fit``, ``jr.rr.fit``, ``jr.rr.fit_categorical``,
        ``jr.rr.fit_scrambled`` or ``jr.DistributionFit.from_design``.
    functional : callable, optional
        A JAX function of ``(values, weights)``, as in ``fit.functional``.
    statistic : str or callable, optional
        In its place: "median", the name of a method such as "variance", "trimmed_mean",
        "proportion" or "regression", or a function from a fit to an `Estimate`, such as
        ``lambda fit: fit.quantile(0.9)``.
    level : float
    method : {"wald", "calibrated"}, optional
        "calibrated" combines the two calibrated intervals, and holds on skewed data.
    seed : int

    Examples
    --------
    >>> import jaxrank as jr
    >>> limed = jr.rss.fit_table([[5, 7, 9], [6, 8, 12], [4, 8, 10]], ranks_in="columns")
    >>> plain = jr.rss.fit_table([[3, 6], [4, 7], [2, 8]], ranks_in="columns")
    >>> round(jr.compare(limed, plain).test().p_value, 4)
    0.0013
    """
    _require_independent(first, second, "_degrees_of_freedom")
    options, estimator = IntervalOptions.of(level, method, seed), _estimator(functional, statistic)
    with options.by_default():
        one, other = estimator(first), estimator(second)
    _require_alike(one, other)
    error, remarks = _sampling_error(first, one, options)
    other_error, other_remarks = _sampling_error(second, other, options)
    errors, notes = (error, other_error), one.notes + other.notes + remarks + other_remarks
    notes += _one_sided_variation((np.any(error.std_error == 0) for error in errors), one.name)
    known = one.covariance is not None and other.covariance is not None
    difference = estimate_of(
        one.estimate - other.estimate,
        _of_difference(*errors),
        level=options.level,
        name=f"difference in the {one.name}",
        method="welch",
        covariance=np.add(one.covariance, other.covariance) if known else None,  # type: ignore[arg-type]
        notes=tuple(dict.fromkeys(notes)),
    )
    if not isinstance(one, Coefficients):
        return difference
    return Coefficients(**vars(difference), names=one.names, _noun=one._noun)


def _sampling_error(
    fit: Comparable, estimate: Estimate, options: IntervalOptions
) -> tuple[SamplingError, Notes]:
    """With the design's degrees of freedom where the estimate's paper has none, and notes."""
    std_error = estimate.std_error
    notes: Notes = ()
    if isinstance(fit, DistributionFit):
        std_error, notes = fit._error_in_a_difference(estimate)
        notes += fit._assumptions()
    df = np.broadcast_to(estimate.degrees_of_freedom, np.shape(estimate.estimate))
    df = df if np.isfinite(df).all() else np.where(np.isinf(df), fit._degrees_of_freedom, df)
    error = SamplingError(np.asarray(std_error), df)
    if not options.calibrated:
        return error, notes
    if (own := estimate._calibration) is not None:
        return error._replace(corrected=own.error, bootstrap=own.margins), notes
    return error._replace(corrected=error.std_error, bootstrap=_normal_margins(estimate)), notes


def _normal_margins(estimate: Estimate) -> NDArray:
    """For limits that need no bootstrap, the margins that a normal distribution joins to them."""
    margins = np.fmax([estimate.estimate - estimate.low, estimate.high - estimate.estimate], 0)
    margins = np.multiply.outer(Z_SCORES[1:] / critical_value(estimate.level), margins)
    return np.concatenate([np.zeros_like(margins[:1]), margins])


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _AreaEstimate(Estimate):
    _size: float | None  # as in the core's Area

    def test(self, value: float = 0.5, *, alternative: str = "two-sided") -> HypothesisTest:
        """The rank test that the AUC is ``value``. At 0.5 it is the rank-sum test."""
        value = _inputs.fraction(value, "value")
        error = self.std_error if self._size is None else (value * (1 - value) / self._size) ** 0.5
        return self._student_test(value, error, alternative, "rank sum")


@eager("jr.core.auc")
def auc(
    first: DistributionFit,
    second: DistributionFit,
    *,
    level: float = 0.95,
    method: str | None = None,
    seed: int = 0,
) -> Estimate:
    """P(first < second) + P(tie) / 2, for one random unit of each population.

    This is the area under the ROC curve, if the second are the cases. ``.test(0.5)`` of the result
    is the rank-sum test, with the designs' own variances: the two populations may differ in shape,
    and with equal counts or the stratified estimator the ranking may be poor. The interval holds
    the values that the test accepts.

    Examples
    --------
    >>> import jaxrank as jr
    >>> plain = jr.rss.fit_table([[3, 6], [4, 7], [2, 8]], ranks_in="columns")
    >>> limed = jr.rss.fit_table([[5, 7, 9], [6, 8, 12], [4, 8, 10]], ranks_in="columns")
    >>> round(jr.auc(plain, limed).estimate, 4)
    0.787
    """
    fits, options = _distributions(first, second, "auc"), IntervalOptions.of(level, method, seed)
    samples = [fit._sample_for(options) for fit in fits]
    designs = [sample.unscaled for sample in samples]
    area, notes = _area(*designs), _notes(fits)
    pairs = zip(samples, area.parts, strict=True)
    reasons = [sample.why_no_interval(part.influence) for sample, part in pairs]
    if reason := next(filter(None, reasons), ""):
        notes += (warn(f"{reason} The AUC has no interval."),)
        area = area._replace(std_error=np.nan, size=None)
    elif area.std_error == 0 and (area.size is None or abs(area.estimate - 0.5) < 1e-12):
        notes += (warn("The samples show no variation in the AUC, so no interval is given."),)
        area = area._replace(size=None)
    elif area.std_error == 0:
        notes += (
            warn(
                "The samples show no variation in the AUC, as when they do not overlap. Its "
                "standard error is 0, and the interval and test rest on their sizes alone."
            ),
        )
    else:
        notes += _one_sided_variation((not part.influence.any() for part in area.parts), "AUC")
    if abs(area.estimate - 0.5) > 0.5 + 1e-12:
        notes += (warn(out_of_range(f"The AUC, {area.estimate:.6g}, is outside [0, 1]")),)
    critical = partial(critical_value, options.level)
    interval, calibration = _comparison.area_interval(area, critical, None), None
    if area.size is None and not area.std_error > 0:
        interval = interval._replace(low=np.nan, high=np.nan)  # type: ignore[arg-type]
    elif options.calibrated:
        margins = _area_margins(*designs, area, np.uint32(options.seed))
        calibration = Calibration(Z_SCORES, margins, np.array(interval[2:]), area.std_error)
        interval = _comparison.area_interval(area, critical, margins)
    return _AreaEstimate(
        **interval._asdict(),
        level=options.level,
        method="calibrated" if calibration else "wald" if area.size is None else "score",
        name="AUC",
        degrees_of_freedom=area.df,
        notes=notes,
        _size=None if area.size is None else float(area.size),
        _calibration=calibration,
    )


@eager("jr.core.compare_distributions")
def compare_distributions(
    first: DistributionFit, second: DistributionFit, *, replicates: int = 9999, seed: int = 0
) -> HypothesisTest:
    """Test that two populations have one distribution, from independent samples of any designs.

    The statistic is Smirnov's, the greatest gap between the two estimates of F. Its large-sample
    distribution is simulated from the designs' covariances, so ties, clusters and ranks are
    allowed for.
    """
    fits = _distributions(first, second, "compare_distributions")
    replicates = _inputs.whole(replicates, "replicates", 1, 1_000_000)
    designs = [fit._sample.unscaled for fit in fits]
    for fit in fits:
        # A rising influence stands for a statistic that weighs every part of the curve.
        if reason := fit._sample.why_no_interval(np.arange(len(fit._sample.values))[:, None]):
            raise InputError(f"{reason} The distributions cannot be compared.")
    cells = 64 if max(len(fit._sample.values) for fit in fits) <= _MOST_FINELY_CUT else 16
    seed, notes = _inputs.seed(seed), _notes(fits)
    distance, p_value = map(float, _distance_test(*designs, seed, replicates, cells))
    if np.isnan(p_value):
        raise InputError(" ".join(["The samples show no variation to test with.", *notes]))
    notes += _one_sided_variation((len(fit._steps.x) == 1 for fit in fits), "values")
    return HypothesisTest(
        statistic=distance,
        p_value=p_value,
        null="the two distributions are equal",
        method="simulate",
        notes=(*notes, simulation_note(p_value, replicates)),
    )


def _distributions(
    first: DistributionFit, second: DistributionFit, purpose: str
) -> tuple[DistributionFit, DistributionFit]:
    _require_independent(first, second, "_steps")
    for fit in (first, second):
        fit._sample.require_scalars(purpose)
    return first, second


def _require_independent(first: object, second: object, needed: str) -> None:
    for name, given in (("first", first), ("second", second)):
        if not hasattr(type(given), needed):
            raise InputError(
                f"{name} must come from jr.rss.fit, jr.lstats.fit or jr.rr.fit, or from "
                f"jr.DistributionFit.from_design, not be a {type(given).__name__}."
            )
    if isinstance(first, DistributionFit) and first._shares_units(second):
        raise InputError(
            "first and second come from the same respondents, so they are not independent. Two "
            "columns can be compared by a functional of their joint fit."
        )


def _require_alike(one: Any, other: Any) -> None:
    """Refuse two answers that are not estimates of the same thing."""
    if not isinstance(one, Estimate) or not isinstance(other, Estimate):
        raise InputError(
            f"statistic must return an Estimate, as fit.mean() does, not a {type(one).__name__}."
        )
    both = one, other
    names, other_names = (
        getattr(estimate, "names", np.shape(estimate.estimate)) for estimate in both
    )
    if names != other_names:
        raise InputError(
            f"The fits' statistics have different entries, {names} and {other_names}: give them "
            "the same columns, and categories the same levels."
        )
    if len({estimate._category for estimate in both if hasattr(estimate, "_category")}) > 1:
        raise InputError(
            f"The fits estimate the shares of different categories, the {one.name} and the "
            f"{other.name}: give their mechanisms the same categories, in one order."
        )
    if getattr(one, "_baselines", ()) != getattr(other, "_baselines", ()):
        raise InputError(
            "The fits' categories have different first levels, so their coefficients are not the "
            "same contrasts: keep the levels that both have."
        )


def _notes(fits: tuple[DistributionFit, ...]) -> Notes:
    notes = (note for fit in fits for note in fit._sample.notes() + fit._assumptions())
    return tuple(dict.fromkeys(notes))


def _one_sided_variation(flat: Iterable[Any], name: str) -> tuple[str, ...]:
    """A warning if one sample alone is flat, since its population may well vary."""
    if len(set(map(bool, flat))) == 1:
        return ()
    return (warn(f"One sample shows no variation in the {name}, so the comparison is too sure."),)


def _estimator(
    functional: Functional | None, statistic: str | Callable[[Any], Estimate] | None
) -> Callable[[Any], Estimate]:
    if functional is not None and statistic is not None:
        raise InputError("Give functional or statistic, not both.")
    if isinstance(functional, str):
        raise InputError(f"functional must be a function: pass statistic={functional!r}.")
    if functional is not None:
        return Named(("functional",), (functional,))
    if callable(statistic):
        return statistic
    return NAMED[_inputs.choice("mean" if statistic is None else statistic, "statistic", NAMED)]
