"""Parallel Numba versions of two ranked-set workloads, to show what the machine can do."""

import math

import numba
import numpy as np

BLOCK = 512


def npmle_curve(values, ranks, set_size):
    ordered = ranks[np.argsort(values)] - 1
    binomials = np.array([float(math.comb(set_size, r)) for r in range(set_size + 1)])
    return _newton_in_blocks(_cumulate(ordered, set_size), binomials)


@numba.njit
def _cumulate(ordered, k):
    below = np.empty((k, len(ordered)))
    for r in range(k):
        seen = 0
        for i in range(len(ordered)):
            seen += ordered[i] == r
            below[r, i] = seen
    return below


@numba.njit(fastmath=True, error_model="numpy")
def _add_hazards(p, q, weights, binomials, sign, score, slope):
    """Add each rank's weight times p q B' / B to the score, with the points innermost for SIMD."""
    k = len(weights)
    tail, tail_slope = np.zeros_like(p), np.zeros_like(p)
    power, power_slope = np.ones_like(p), np.zeros_like(p)
    for r in range(k, 0, -1):
        weight, binomial = weights[r - 1], binomials[r]
        for i in range(len(p)):
            tail_slope[i] = binomial * power_slope[i] + tail[i] + p[i] * tail_slope[i]
            tail[i] = binomial * power[i] + p[i] * tail[i]
            power_slope[i] = power_slope[i] * q[i] - power[i]
            power[i] *= q[i]
            inverse = 1 / tail[i]
            factor = r * binomial * weight[i] * inverse
            score[i] += sign * factor * power[i]
            slope[i] += factor * (power_slope[i] - power[i] * tail_slope[i] * inverse)


@numba.njit(parallel=True, error_model="numpy")
def _newton_in_blocks(below, binomials):
    k, n = below.shape
    curve = np.ones(n)
    for block in numba.prange((n - 2) // BLOCK + 1):
        start, stop = block * BLOCK, min((block + 1) * BLOCK, n - 1)
        under, over = below[:, start:stop].copy(), np.empty((k, stop - start))
        for r in range(k):
            over[k - 1 - r] = below[r, -1] - under[r]
        p = np.arange(start + 1, stop + 1) / n
        for _ in range(50):
            score, slope, q = np.zeros_like(p), np.zeros_like(p), 1 - p
            _add_hazards(p, q, under, binomials, 1.0, score, slope)
            _add_hazards(q, p, over, binomials, -1.0, score, slope)
            step = score / slope
            p = np.minimum(np.maximum(p - step, p / 2), 1 - q / 2)
            if np.abs(step).max() < 1e-9:
                break
        curve[start:stop] = p
    return curve


def band_critical_value(counts, replicates):
    ranks = np.repeat(np.arange(len(counts)), counts)
    return np.quantile(_distances(ranks, len(counts), replicates), 0.95)


@numba.njit(inline="always")
def _mixed(counter):
    """Steele, Lea and Flood's SplitMix64 output function, as 24 bits."""
    z = counter * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.float32(np.int32((z ^ (z >> np.uint64(31))) >> np.uint64(40)))


@numba.njit(fastmath=True)
def _sort_columns(rows):
    """Batcher's merge exchange, on every column at once."""
    n, top = len(rows), 1
    while 2 * top < n:
        top *= 2
    p = top
    while p:
        q, r, d = top, 0, p
        while True:
            for i in range(n - d):
                if i & p == r:
                    low, high = rows[i], rows[i + d]
                    for j in range(len(low)):
                        low[j], high[j] = min(low[j], high[j]), max(low[j], high[j])
            if q == p:
                break
            d, q, r = q - p, q // 2, p
        p //= 2


@numba.njit(parallel=True, fastmath=True)
def _distances(ranks, k, replicates):
    n, width = len(ranks), 128
    distances = np.zeros(((replicates + width - 1) // width, width), np.float32)
    for block in numba.prange(len(distances)):
        sample, members = np.empty((n, width), np.float32), np.empty((k, width), np.float32)
        for i in range(n):
            for member in range(k):
                first = np.uint64(((block * n + i) * k + member) * width + 1)
                for j in range(width):
                    members[member, j] = _mixed(first + np.uint64(j))
            _sort_columns(members)
            for j in range(width):
                sample[i, j] = members[ranks[i], j] * np.float32(2.0**-24)
        _sort_columns(sample)
        for i in range(n):
            middle, half = np.float32((i + 0.5) / n), np.float32(0.5 / n)
            for j in range(width):
                distances[block, j] = max(distances[block, j], abs(sample[i, j] - middle) + half)
    return distances.ravel()[:replicates]
