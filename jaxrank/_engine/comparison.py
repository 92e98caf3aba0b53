"""Two independent fits, of any designs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any

import jax
import numpy as np

from jaxrank import _inputs
from jaxrank._engine import calibration
from jaxrank._engine.base import out_of_range, with_error
from jaxrank._engine.comparable import ComparableFit
from jaxrank._engine.fit import DistributionFit
from jaxrank._errors import InputError, warn
from jaxrank._results import (
    Coefficients,
    Estimate,
    HypothesisTest,
    critical_multiplier,
    simulation_note,
    wald_estimate,
)
from jaxrank._runtime import compiled, eager, to_numpy
from jaxrank.core import _comparison
from jaxrank.core._bootstrap import of_difference
from jaxrank.core._influence import Functional
from jaxrank.core._interval import welch

_NAMED = {"median": methodcaller("_named", "quantile", 0.5)} | {
    name: methodcaller("_named", name)
    for name in (
        "mean",
        "variance",
        "trimmed_mean",
        "winsorized_mean",
        "interquartile_range",
        "proportion",
        "prevalence",
        "regression",
    )
}
_MOST_FINELY_CUT = 2**18  # points; the test holds a table of points by classes

_welch, _area = compiled(welch), compiled(_comparison.area)
_area_ladder = compiled(_comparison.area_ladder, thorough=True)


@partial(compiled, static=(3, 4))
def _distance_test(first: Any, second: Any, seed: Any, replicates: int, cells: int) -> Any:
    key = jax.random.key(seed)
    return _comparison.compare_distributions(first, second, key, replicates=replicates, cells=cells)


@eager("jr.core.compare")
def compare(
    first: ComparableFit,
    second: ComparableFit,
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
        From ``jr.rss.fit``, ``jr.lstats.fit``, ``jr.rr.fit``, ``jr.rr.fit_categorical`` or
        ``jr.rr.fit_scrambled``.
    functional : callable, optional
        A JAX function of ``(values, weights)``, as in ``fit.functional``.
    statistic : str or callable, optional
        In its place: "mean", "median", "variance", "trimmed_mean", "winsorized_mean",
        "interquartile_range", "proportion", "prevalence" or "regression", or a function from a
        fit to an `Estimate`, such as ``lambda fit: fit.quantile(0.9)``.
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
    fits = tuple(fit._under(method, seed) for fit in _independent(first, second))
    level = _inputs.confidence_level(level)
    one, other = both = tuple(map(_question(functional, statistic), fits))
    _require_alike(one, other)
    pairs = list(zip(fits, both, strict=True))
    errors, remarks = zip(*(fit._error_in_a_difference(found) for fit, found in pairs), strict=True)
    freedoms = np.array([_freedom(*pair) for pair in pairs])
    std_error, freedom = _welch(np.array(errors), freedoms)
    notes = one.notes + other.notes + remarks[0] + remarks[1]
    notes += first._checked_premises() + second._checked_premises()
    notes += _one_sided_variation((np.any(error == 0) for error in errors), one.name)
    known = one.covariance is not None and other.covariance is not None
    found = wald_estimate(
        one.estimate - other.estimate,
        std_error,
        level=level,
        name=f"difference in the {one.name}",
        method="welch",
        covariance=np.add(one.covariance, other.covariance) if known else None,  # type: ignore[arg-type]
        degrees_of_freedom=np.asarray(freedom),
        notes=tuple(dict.fromkeys(notes)),
    )
    if method == "calibrated":
        own = (
            error if each._calibration is None else each._calibration.error
            for each, error in zip(both, errors, strict=True)
        )
        error, freedom = to_numpy(_welch(np.array(list(own)), freedoms))
        inner = with_error(replace(found, degrees_of_freedom=freedom), error)
        found = calibration.widened(inner, of_difference(*map(calibration.rungs_of, both)), error)
    if not isinstance(one, Coefficients):
        return found
    return Coefficients(**vars(found), names=one.names, _noun=one._noun)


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
    fits = tuple(fit._under(method, seed) for fit in _independent(first, second, "auc"))
    level, designs = _inputs.confidence_level(level), [fit._unscaled for fit in fits]
    area = to_numpy(_area(*designs))
    notes = _doubts(fits)
    reasons = [
        fit._why_no_interval(part.influence) for fit, part in zip(fits, area.parts, strict=True)
    ]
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
        notes += out_of_range(f"The AUC, {area.estimate:.6g}, is outside [0, 1]")
    low, high = _comparison.area_limits(area, critical_multiplier(level, area.freedom))
    usable = area.size is not None or area.std_error > 0
    found = _AreaEstimate(
        estimate=area.estimate,
        std_error=area.std_error,
        low=low if usable else np.nan,
        high=high if usable else np.nan,
        level=level,
        method="wald" if area.size is None else "score",
        name="AUC",
        degrees_of_freedom=area.freedom,
        notes=notes,
        _size=None if area.size is None else float(area.size),
    )
    if method != "calibrated" or not usable:
        return found
    rungs = np.asarray(_area_ladder(*designs, area, np.uint32(_inputs.seed(seed))))
    found = calibration.widened(found, rungs, area.std_error)
    return replace(found, low=max(found.low, 0), high=min(found.high, 1))


@eager("jr.core.compare_distributions")
def compare_distributions(
    first: DistributionFit, second: DistributionFit, *, replicates: int = 9999, seed: int = 0
) -> HypothesisTest:
    """Test that two populations have one distribution, from independent samples of any designs.

    The statistic is Smirnov's, the greatest gap between the two estimates of F. Its large-sample
    law is simulated from the designs' covariances, so ties, clusters and ranks are allowed for.
    """
    fits = _independent(first, second, "compare_distributions")
    replicates = _inputs.whole(replicates, "replicates", 1, 1_000_000)
    designs = [fit._unscaled for fit in fits]
    for fit, design in zip(fits, designs, strict=True):
        # A rising influence stands for a statistic that weighs every part of the curve.
        if reason := fit._why_no_interval(np.arange(len(design.values))[:, None]):
            raise InputError(f"{reason} The distributions cannot be compared.")
    cells = 64 if max(len(design.values) for design in designs) <= _MOST_FINELY_CUT else 16
    seed, notes = _inputs.seed(seed), _doubts(fits)
    distance, p_value = map(float, _distance_test(*designs, seed, replicates, cells))
    if np.isnan(p_value):
        raise InputError(" ".join(["The samples show no variation to test with.", *notes]))
    notes += _one_sided_variation((len(fit._steps[0]) == 1 for fit in fits), "values")
    return HypothesisTest(
        statistic=distance,
        p_value=p_value,
        null="the two distributions are equal",
        method="simulate",
        notes=(*notes, simulation_note(p_value, replicates)),
    )


def _independent(first: Any, second: Any, scalars_for: str = "") -> tuple[Any, Any]:
    for name, given in (("first", first), ("second", second)):
        if not isinstance(given, DistributionFit if scalars_for else ComparableFit):
            raise InputError(
                f"{name} must come from jr.rss.fit, jr.lstats.fit or jr.rr.fit, not be a "
                f"{type(given).__name__}."
            )
        if scalars_for and isinstance(given, DistributionFit):
            given._require_scalars(scalars_for)
    if first._shares_units(second):
        raise InputError(
            "first and second come from the same respondents, so they are not independent. Two "
            "columns can be compared by a functional of their joint fit."
        )
    return first, second


def _require_alike(one: Any, other: Any) -> None:
    """Refuse two answers that are not estimates of the same thing."""
    if not isinstance(one, Estimate) or not isinstance(other, Estimate):
        raise InputError(
            f"statistic must return an Estimate, as fit.mean() does, not a {type(one).__name__}."
        )
    both = one, other
    names, other_names = (getattr(found, "names", np.shape(found.estimate)) for found in both)
    if names != other_names:
        raise InputError(
            f"The fits' statistics have different entries, {names} and {other_names}: give them "
            "the same columns, and categories the same levels."
        )
    if len({found._category for found in both if hasattr(found, "_category")}) > 1:
        raise InputError(
            f"The fits estimate the shares of different categories, the {one.name} and the "
            f"{other.name}: give their mechanisms the same categories, in one order."
        )
    if getattr(one, "_baselines", ()) != getattr(other, "_baselines", ()):
        raise InputError(
            "The fits' categories have different first levels, so their coefficients are not the "
            "same contrasts: keep the levels that both have."
        )


def _doubts(fits: tuple[DistributionFit, ...]) -> tuple[str, ...]:
    return tuple(
        dict.fromkeys(note for fit in fits for note in fit._doubts() + fit._checked_premises())
    )


def _one_sided_variation(flat: Iterable[Any], name: str) -> tuple[str, ...]:
    """A warning if one sample alone is flat, since its population may well vary."""
    if len(set(map(bool, flat))) == 1:
        return ()
    return (warn(f"One sample shows no variation in the {name}, so the comparison is too sure."),)


def _question(functional: Any, statistic: Any) -> Callable[[Any], Any]:
    if functional is not None and statistic is not None:
        raise InputError("Give functional or statistic, not both.")
    if isinstance(functional, str):
        raise InputError(f"functional must be a function: pass statistic={functional!r}.")
    if functional is not None:
        return methodcaller("_named", "functional", functional)
    if callable(statistic):
        return statistic
    return _NAMED[_inputs.choice("mean" if statistic is None else statistic, "statistic", _NAMED)]


def _freedom(fit: ComparableFit, found: Estimate) -> np.ndarray:
    """The estimate's own degrees of freedom, or the design's where its paper has none."""
    own = np.broadcast_to(found.degrees_of_freedom, np.shape(found.estimate))
    if np.isfinite(own).all():
        return own
    return np.where(np.isinf(own), fit._design_freedom, own)
