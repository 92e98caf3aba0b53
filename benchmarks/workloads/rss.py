"""Ranked sets: the NPMLE curve, exact bounds and the simulated band."""

import numpy as np
from numpy.testing import assert_allclose

import jaxrank as jr
from benchmarks import baselines
from benchmarks.workload import Workload

REPLICATES = 100_000


def judged_sample(scale):
    generator = np.random.default_rng(0)
    ranks = generator.integers(1, 6, 200_000 * scale)
    return generator.beta(ranks, 6 - ranks), ranks


def numba_version(name):
    from benchmarks import numba_rss

    return getattr(numba_rss, name)


def both_bounds(counts):
    """The lower bounds are the upper bounds of the reflected design."""
    upper = baselines.exact_upper_bounds
    return np.r_[0, 1 - upper(counts[::-1])[::-1]], np.r_[upper(counts), 1]


def exact_bounds(name, counts):
    return Workload(
        name=f"Exact bounds, {name}",
        prepare=lambda scale: [count * scale for count in counts],
        run=lambda counts: jr.rss.exact_bounds(counts),
        baseline=both_bounds,
        check=lambda ours, theirs: assert_allclose(ours, theirs, atol=1e-10, rtol=0),
    )


def simulated_band(set_size, cycles):
    def check(ours, theirs):
        assert abs(ours - theirs) < 4 * np.sqrt(2) * ours.monte_carlo_error

    return Workload(
        name=f"Simulated band, {set_size} ranks of {cycles}",
        prepare=lambda scale: [cycles * scale] * set_size,
        run=lambda counts: jr.rss.critical_value(counts, method="simulate", replicates=REPLICATES),
        baseline=lambda counts: baselines.band_critical_value(counts, REPLICATES),
        numba=lambda counts: numba_version("band_critical_value")(np.array(counts), REPLICATES),
        check=check,
    )


WORKLOADS = [
    Workload(
        name="NPMLE curve, n = 200,000, set size 5",
        prepare=judged_sample,
        run=lambda sample: jr.rss.fit(*sample, set_size=5, estimator="npmle").estimate,
        baseline=lambda sample: baselines.npmle_curve(*sample, 5),
        numba=lambda sample: numba_version("npmle_curve")(*sample, 5),
        check=lambda ours, theirs: assert_allclose(ours, theirs, atol=1e-10, rtol=0),
    ),
    exact_bounds("5 ranks of 100", [100] * 5),
    exact_bounds("5 ranks of 60 to 140", [60, 80, 100, 120, 140]),
    simulated_band(2, 25),
    simulated_band(3, 70),
]
