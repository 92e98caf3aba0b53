"""Balanced ranked sets: the set size, the stages of ranking and the number of cycles."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._runtime import eager
from jaxrank.design import _pictures as pictures
from jaxrank.design._allocate import Goal, Whole, outcome, positive
from jaxrank.design._plan import Plan
from jaxrank.design._targets import Target, checked_ranking, checked_target, rank_names
from jaxrank.design._whole import affordable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_LARGEST_COMPARED = 24


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SetPlan(Plan):
    """A `Plan` of whole cycles, each of which measures one unit of every rank.

    The gain over the balanced design is 1, since this is one.

    Attributes
    ----------
    set_size, stages, cycles : int
        Of the whole-number design. A set size of 1 is a simple random sample.
    ranking_pays : bool
        Whether this design ranks at all.
    """

    set_size: int
    stages: int
    cycles: int
    ranking_pays: bool
    _candidates: NDArray  # rows of set size, stages, cost of a measured unit, gain

    def candidates(self) -> "pd.DataFrame":
        """Each design compared, with its gain over a simple random sample of the same cost."""
        import pandas as pd

        frame = pd.DataFrame(self._candidates, columns=["set_size", "stages", "unit_cost", "gain"])
        return frame.astype({"set_size": int, "stages": int})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the gain of each design compared, or the half-width against the sample size."""
        if len(self._candidates) == 1:
            size = int(self.counts.sum())
            return pictures.precision(ax, size, self.half_width, self.gain_over_simple_random)
        return pictures.set_sizes(ax, self._candidates, self.set_size, self.stages)


@eager("jr.core.rss.asymptotic_variance")
def rss_set_size(
    *,
    ranking_cost: float,
    measuring_cost: float = 1.0,
    sampling_cost: float = 0.0,
    correlation: float = 1.0,
    budget: float | None = None,
    half_width: float | None = None,
    level: float = 0.95,
    target: str | None = None,
    probability: ArrayLike | None = None,
    distribution: object = None,
    largest_set_size: int = 8,
    most_stages: int = 2,
) -> SetPlan:
    """Choose the set size and the stages of a balanced design, or find that ranking does not pay.

    With set size k and s stages, each measured unit takes k^s units drawn and k + ... + k^s
    rankings of a unit. Every pair of k and s is compared, with the stratified estimator.

    Parameters
    ----------
    ranking_cost, measuring_cost, sampling_cost : float
        Of ranking one unit once, of measuring one, and of drawing one from the population.
    correlation : float
        Between the ranker's impression and the value, on the normal scale.
    budget, half_width : float, optional
        Give one: what can be spent, or the half-width to reach at least cost. With neither, the
        budget is the cost of drawing and measuring 1,000 units.
    level : float
    target, probability, distribution
        As in `rss_allocation`, but with no probability the default target is the mean.
    largest_set_size, most_stages : int
        The limits of the comparison.

    Examples
    --------
    >>> import jaxrank as jr
    >>> plan = jr.design.rss_set_size(
    ...     ranking_cost=2, measuring_cost=5, correlation=0.5, largest_set_size=3, most_stages=1
    ... )
    >>> plan.ranking_pays
    False
    """
    largest = _inputs.whole(largest_set_size, "largest_set_size", 2, _LARGEST_COMPARED)
    most_stages = _inputs.whole(most_stages, "most_stages", 1, 4)
    correlation = _inputs.fraction(correlation, "correlation", closed=True)
    measuring = positive(measuring_cost, "measuring_cost")
    ranking = _inputs.real(ranking_cost, "ranking_cost", 0, 1e100)
    sampling = _inputs.real(sampling_cost, "sampling_cost", 0, 1e100)
    goal = Goal.checked(budget, half_width, level, 1000 * (measuring + sampling))
    aim = _mean_unless_stated(target, probability, distribution)

    designs = [(1, 1)] + [(k, s) for s in range(1, most_stages + 1) for k in range(2, largest + 1)]
    costs = [measuring + sampling * k**s + ranking * _rankings(k, s) for k, s in designs]
    return _best_cycles(aim, goal, correlation, designs, np.array(costs), measuring + sampling)


@eager("jr.core.rss.asymptotic_variance")
def rss_sample_size(
    set_size: int,
    *,
    half_width: float,
    level: float = 0.95,
    target: str | None = None,
    probability: ArrayLike | None = None,
    distribution: object = None,
    stages: int = 1,
    correlation: float = 1.0,
) -> SetPlan:
    """The fewest cycles of a balanced design that give an interval of this half-width.

    The arguments are those of `rss_set_size`, and the cost is the number of units measured. For
    the mean or a quantile, ``half_width`` is in the units of ``distribution``: by default, in
    standard deviations of a normal population.

    Examples
    --------
    >>> import jaxrank as jr
    >>> jr.design.rss_sample_size(3, half_width=0.1, probability=0.5).cycles
    21
    """
    set_size, stages, correlation = checked_ranking(set_size, stages, correlation)
    goal = Goal.checked(None, positive(half_width, "half_width"), level)
    aim = _mean_unless_stated(target, probability, distribution)
    return _best_cycles(aim, goal, correlation, [(set_size, stages)], np.ones(1), 1.0)


def _rankings(set_size: int, stages: int) -> int:
    """Of one unit each, for a measured unit. A set of one needs none."""
    return sum(set_size**stage for stage in range(1, stages + 1)) if set_size > 1 else 0


def _mean_unless_stated(target: str | None, probability: object, distribution: object) -> Target:
    unstated = target is None and probability is None
    return checked_target("mean" if unstated else target, probability, distribution)


def _best_cycles(
    aim: Target,
    goal: Goal,
    correlation: float,
    designs: list[tuple[int, int]],
    costs: NDArray,
    unranked_cost: float,
) -> SetPlan:
    """``costs`` are those of one measured unit under each design."""
    sizes = np.array(designs)[:, 0]
    variances = np.array([aim.balanced_variance(k, s, correlation) for k, s in designs])
    # Rounded, so that a useless ranking that is free does not win by the last digit.
    gains = np.round(aim.balanced_variance(1, 1) * unranked_cost / (variances * costs), 12)
    best = int(gains.argmax())
    budget = goal.spending(variances[best] * costs[best], costs[best])
    if goal.budget is None:
        units = sizes * np.maximum(np.ceil(variances / sizes / goal.variance), 1)
        chosen = np.lexsort((-gains, units * costs))[0]
    else:
        goal.check_covers((sizes * costs).min())
        units = sizes * affordable(goal.budget, sizes * costs)
        chosen = np.round(units * variances[0] / variances, 9).argmax()
    (k, stages), cycles = designs[chosen], int(units[chosen] // sizes[chosen])
    whole = Whole(
        np.full(k, cycles), variances[chosen] / units[chosen], units[chosen] * costs[chosen]
    )
    optimum = np.full(k, budget / costs[chosen] / k)
    fields = outcome(goal, optimum, variances[chosen] * costs[chosen], budget, whole, True)

    notes = [f"Measure {cycles:,} cycle(s) of set size {k}, ranked in {stages} stage(s)."]
    if k == 1:
        verdict = "Ranking does not pay: take" if len(designs) > 1 else "Take"
        notes = [f"{verdict} a simple random sample of {cycles:,}."]
    if chosen != best:
        notes.append(
            f"Set size {designs[best][0]} in {designs[best][1]} stage(s) would gain "
            f"{gains[best]:.3f}, but loses more to whole cycles."
        )
    if len(designs) > 1 and sizes[best] == sizes.max():
        notes.append(
            "The best set size is the largest compared. A larger one may gain more, if it can be "
            "ranked as well."
        )
    fields["notes"] = tuple(notes)
    return SetPlan(
        target=aim.name,
        names=rank_names(k),
        allocation=np.full(k, 1 / k),
        gain_over_balanced=1.0,
        gain_over_simple_random=float(gains[chosen]),
        set_size=k,
        stages=stages,
        cycles=cycles,
        ranking_pays=k > 1,
        _candidates=np.column_stack([designs, costs, gains]),
        **fields,
    )
