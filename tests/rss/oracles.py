"""Independent readings of the papers: literal sampling, and plain SciPy and mpmath formulas."""

import mpmath
import numpy as np
from scipy import special, stats


def literal_sample(generator, ranks, set_size, stages=1, shape=()):
    """Uniform values of the given ranks, by drawing and sorting whole sets."""
    units = generator.random((*shape, len(ranks), *[set_size] * stages))
    for _ in range(stages - 1):
        units = np.diagonal(np.sort(units), axis1=-2, axis2=-1)
    return np.sort(units)[..., np.arange(len(ranks)), np.asarray(ranks) - 1]


def ranks_of(counts):
    return np.repeat(np.arange(1, len(counts) + 1), counts)


def curves(p, set_size, stages=1):
    rank = np.arange(1, set_size + 1)
    chances = special.betainc(rank, set_size + 1 - rank, p)
    for _ in range(stages - 1):
        chances = np.cumsum(total_law(np.ones(set_size, int), chances)[::-1])[::-1][1:]
    return chances


def total_law(counts, chances):
    law = np.ones(1)
    for count, chance in zip(counts, np.minimum(chances, 1), strict=True):
        law = np.convolve(law, stats.binom.pmf(np.arange(count + 1), count, chance))
    return law


def precise_tails(p, set_size, stages=1):
    """Lists of B_r(p) and of 1 - B_r(p), in mpmath."""
    lower, upper = [p] * set_size, [1 - p] * set_size
    for _ in range(stages):
        law = [mpmath.mpf(1)]
        for hit, miss in zip(lower, upper, strict=True):
            law = [a * miss + b * hit for a, b in zip([*law, 0], [0, *law], strict=True)]
        lower = [mpmath.fsum(law[r:]) for r in range(1, set_size + 1)]
        upper = [mpmath.fsum(law[:r]) for r in range(1, set_size + 1)]
    return lower, upper


def assert_root(rising, found, tolerance=1e-10, digits=60):
    """The sign changes within the tolerance, which is relative in the lower tail."""
    with mpmath.workdps(digits):
        found = mpmath.mpf(float(found))
        reach = tolerance * min(1, 100 * found)
        assert rising(found - reach) < 0
        assert found + reach >= 1 or rising(found + reach) > 0
