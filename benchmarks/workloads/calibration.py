"""A calibrated mean of 200 simulated units, against the same bootstrap in vectorised NumPy.

Both start from a fit's data, and draw 1,999 resamples. Scale 10 has 2,000 units.
"""

import numpy as np

import jaxrank as jr
from benchmarks.workload import Workload

REPLICATES = 1999  # as many as jaxrank takes

# Each gives a fit, its strata as rows, and their shares.


def ranked(x):
    strata = np.sort(x.reshape(4, -1, 4), axis=2)[np.arange(4), :, np.arange(4)]
    return jr.rss.fit_table(strata, ranks_in="rows"), strata, np.full(4, 1 / 4)


def repeated(x):
    pairs = x[: len(x) // 2].reshape(-1, 2)
    return jr.lstats.fit(pairs), pairs.mean(axis=1)[None], np.ones(1)


def survey(x):
    samples = x[: len(x) // 4].reshape(2, -1)
    return jr.rr.fit(samples, probabilities=[0.8, 0.2]), samples, np.array([4 / 3, -1 / 3])


def ours(given):
    found = given[0].mean(method="calibrated")
    return found.estimate, found.high


def in_numpy(given):
    _, strata, shares = given
    count, size = strata.shape

    def mean_and_error(x):
        return x.mean(axis=-1) @ shares, np.sqrt(x.var(axis=-1, ddof=1) @ shares**2 / size)

    drawn = np.random.default_rng(0).integers(size, size=(REPLICATES, count, size))
    drawn += size * np.arange(count)[:, None]
    (mean, error), (means, errors) = mean_and_error(strata), mean_and_error(strata.take(drawn))
    return mean, mean - error * np.quantile((means - mean) / errors, [0.025, 0.975])[0]


def agree(one, other):
    np.testing.assert_allclose(one[1] - one[0], other[1] - other[0], rtol=0.15)


WORKLOADS = [
    Workload(
        f"Calibrated mean, {title}",
        lambda scale, make=make: make(np.random.default_rng(0).lognormal(size=800 * scale)),
        ours,
        in_numpy,
        agree,
    )
    for title, make in (
        ("200 ranked units", ranked),
        ("200 subjects", repeated),
        ("200 answers", survey),
    )
]
