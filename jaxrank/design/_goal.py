"""What a plan must meet: a budget, or the half-width of an interval."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results import critical_multiplier
from jaxrank._spelling import argument, option

MOST_UNITS = 1e9
_EXTREME = 1e100  # squares and ratios of such numbers stay finite


class Whole(NamedTuple):
    counts: NDArray
    variance: float
    cost: float


def positive(value: Any, name: str) -> float:
    """One number above zero."""
    number = _inputs.real(value, name, most=_EXTREME)
    if number < 1 / _EXTREME:
        raise InputError(
            f"{argument(name)} must be positive (at least {1 / _EXTREME:g}), not {number:g}."
        )
    return number


def several(
    values: Any, name: str, roles: Sequence[Any], check: Callable[[Any, str], float]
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


def pilot_or_stated(pilot: Any, kind: type, maker: str, **stated: Any) -> None:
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
        cls, budget: Any, half_width: Any, level: Any, default: float | None = None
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
        return (self.half_width / max(critical_multiplier(self.level), 1e-20)) ** 2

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
        reach = max(step, 1e-4 * low)
        while (found := within(high)).variance > self.variance:
            low, high, reach = high, high + reach, 4 * reach
        while found.cost - low > max(step, 1e-12 * low):
            middle = (low + found.cost) / 2
            if (trial := within(middle)).variance > self.variance:
                low = middle
            else:
                found = trial
        return found

    def half_width_of(self, variance: float) -> float:
        return critical_multiplier(self.level) * math.sqrt(variance)
