"""Meeting a budget or a half-width, given the variance as a function of the counts."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import critical_value
from jaxrank._spelling import argument, option
from jaxrank.design._descent import OpenSimplex, Simplex, evaluate, minimize_variance
from jaxrank.design._whole import MOST_DESIGNS, affordable, best_whole, share_floor

ByRole: TypeAlias = ArrayLike | Mapping[Any, float]  # in order, or under labels

MOST_UNITS = 1e9
_EXTREME = 1e100  # squares and ratios of such numbers stay finite


class Whole(NamedTuple):
    counts: NDArray
    variance: float
    cost: float


def positive(value: object, name: str) -> float:
    """One number above zero."""
    number = _inputs.real(value, name, most=_EXTREME)
    if number < 1 / _EXTREME:
        raise InputError(
            f"{argument(name)} must be positive (at least {1 / _EXTREME:g}), not {number:g}."
        )
    return number


def several(
    values: Any, name: str, roles: Sequence[Hashable], check: Callable[[object, str], float]
) -> NDArray:
    """A checked number for each role, by its label if it has that. One number stands for all."""
    if isinstance(values, Mapping):
        import pandas as pd

        values = pd.Series(values)
    if _inputs.is_pandas(values):
        spelled = {str(role).casefold(): role for role in roles}
        values = values.rename(lambda label: spelled.get(str(label).casefold(), label))
    values, length = _inputs.aligned(values, name, roles, "they stand for"), len(roles)
    if _inputs.entry_labels(values) != list(roles):
        values = _inputs.in_class_order(values, name)
    array = _inputs.numbers(values, name, (0, 1))
    if array.size not in (1, length):
        raise InputError(f"{argument(name)} must hold {length} numbers, not {array.size}.")
    return np.array([check(value, name) for value in np.broadcast_to(array, length)])


def pilot_or_stated(pilot: object, kind: type, maker: str, **stated: object) -> None:
    """Refuse a pilot of another family, or one given beside the parameters that it replaces."""
    if not isinstance(pilot, kind):
        raise InputError(f"pilot must come from {maker}, not be a {type(pilot).__name__}.")
    if given := [name for name, value in stated.items() if value is not None]:
        raise InputError(f"Pass pilot or {given[0]}, not both.")


@dataclass(frozen=True)
class Goal:
    """Exactly one of ``budget`` and ``half_width`` is set."""

    budget: float | None
    half_width: float | None
    level: float

    @classmethod
    def checked(
        cls, budget: object, half_width: object, level: object, default: float | None = None
    ) -> "Goal":
        if budget is None and half_width is None:
            budget = default
        if (budget is None) == (half_width is None):
            raise InputError(
                "Give either a budget, to get the most precise design, or a half-width, to get the "
                "cheapest."
            )
        return cls(
            None if budget is None else positive(budget, "budget"),
            None if half_width is None else positive(half_width, "half_width"),
            _inputs.confidence_level(level),
        )

    @property
    def variance(self) -> float:
        """The most that gives the half-width."""
        assert self.half_width is not None
        return (self.half_width / max(critical_value(self.level), 1e-20)) ** 2

    def spending(self, variance_at_unit_budget: float, cheapest: float) -> float:
        """The budget of the continuous optimum, whose variance falls as one over it."""
        budget = self.budget or variance_at_unit_budget / self.variance
        if not budget / cheapest <= MOST_UNITS:
            name = "budget" if self.budget else "half_width"
            raise InputError(
                f"{option(name, getattr(self, name))} comes to more than {MOST_UNITS:,.0f} units, "
                "which is the limit. Check that it is in the units of the other arguments."
            )
        return budget

    def check_covers(self, least: float) -> None:
        """Refuse a budget below the cost of the smallest design."""
        if self.budget is not None and self.budget < least * (1 - 1e-15):
            raise InputError(
                f"{argument('budget')} must be at least {least:g}, the cost of the smallest usable "
                f"design, not {self.budget:g}."
            )

    def whole_design(
        self, within: Callable[[float], Whole], continuous: float, least: float, step: float
    ) -> Whole:
        """The best design ``within`` the budget, or the cheapest that is precise enough.

        ``least`` is the cost of the smallest design, and costs within ``step`` count as equal.
        """
        if self.budget is not None:
            return within(self.budget)
        low = high = max(continuous, least)
        increment = max(step, 1e-4 * low)
        while (design := within(high)).variance > self.variance:
            low, high, increment = high, high + increment, 4 * increment
        while design.cost - low > max(step, 1e-12 * low):
            middle = (low + design.cost) / 2
            if (trial := within(middle)).variance > self.variance:
                low = middle
            else:
                design = trial
        return design

    def half_width_of(self, variance: float) -> float:
        return critical_value(self.level) * math.sqrt(variance)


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

    def values_at(counts: NDArray) -> NDArray:
        return evaluate(Partial(_at_shares, variance, np.ones(len(costs))), counts)

    def within(spend: float) -> Whole:
        units = affordable(spend, costs.min())
        floors = np.maximum(least, share_floor(minimum_share, float(units), len(costs)))
        guesses = [minimum.point * spend / costs for minimum in minima[:3]]
        counts, value = best_whole(values_at, guesses, costs, spend, floors, most_designs)
        return Whole(counts, value, float(counts @ costs))

    # With equal costs, two designs' costs are the same or differ by a whole unit's.
    step = costs.min() * (0.999 if np.ptp(costs) == 0 else 1e-3)
    whole = goal.whole_design(within, budget, smallest, step)
    optimum = best.point * budget / costs
    balanced = values_at(np.full((1, len(costs)), 1 / costs.sum()))[0]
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
