"""A parallel Numba version of the trimmed-mean study, to show what the machine can do."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np


@numba.njit(fastmath=True)
def _lower_integral(values, weights, share, kept_values, kept_weights):
    """The integral of the quantile function up to a share, by branch-free weighted quickselect."""
    count, total = len(values), 0.0
    while count:
        pivot, below, at, partial = values[count // 2], 0.0, 0.0, 0.0
        for i in range(count):
            weight = weights[i] * (values[i] < pivot)
            below, partial = below + weight, partial + weight * values[i]
            at += weights[i] * (values[i] == pivot)
        side = -1.0 if share < below else 1.0
        if side > 0:
            taken = min(at, share - below)
            total, share = total + partial + taken * pivot, share - below - taken
            if taken < at:
                break
        kept = 0
        for i in range(count):
            value = values[i]
            kept_values[kept], kept_weights[kept] = value, weights[i]
            kept += side * (value - pivot) > 0
        values, weights, count = kept_values, kept_weights, kept
    return total


@numba.njit(nogil=True)
def _block(generator, subjects, weights, trim, estimates):
    values, effects = np.empty(len(subjects)), np.empty(subjects[-1] + 1)
    spare = np.empty((2, len(subjects)))
    for replicate in range(len(estimates)):
        for i in range(len(effects)):
            effects[i] = 3 * generator.standard_normal()
        for i in range(len(values)):
            values[i] = effects[subjects[i]] + generator.standard_normal()
        upper = _lower_integral(values, weights, 1 - trim, spare[0], spare[1])
        lower = _lower_integral(values, weights, trim, spare[0], spare[1])
        estimates[replicate] = (upper - lower) / (1 - 2 * trim)


def trimmed_means(sizes, trim, replicates):

    subjects = np.repeat(np.arange(len(sizes)), sizes)
    weights, estimates = 1 / (len(sizes) * sizes[subjects]), np.empty(replicates)
    threads = numba.get_num_threads()

    def fill(seed, part):
        _block(np.random.Generator(np.random.SFC64(seed)), subjects, weights, trim, part)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, range(threads), np.array_split(estimates, threads)))
    return estimates
