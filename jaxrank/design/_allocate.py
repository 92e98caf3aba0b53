"""Share a budget among strata or samples, given the variance as a function of their counts."""

from typing import Any

import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpy.typing import NDArray

from jaxrank._errors import InputError, warn
from jaxrank.design._descent import evaluate, minimize_variance
from jaxrank.design._domains import OpenSimplex, Simplex
from jaxrank.design._goal import Goal, Whole
from jaxrank.design._whole import MOST_DESIGNS, affordable, best_whole, share_floor


def allocate(
    variance: Any,
    goal: Goal,
    *,
    costs: NDArray,
    least: NDArray,
    simple_random: float,
    minimum_share: float = 0.0,
    interior: bool = False,
    starts: int = 1,
    worst: bool = False,
    most_designs: int = MOST_DESIGNS,
) -> dict[str, Any]:
    """The fields that every Plan has. ``simple_random`` is that design's variance at budget 1."""
    smallest = max(least @ costs, costs.sum() if minimum_share else costs.min())
    goal.check_covers(smallest)
    per_share = Partial(_at_shares, variance, costs)
    domain = (OpenSimplex if interior else Simplex)(np.full(len(costs), minimum_share))
    minima = minimize_variance(per_share, domain, starts=starts, worst=worst)
    best = minima[0]
    if not 0 < best.value < np.inf:
        raise InputError(f"The variance is {best.value:g} for every design, so none is the best.")
    budget = goal.spending(best.value, costs.min())

    def judge(counts: NDArray) -> NDArray:
        return evaluate(Partial(_at_shares, variance, np.ones(len(costs))), counts)

    def within(spend: float) -> Whole:
        units = affordable(spend, costs.min())
        floors = np.maximum(least, share_floor(minimum_share, float(units), len(costs)))
        guesses = [minimum.point * spend / costs for minimum in minima[:3]]
        counts, value = best_whole(judge, guesses, costs, spend, floors, most_designs)
        return Whole(counts, value, float(counts @ costs))

    # With equal costs, two designs' costs are the same or differ by a whole unit's.
    step = costs.min() * (0.999 if np.ptp(costs) == 0 else 1e-3)
    whole = goal.whole_design(within, budget, smallest, step)
    optimum = best.point * budget / costs
    balanced = judge(np.full((1, len(costs)), 1 / costs.sum()))[0]
    return {
        "allocation": optimum / optimum.sum(),
        **outcome(goal, optimum, best.value, budget, whole, best.converged),
        "gain_over_balanced": float(balanced / best.value),
        "gain_over_simple_random": float(simple_random / best.value),
    }


def outcome(
    goal: Goal, optimum: NDArray, unit_variance: float, budget: float, whole: Whole, converged: bool
) -> dict[str, Any]:
    """A Plan's fields, from the continuous optimum's variance at budget 1 and the whole design."""
    return {
        "optimum": optimum,
        "counts": whole.counts.astype(np.int64),
        "variance": float(unit_variance / budget),
        "whole_variance": float(whole.variance),
        "half_width": goal.half_width_of(whole.variance),
        "level": goal.level,
        "budget": float(budget),
        "cost": float(whole.cost),
        "converged": converged,
        "notes": unconverged(converged),
    }


def unconverged(converged: bool) -> tuple[str, ...]:
    """A warning, if it is due."""
    reason = "The search stopped where the slope is not zero, so a better design may exist."
    return () if converged else (warn(reason),)


def _at_shares(variance: Any, costs: Array, shares: Array) -> Array:
    return variance(shares / costs)
