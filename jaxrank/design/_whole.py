"""Whole-number designs within a budget: all of them if they are few, or else those nearby."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

BatchObjective = Callable[[NDArray], NDArray]  # from rows of counts to their objective values

MOST_DESIGNS = 20_000  # evaluated in one step of a search
_EXCHANGED, _MOST_MOVES = 11, 500


def affordable(budget: float | NDArray, cost: float | NDArray) -> NDArray:
    """How many units a budget buys. A budget of 0.3 buys three at 0.1, despite rounding."""
    return np.floor(np.asarray(budget) / cost * (1 + 1e-14) + 1e-9)


def share_floor(share: float, total: float, entries: int) -> float:
    """The least count with this share of the total, or the most that all entries can have."""
    return min(np.ceil(share * total - 1e-9), total // entries)


def best_in_box(
    values_at: BatchObjective, guess: NDArray, low: NDArray, high: NDArray, most_designs: int
) -> NDArray:
    """The best whole numbers between whole bounds: of all, or by moves from the guess."""
    if np.log(high - low + 1).sum() <= np.log(most_designs):
        return _best(values_at, low + np.array(list(np.ndindex(*(high - low + 1).astype(int)))))[0]
    size = len(guess)
    moves = np.vstack([np.eye(size), -np.eye(size)])
    if 3**size <= most_designs:
        moves = np.array(list(np.ndindex(*[3] * size))) - 1
    start = np.clip(np.round(guess), low, high)
    return _climb(values_at, start, lambda counts: np.clip(counts + moves, low, high))[0]


def best_whole(
    values_at: BatchObjective,
    guesses: Sequence[NDArray],
    costs: NDArray,
    budget: float,
    least: NDArray,
    most_designs: int,
) -> tuple[NDArray, float]:
    """The best counts found, and their value. They leave less than the cheapest unit unspent."""
    every = _designs_between(least, affordable(budget, costs), costs, budget, least, most_designs)
    if every is not None:
        return _best(values_at, every)
    rounded = np.unique([_round(guess, costs, budget, least) for guess in guesses], axis=0)

    def nearby(counts: NDArray) -> NDArray:
        for radius in (50, 12, 5, 3, 2, 1):
            box = np.maximum(counts - radius, least), counts + radius
            designs = _designs_between(*box, costs, budget, least, most_designs, counts)
            if designs is not None:
                return designs
        return _exchanges(values_at, counts, least)

    return min((_climb(values_at, counts, nearby) for counts in rounded), key=lambda pair: pair[1])


def _best(values_at: BatchObjective, designs: NDArray) -> tuple[NDArray, float]:
    values = values_at(designs)
    tied = np.flatnonzero(values <= values.min() + 1e-13 * abs(values.min()))
    chosen = tied[designs[tied].var(axis=1).argmin()]  # the most even
    return designs[chosen], float(values[chosen])


def _round(guess: NDArray, costs: NDArray, budget: float, least: NDArray) -> NDArray:
    """Round by largest remainders, after shrinking what exceeds the floors to fit the budget."""
    extra = np.maximum(guess - least, 0) + 1e-12
    wanted = least + extra * max(budget - least @ costs, 0) / (extra @ costs)
    counts = np.floor(wanted)
    for index in np.argsort(counts - wanted, kind="stable"):
        counts[index] += affordable(budget - counts @ costs, costs[index]) > 0
    counts[costs.argmin()] += affordable(budget - counts @ costs, costs.min())
    return counts


def _climb(
    values_at: BatchObjective, counts: NDArray, nearby: Callable[[NDArray], NDArray]
) -> tuple[NDArray, float]:
    counts, value = _best(values_at, counts[None])
    for _ in range(_MOST_MOVES):
        following, following_value = _best(values_at, nearby(counts))
        if not following_value + 1e-9 * abs(following_value) < value:
            break
        counts, value = following, following_value
    return counts, value


def _designs_between(
    low: NDArray,
    high: NDArray,
    costs: NDArray,
    budget: float,
    least: NDArray,
    most_designs: int,
    near: NDArray | None = None,
) -> NDArray | None:
    """Every design in a box, with what is left spent on a cheapest entry. None if too many."""
    cheapest = np.flatnonzero(costs == costs.min())
    filler = cheapest[0 if near is None else near[cheapest].argmax()]
    designs = np.array([low], float)
    designs[0, filler] = least[filler]
    for index in np.delete(np.arange(len(costs)), filler):
        spare = affordable(budget - designs @ costs, costs[index])
        options = np.clip(spare, 0, high[index] - low[index]) + 1
        if options.sum() > most_designs:
            return None
        repeats = options.astype(int)
        designs = np.repeat(designs, repeats, axis=0)
        first_copies = np.repeat(repeats.cumsum() - repeats, repeats)
        designs[:, index] += np.arange(len(designs)) - first_copies  # each copy takes one more
    designs[:, filler] += affordable(budget - designs @ costs, costs[filler])
    return designs


def _exchanges(values_at: BatchObjective, counts: NDArray, least: NDArray) -> NDArray:
    """Move one unit, from those least missed to those most wanted. The costs must be equal."""
    units = np.eye(len(counts))
    donors = units[counts > least]
    if not len(donors):
        return counts[None]
    donors = donors[np.argsort(values_at(counts - donors))[:_EXCHANGED]]
    takers = units[np.argsort(values_at(counts + units))[:_EXCHANGED]]
    return (counts - donors[:, None] + takers).reshape(-1, len(counts))
