import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr
from tests.rss import oracles

COUNTS = [9, 6, 12]
RANKS = oracles.ranks_of(COUNTS)


@pytest.mark.parametrize(("size", "level"), [(1, 0.95), (7, 0.3), (60, 0.999)])
def test_one_rank_gives_kolmogorovs_law(size, level):
    assert_allclose(jr.rss.critical_value([size], level=level), stats.kstwo.ppf(level, size))


@pytest.mark.parametrize("estimator", ["moment", "npmle", "stratified", "naive"])
def test_bands_cover_literal_samples_at_their_level(estimator, x64):
    samples = oracles.literal_sample(np.random.default_rng(0), RANKS, 3, shape=(10_000,))
    below = (RANKS[samples.argsort()][..., None] == [1, 2, 3]).cumsum(axis=1)
    after = np.asarray(jr.core.rss.estimate(below.astype(float), np.array(COUNTS), estimator))
    before, ordered = np.pad(after[:, :-1], ((0, 0), (1, 0))), np.sort(samples)
    distance = np.maximum(after - ordered, ordered - before).max(axis=1)
    width = jr.rss.critical_value(COUNTS, estimator=estimator, level=0.9, replicates=40_000)
    assert abs((distance <= width).mean() - 0.9) < 4 * np.sqrt(0.09 / 10_000 + 0.09 / 40_000)


@pytest.mark.parametrize(
    ("counts", "stages"), [([25, 25], 1), ([2, 7, 3], 2), ([0] * 49 + [20] + [0] * 50, 1)]
)
def test_simulation_agrees_with_the_recursion(counts, stages):
    exact = jr.rss.critical_value(counts, stages=stages, method="exact")
    simulated = jr.rss.critical_value(counts, stages=stages, method="simulate")
    assert abs(simulated - exact) < 4 * simulated.monte_carlo_error < 0.02 * exact


@pytest.mark.usefixtures("optimised")
def test_simulation_is_seeded_never_undercovers_and_knows_its_error():
    def simulated(seed, replicates):
        return jr.rss.critical_value([30], method="simulate", replicates=replicates, seed=seed)

    assert simulated(1, 500) == simulated(1, 500) != simulated(2, 500)
    # With 30 replicates only the largest will do, and it covers 30/31 on average.
    coverage = stats.kstwo.cdf([simulated(seed, 30) for seed in range(300)], 30)
    assert abs(coverage.mean() - 30 / 31) < 4 * coverage.std() / np.sqrt(300)
    values = [simulated(seed, 2000) for seed in range(200)]
    assert_allclose(np.mean([v.monte_carlo_error for v in values]), np.std(values), rtol=0.2)
    with pytest.raises(jr.InputError, match="at least 19"):
        simulated(0, 18)


def test_large_designs_are_simulated_or_refused():
    values = oracles.literal_sample(np.random.default_rng(0), np.arange(1, 51), 50)
    band = jr.rss.fit(values, np.arange(1, 51), set_size=50).band()
    assert band.method == "simulate" and 0 < band.monte_carlo_error < 0.001
    assert band.half_width < 0.6 * stats.kstwo.ppf(0.95, 50)
    with pytest.raises(jr.InputError, match="simulate"):
        jr.rss.critical_value([1] * 50, method="exact")
    with pytest.raises(jr.InputError, match="no exact critical value"):
        jr.rss.critical_value(COUNTS, estimator="npmle", method="exact")
    with pytest.raises(jr.InputError, match="too much work"):
        jr.rss.critical_value([10**6] * 3)


def test_kolmogorov_test_is_scipys_without_ranks():
    values = np.random.default_rng(1).normal(0.3, 1, 40)
    fit, theirs = jr.rss.fit(values, np.ones(40), set_size=1), stats.kstest(values, "norm")
    for method in ("exact", "robust"):
        ours = fit.test_distribution(stats.norm(), method=method)
        assert_allclose([ours.statistic, ours.p_value], [theirs.statistic, theirs.pvalue])
    simulated = fit.test_distribution(stats.norm.cdf, method="simulate")
    assert abs(simulated.p_value - theirs.pvalue) < 4 * np.sqrt(0.25 / 100_000)


@pytest.mark.parametrize("estimator", ["moment", "npmle"])
def test_the_band_holds_the_distributions_that_the_test_accepts(estimator):
    values = oracles.literal_sample(np.random.default_rng(2), RANKS, 3)
    fit = jr.rss.fit(values, RANKS, set_size=3, estimator=estimator)
    test = fit.test_distribution(stats.beta(1.3, 1), replicates=9999)
    assert_allclose(fit.band(1 - test.p_value, replicates=9999).half_width, test.statistic, 1e-3)


def test_a_discrete_hypothesis_is_compared_from_both_sides():
    fit = jr.rss.fit([0, 0, 1, 1], [1, 2, 1, 2], set_size=2)
    assert_allclose(fit.test_distribution(stats.bernoulli(0.4)).statistic, 0.1)
    with pytest.raises(jr.InputError, match="cdf"):
        fit.test_distribution(stats.norm.pdf)


def test_covariance_function_matches_literal_samples(x64):
    counts, points = np.array([60, 20, 40]), np.array([0.3, 0.6])
    samples = oracles.literal_sample(
        np.random.default_rng(3), oracles.ranks_of(counts), 3, 2, (8000,)
    )
    below = np.add.reduceat(samples[:, None] <= points[:, None], [0, 60, 80], axis=2, dtype=float)
    for estimator in ("stratified", "moment", "npmle"):
        seen = 120 * np.cov(jr.core.rss.estimate(below, counts, estimator, 2).T)
        theory = jr.rss.asymptotic_covariance(
            points, points[:, None], counts, estimator=estimator, stages=2
        )
        assert_allclose(seen, theory, atol=4 * np.sqrt(2 / 8000) * theory.max())


def test_theorem_4_bounds_every_allocation_and_is_nearly_reached():
    allocations = np.random.default_rng(4).dirichlet([0.3] * 3, 300)
    gains = [jr.rss.relative_efficiency(0.2, allocation) for allocation in allocations]
    bound = jr.rss.efficiency_bound(0.2, set_size=3)
    assert min(gains) >= 1 - 1e-12 and 0.98 * bound < max(gains) <= bound


def test_a_level_past_the_recursions_accuracy_is_refused():
    with pytest.raises(jr.InputError, match="nearer to 1"):
        jr.rss.critical_value([40], level=1 - 1e-14)
