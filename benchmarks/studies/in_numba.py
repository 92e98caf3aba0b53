"""Two of the studies as parallel Numba loops, to show what the machine can do."""

import numba
import numpy as np
from scipy import special

from benchmarks.studies.in_numpy import median_position


@numba.njit(fastmath=True)
def _draw(rank):
    """Ranking three uniform numbers is quicker than Numba's beta distribution."""
    a, b, c = np.random.random(), np.random.random(), np.random.random()  # noqa: NPY002
    low, high = min(a, b), max(a, b)
    chosen = min(low, c) if rank == 0 else max(high, c) if rank == 2 else max(low, min(high, c))
    return -np.log1p(-chosen)


@numba.njit(parallel=True, fastmath=True)
def _means(counts, grid, critical_values, runs):
    limits = np.empty((2, runs))
    for run in numba.prange(runs):
        estimate = variance = noise = 0.0
        for rank, count in enumerate(counts):
            total = squares = 0.0
            for _ in range(count):
                value = _draw(rank)
                total += value
                squares += value * value
            part = (squares - total * total / count) / (9 * count * (count - 1))
            estimate += total / (3 * count)
            variance += part
            noise += part * part / (count - 1)
        place = noise / variance**2 / grid[1]
        cell = int(place)
        critical = critical_values[cell] + (place - cell) * (
            critical_values[cell + 1] - critical_values[cell]
        )
        limits[0, run] = estimate - critical * np.sqrt(variance)
        limits[1, run] = estimate + critical * np.sqrt(variance)
    return limits


@numba.njit(parallel=True, fastmath=True)
def _medians(low, runs):
    limits = np.empty((2, runs))
    for run in numba.prange(runs):
        values = np.empty(60)
        for unit in range(60):
            values[unit] = _draw(unit // 20)
        values.sort()
        limits[0, run], limits[1, run] = values[low - 1], values[60 - low]
    return limits


def mean(runs):
    """Student's quantile is interpolated in the inverse of the degrees of freedom."""
    grid = np.linspace(0, 0.1, 257)
    return _means(np.array([12, 16, 32]), grid, special.stdtrit(1 / grid.clip(1e-12), 0.975), runs)


def median(runs):
    return _medians(median_position(), runs)
