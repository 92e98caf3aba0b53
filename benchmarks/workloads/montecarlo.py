"""Whole Monte Carlo studies, from the draws to a summary."""

import jax.numpy as jnp
import numpy as np
from scipy import special

import jaxrank as jr
from benchmarks import baselines
from benchmarks.workload import Workload
from jaxrank.core import lstats, rss, sampling

COUNTS, GRID = (10, 20, 30), np.arange(1, 20) / 20
SIZES = np.repeat([1, 2, 3, 4], 100)
BALANCED, STREAMED_COUNTS, NUMPY_CHUNK = (10, 10, 10), (2, 2, 2), 20_000


def npmle_trial(key):
    sample = sampling.ranked_set(key, COUNTS)
    membership = sampling.ranks_of(COUNTS)[:, None] == np.arange(1, len(COUNTS) + 1)
    return rss.npmle((sample <= GRID[:, None]) @ membership.astype(float), np.array(COUNTS))


def trimmed_mean_trial(key):
    values = sampling.repeated_measurements(key, SIZES, between=3.0)
    return lstats.trimmed_mean(values, 1 / SIZES[sampling.subjects_of(SIZES)], 0.1)


def mean_trial(key):
    return sampling.ranked_set(key, STREAMED_COUNTS).mean()


def interval_trial(key):
    sample = sampling.ranked_set(key, BALANCED, population=lambda u: -jnp.log1p(-u))
    return jr.core.mean(
        rss.ranked(sample, sampling.ranks_of(BALANCED), len(BALANCED), estimator="stratified")
    )


def coverage_study(replicates):
    found = jr.montecarlo.run(interval_trial, replicates=replicates, progress=False)
    return found.coverage("low", "high", truth=1)


def numpy_coverage(replicates):
    """The same Student interval, with Satterthwaite's degrees of freedom."""
    rng, size, cycles, covered = np.random.default_rng(0), len(BALANCED), BALANCED[0], 0
    ranks = np.arange(1, size + 1)[:, None]
    for _ in range(replicates // NUMPY_CHUNK):
        sample = -np.log1p(-rng.beta(ranks, size + 1 - ranks, (NUMPY_CHUNK, size, cycles)))
        parts = sample.var(axis=2, ddof=1) / cycles / size**2
        freedom = (cycles - 1) * parts.sum(1) ** 2 / (parts**2).sum(1)
        reach = special.stdtrit(freedom, 0.975) * np.sqrt(parts.sum(1))
        covered += (np.abs(sample.mean(axis=(1, 2)) - 1) <= reach).sum()
    return covered / replicates


def study(trial, truth, **options):
    def run(replicates):
        found = jr.montecarlo.run(trial, replicates=replicates, progress=False, **options)
        return found.mse(truth=truth)

    return run


def numba_trimmed_mean_study(replicates):
    from benchmarks.numba_lstats import trimmed_means

    return np.mean(trimmed_means(SIZES, 0.1, replicates) ** 2)


def numpy_stream(replicates):
    rng, ranks, total = np.random.default_rng(0), sampling.ranks_of(STREAMED_COUNTS), 0.0
    for _ in range(replicates // NUMPY_CHUNK):
        sample = rng.beta(ranks, len(STREAMED_COUNTS) + 1 - ranks, (NUMPY_CHUNK, len(ranks)))
        total += ((sample.mean(axis=1) - 0.5) ** 2).sum()
    return total / replicates


def check(ours, theirs):
    assert np.all(abs(ours.estimate - theirs) < 4 * np.sqrt(2) * ours.std_error)


WORKLOADS = [
    Workload(
        name="NPMLE study, 20,000 replicates",
        prepare=lambda scale: 20_000 * scale,
        run=study(npmle_trial, GRID),
        baseline=lambda replicates: baselines.npmle_study(COUNTS, replicates),
        check=check,
    ),
    Workload(
        name="Trimmed-mean study, 10,000 replicates",
        prepare=lambda scale: 10_000 * scale,
        run=study(trimmed_mean_trial, 0),
        baseline=lambda replicates: baselines.trimmed_mean_study(replicates),
        numba=numba_trimmed_mean_study,
        check=check,
    ),
    Workload(
        name="Coverage study of the ranked mean, 100,000 replicates",
        prepare=lambda scale: 100_000 * scale,
        run=coverage_study,
        baseline=numpy_coverage,
        check=check,
    ),
    Workload(
        name="Streamed study, 10 million replicates",
        prepare=lambda scale: 10_000_000 * scale,
        run=study(mean_trial, 0.5, stream=True),
        baseline=numpy_stream,
        check=check,
    ),
]
