"""Variances under random ranks and without replacement, and the tests that the core simulates."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr
from jaxrank.core import rss, sampling

pytestmark = pytest.mark.usefixtures("x64")
KEY = jax.random.key(0)


def over_keys(trial, runs):
    return jax.tree.map(np.asarray, jax.lax.map(trial, jax.random.split(KEY, runs), batch_size=50))


@pytest.mark.parametrize("rankers", [1, 2])
@pytest.mark.usefixtures("long_simulation")
def test_the_moment_estimators_error_allows_for_random_counts(rankers):
    def trial(key):
        value_key, rank_key = jax.random.split(key)
        ranks = jax.random.randint(rank_key, (120, rankers), 1, 6)  # the worst ranker
        sample = rss.tally(jax.random.normal(value_key, (120,)), ranks.squeeze(), 5)
        return rss.mean(sample, design="jps")

    found = over_keys(trial, 3000)
    assert_allclose(np.sqrt(np.mean(found.std_error**2)), found.estimate.std(), rtol=0.04)


def test_so_does_its_pointwise_variance():
    def trial(key):
        rows = jax.nn.one_hot(jax.random.randint(key, (300,), 0, 5), 5)
        below, counts = (
            (jax.random.uniform(jax.random.fold_in(key, 1), (300,)) < 0.3) @ rows,
            rows.sum(axis=0),
        )
        return rss.estimate(below, counts), rss.pointwise_variance(below, counts, variance="random")

    estimates, variances = over_keys(trial, 4000)
    assert_allclose(variances.mean(), estimates.var(), rtol=0.07)


def test_the_finite_population_correction_leaves_a_standard_error():
    population, ranks = stats.norm.ppf((np.arange(45) + 0.5) / 45), sampling.ranks_of((5, 5, 5))

    def trial(key):
        values = sampling.ranked_set(key, (5, 5, 5), population=population, replace=False)
        return rss.mean(rss.tally(values, ranks, 3), population_size=45)

    found = over_keys(trial, 2000)
    assert found.std_error.min() > 0.3 * found.estimate.std()
    assert np.mean((found.low <= 0) & (found.high >= 0)) > 0.93


@pytest.mark.parametrize(("estimator", "stages"), [("moment", 1), ("naive", 2), ("npmle", 1)])
def test_simulated_critical_values(estimator, stages):
    found = rss.simulated_critical_value(KEY, (4, 6, 3), 0.9, estimator, stages, replicates=19_999)
    expected = jr.rss.critical_value([4, 6, 3], level=0.9, estimator=estimator, stages=stages)
    assert_allclose(found, expected, rtol=0.015)


def test_too_few_replicates_give_no_band():
    assert rss.simulated_critical_value(KEY, (2, 2), 0.95, replicates=9) == np.inf


def test_the_tests_give_the_eager_results_whatever_the_padding():
    rng = np.random.default_rng(0)
    ranks = np.arange(30) % 3 + 1
    values = rng.normal(0.45 * (ranks - 2), 1)
    fit = jr.rss.fit(values, ranks, set_size=3)
    expected = fit.test_distribution(stats.norm().cdf), fit.test_ranking()
    sample = rss.tally(np.r_[values, -9, 0.1, 9], np.r_[ranks, 0, 0, 0], 3)
    found = (
        rss.kolmogorov_test(KEY, sample, jax.scipy.special.ndtr, replicates=9999),
        rss.ranking_test(KEY, sample, replicates=9999),
    )
    for (statistic, p_value), test in zip(found, expected, strict=True):
        assert_allclose(statistic, test.statistic)
        assert_allclose(p_value, test.p_value, atol=0.02)


def test_their_size():
    def trial(key):
        sample_key, test_key = jax.random.split(key)
        sample = rss.tally(
            sampling.ranked_set(sample_key, (4, 4, 6)), sampling.ranks_of((4, 4, 6)), 3
        )
        distance = rss.kolmogorov_test(test_key, sample, lambda u: u, "stratified", replicates=39)
        return jnp.array([distance[1], rss.ranking_test(test_key, sample, replicates=39)[1]])

    assert_allclose((over_keys(trial, 3000) <= 0.1 + 1e-9).mean(axis=0), 0.1, atol=0.018)
