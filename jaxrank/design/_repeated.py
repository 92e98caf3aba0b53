"""Subjects against replicates."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jax.tree_util import Partial
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._runtime import compiled, eager
from jaxrank.core import lstats
from jaxrank.core.planning import RepeatedVariance, influence_moments
from jaxrank.design import _pictures as pictures
from jaxrank.design._allocate import Goal, Whole, outcome, pilot_or_stated, positive
from jaxrank.design._descent import Box, minimize_variance
from jaxrank.design._plan import Plan
from jaxrank.design._whole import affordable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxrank.lstats import RepeatedFit

_FEWEST_SUBJECTS = 2  # one subject gives no standard error

_influence_moments = compiled(influence_moments, static=(1,))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ReplicatePlan(Plan):
    """A `Plan` whose entries are the subjects, and the replicates on each.

    The balanced design spends as much on subjects as on measurements. The simple random one
    measures each subject once.

    Attributes
    ----------
    subjects, replicates : int
        Of the whole-number design.
    correlation : float
        The one planned for.
    """

    subjects: int
    replicates: int
    correlation: float
    _gains: NDArray  # rows of replicates and their gain over one

    def _columns(self) -> dict[str, NDArray]:
        return {"budget_share": self.allocation, "optimum": self.optimum, "count": self.counts}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the gain against the number of replicates."""
        return pictures.replicates(ax, self._gains, self.optimum[1], self.replicates)


@eager("jr.core.lstats")
def lstats_allocation(
    pilot: "RepeatedFit | None" = None,
    *,
    subject_cost: float,
    measuring_cost: float = 1.0,
    correlation: float | None = None,
    std_dev: float | None = None,
    quantile: float | None = None,
    trim: float | None = None,
    budget: float | None = None,
    half_width: float | None = None,
    level: float = 0.95,
    most_replicates: int = 1000,
) -> ReplicatePlan:
    """Choose the number of subjects, and of measurements on each.

    Parameters
    ----------
    pilot : fit, optional
        From `jr.lstats.fit`, in place of ``correlation`` and ``std_dev``.
    subject_cost, measuring_cost : float
        Of recruiting one subject, and of one measurement.
    correlation : float, optional
        Between two measurements of one subject.
    std_dev : float, optional
        Of one measurement on a random subject; 1 by default.
    quantile, trim : float, optional
        With a pilot, plan for this quantile or trimmed mean instead of the mean.
    budget, half_width : float, optional
        Give one: what can be spent, or the half-width to reach at least cost.
    level : float
    most_replicates : int
        The most that one subject can give.

    Examples
    --------
    >>> import jaxrank as jr
    >>> plan = jr.design.lstats_allocation(correlation=0.5, subject_cost=9, budget=600)
    >>> plan.subjects, plan.replicates
    (50, 3)
    """
    goal = Goal.checked(budget, half_width, level)
    per_subject = _inputs.real(subject_cost, "subject_cost", 0, 1e100)
    per_measurement = positive(measuring_cost, "measuring_cost")
    most = _inputs.whole(most_replicates, "most_replicates", 1, 100_000)
    name, variance, notes = _stated_or_fitted(pilot, correlation, std_dev, quantile, trim)
    at_unit_budget = Partial(_at_unit_budget, variance, per_subject, per_measurement)
    smallest = _FEWEST_SUBJECTS * (per_subject + per_measurement)
    goal.check_covers(smallest)
    payable = ((goal.budget or np.inf) / _FEWEST_SUBJECTS - per_subject) / per_measurement
    domain = Box(np.ones(1), np.array([np.clip(payable, 1, most)]))
    best = minimize_variance(at_unit_budget, domain, starts=1)[0]
    spent = np.array([per_subject, per_measurement * best.point[0]])
    spending = goal.spending(best.value, spent.sum())

    options = np.arange(1, most + 1)
    costs = per_subject + per_measurement * options

    def within(spend: float) -> Whole:
        subjects = affordable(spend, costs)
        variances = np.asarray(variance(np.maximum(subjects, 1), options))
        i = np.where(subjects >= _FEWEST_SUBJECTS, variances, np.inf).argmin()
        return Whole(np.array([subjects[i], options[i]]), variances[i], subjects[i] * costs[i])

    whole = goal.whole_design(within, spending, smallest, 1e-3 * per_measurement)
    optimum = np.array([spending / spent.sum(), best.point[0]])
    fields = outcome(goal, optimum, best.value, spending, whole, best.converged)
    subjects, replicates = map(int, whole.counts)
    if subjects < 10:
        notes += (
            warn(
                f"With only {subjects} subjects the standard error will itself be uncertain, and "
                "the interval wider than planned. Consider fewer replicates."
            ),
        )
    shown = np.linspace(1, max(6, 3 * replicates, 3 * best.point[0]), 200)
    balanced = np.clip(per_subject / per_measurement, 1, domain.high[0])
    return ReplicatePlan(
        target=name,
        names=("subjects", "replicates"),
        allocation=spent / spent.sum(),
        gain_over_balanced=float(at_unit_budget(balanced) / best.value),
        gain_over_simple_random=float(at_unit_budget(1.0) / best.value),
        subjects=subjects,
        replicates=replicates,
        correlation=variance.correlation,
        _gains=np.column_stack([shown, at_unit_budget(1.0) / at_unit_budget(shown)]),
        **fields | {"notes": fields["notes"] + notes},
    )


def _at_unit_budget(
    variance: RepeatedVariance, per_subject: float, per_measurement: float, replicates: Any
) -> Any:
    return variance(1 / (per_subject + per_measurement * replicates), replicates)


def _stated_or_fitted(
    pilot: "RepeatedFit | None",
    correlation: float | None,
    std_dev: float | None,
    quantile: float | None,
    trim: float | None,
) -> tuple[str, RepeatedVariance, tuple[str, ...]]:
    if pilot is None:
        if correlation is None:
            raise InputError("Give the correlation between a subject's measurements, or a pilot.")
        if quantile is not None or trim is not None:
            raise InputError("A quantile or a trimmed mean can be planned from a pilot only.")
        spread = 1.0 if std_dev is None else positive(std_dev, "std_dev")
        stated = _inputs.fraction(correlation, "correlation", closed=True)
        return "the mean", RepeatedVariance(spread**2, stated), ()
    from jaxrank.lstats import RepeatedFit

    pilot_or_stated(pilot, RepeatedFit, "jr.lstats.fit", correlation=correlation, std_dev=std_dev)
    if pilot.counts.max() < 2:
        raise InputError("pilot measures each subject once, so it cannot show their correlation.")
    name, statistic = _statistic(quantile, trim)
    square, product = map(float, _influence_moments(pilot._unstratified.design, *statistic))
    if not (1e-200 < square < 1e200 and float(pilot._sample.scale) == 1):
        raise InputError(f"pilot shows no usable variation in {name}: check its values and units.")
    fitted, notes = float(np.clip(product / square, 0, 1)), []
    if not 0 < product / square <= 1 + 1e-9:
        notes.append(
            warn(
                f"The pilot's correlation is {product / square:.2g}, and was taken as {fitted:g}. "
                "The pilot may be too small to show it: consider stating one."
            )
        )
    notes.append(f"The pilot gives a correlation of {fitted:.3g} within subjects for {name}.")
    return name, RepeatedVariance(square, fitted), tuple(notes)


def _statistic(quantile: float | None, trim: float | None) -> tuple[str, tuple[Any, ...]]:
    """Its name, and its core function with any parameter."""
    if quantile is not None and trim is not None:
        raise InputError("Pass quantile or trim, not both.")
    if quantile is not None:
        quantile = _inputs.fraction(quantile, "quantile")
        return f"the {quantile:g} quantile", (lstats.quantile, quantile)
    if trim is not None:
        trim = _inputs.trim(trim)
        return f"the {trim * 100:g}% trimmed mean", (lstats.trimmed_mean, trim)
    return "the mean", (lstats.mean,)
