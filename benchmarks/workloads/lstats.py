"""Repeated measurements: a large fit, against the time that NumPy takes just to sort it."""

import numpy as np

import jaxrank as jr
from benchmarks.workload import Workload


def _measurements(scale):
    rng = np.random.default_rng(0)
    subjects = rng.permutation(
        np.repeat(np.arange(400_000 * scale), [1, 2, 3, 4] * 100_000 * scale)
    )
    return 3 * rng.normal(size=400_000 * scale)[subjects] + rng.normal(size=len(subjects)), subjects


def _trimmed_mean(given):
    return jr.lstats.fit(*given).trimmed_mean(0.1)


def _argsort(given):
    return given, np.argsort(given[0])


def _check(ours, theirs):
    (values, subjects), order = theirs
    counts = np.bincount(subjects)
    shares = np.cumsum(1 / counts[subjects[order]]) / len(counts)
    expected = np.diff(shares.clip(0.1, 0.9), prepend=0.1) @ values[order] / 0.8
    np.testing.assert_allclose(ours.estimate, expected, atol=1e-9)


WORKLOADS = [
    Workload(
        "lstats fit and trimmed mean, n=1,000,000, against argsort alone",
        _measurements,
        _trimmed_mean,
        _argsort,
        _check,
    )
]
