import itertools
import math
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr
from tests.rss import oracles

COUNTS = np.array([9, 6, 12])
RANKS = oracles.ranks_of(COUNTS)
VALUES = stats.expon.ppf(oracles.literal_sample(np.random.default_rng(0), RANKS, 3))


def fit(estimator="moment", values=VALUES, ranks=RANKS, **options):
    return jr.rss.fit(values, ranks, set_size=3, estimator=estimator, **options)


def test_stratified_mean_and_covariance_are_the_textbook_ones():
    strata = [np.stack([VALUES, VALUES**2])[:, np.equal(RANKS, r)] for r in (1, 2, 3)]
    parts = np.array([np.cov(s) / (9 * s.shape[1]) for s in strata])
    both = fit("stratified").functional(lambda x, w: jnp.array([w @ x, w @ x**2]))
    assert_allclose(both.estimate, np.mean([s.mean(axis=1) for s in strata], axis=0))
    assert_allclose(both.covariance, parts.sum(axis=0))
    mean, own = fit("stratified").mean(), parts[:, 0, 0]
    freedom = own.sum() ** 2 / (own**2 / (COUNTS - 1)).sum()
    interval = stats.t.interval(0.95, freedom, mean.estimate, np.sqrt(own.sum()))
    assert_allclose([mean.low, mean.high], interval)
    assert_allclose(fit("stratified").test_mean(mean.low).p_value, 0.05)


@pytest.mark.parametrize("estimator", ["moment", "npmle"])
def test_standard_errors_match_the_spread_of_literal_samples(estimator, x64):
    ranks = oracles.ranks_of([60, 25, 35])
    samples = stats.norm.ppf(oracles.literal_sample(np.random.default_rng(1), ranks, 3, 1, (3000,)))

    def statistics(x, w):
        return jnp.array([w @ x, jr.core.lstats.trimmed_mean(x, w, 0.1), w @ jnp.cos(x)])

    def analyse(values):
        return jr.core.rss.functional(jr.core.rss.tally(values, ranks, 3), statistics, estimator)

    found = jax.jit(jax.vmap(analyse))(samples)
    assert_allclose(np.sqrt((found.std_error**2).mean(0)), found.estimate.std(0), rtol=0.06)
    first = fit(estimator, samples[0], ranks)
    assert_allclose(first.functional(statistics).std_error, found.std_error[0])
    assert_allclose(first.trimmed_mean(0.1).std_error, found.std_error[0, 1])


def test_lone_units_get_the_variance_that_the_model_implies():
    rank = np.arange(1, 51)
    values = np.sort(np.random.default_rng(2).normal(size=50))
    masses = np.diff(stats.beta.cdf(np.arange(51)[:, None] / 50, rank, 51 - rank), axis=0)
    variances = values**2 @ masses - (values @ masses) ** 2
    mean = jr.rss.fit(values, rank, set_size=50).mean()
    assert_allclose([mean.estimate, mean.std_error], [values.mean(), np.sqrt(variances.sum()) / 50])


@pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")
def test_post_stratified_variance_is_unbiased_by_enumeration():
    chance_of_one = {1: 0.1, 2: 0.5, 3: 0.7}
    first = second = estimated = 0
    for cells in itertools.combinations_with_replacement(itertools.product((0, 1), (1, 2, 3)), 4):
        orders = 24 / math.prod(math.factorial(cells.count(cell)) for cell in set(cells))
        chance = orders * math.prod(abs(1 - y - chance_of_one[r]) / 3 for y, r in cells)
        mean = fit("stratified", *np.transpose(cells), design="jps").mean()
        first += chance * mean.estimate
        second += chance * mean.estimate**2
        estimated += chance * mean.std_error**2
    assert_allclose([first, estimated], [1.3 / 3, second - first**2])


def test_the_naive_mean_of_random_ranks_is_students():
    mean = fit("naive", design="jps").mean()
    assert_allclose([mean.low, mean.high], stats.ttest_1samp(VALUES, 0).confidence_interval())


@pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")
def test_several_rankers_give_a_literal_jackknife():
    values, ranks = VALUES[::3], np.array([RANKS[::3], [1, 1, 1, 1, 2, 3, 3, 3, 3]]).T

    def mean(kept):
        return np.mean([fit("stratified", values[kept], r[kept]).mean().estimate for r in ranks.T])

    found = fit("stratified", values, ranks, design="jps").mean()
    left_out = [mean(np.arange(9) != i) for i in range(9)]
    assert_allclose(found.estimate, mean(slice(None)))
    assert_allclose(found.std_error, np.std(left_out) * 8 / 3)


def test_variance_is_maceacherns_unbiased_estimator():
    weights = 1 / (3 * COUNTS[RANKS - 1])
    pairs = np.outer(weights, weights) * np.where(
        RANKS[:, None] == RANKS, (COUNTS / (COUNTS - 1))[RANKS - 1], 1
    )
    variance = fit("stratified").variance()
    assert_allclose(variance.estimate, (pairs * (VALUES[:, None] - VALUES) ** 2).sum() / 2)
    assert 0 < variance.low < variance.estimate < variance.high


def test_finite_population_correction_is_unbiased_over_all_samples():
    population, means, variances = np.array([1.0, 2, 4, 8, 9]), [], []
    for units in itertools.combinations(population, 3):
        mean = jr.rss.fit(units, [1, 1, 1], set_size=1).mean(population_size=5)
        assert_allclose(mean.std_error**2, np.var(units, ddof=1) / 3 * (1 - 3 / 5))
        means.append(mean.estimate)
        variances.append(mean.std_error**2)
    assert_allclose(np.mean(variances), np.var(means))
    with pytest.raises(jr.InputError, match="population_size"):
        fit().mean(population_size=26)


def test_compare_is_welchs_test_without_ranks():
    first, second = VALUES[:10], 3 * VALUES[10:]
    fits = [jr.rss.fit(v, np.ones(len(v)), set_size=1) for v in (first, second)]
    ours, theirs = jr.rss.compare(*fits), stats.ttest_ind(first, second, equal_var=False)
    assert_allclose([ours.low, ours.high], theirs.confidence_interval())
    assert_allclose(ours.test().p_value, theirs.pvalue)
    assert_allclose(jr.rss.compare(*fits, functional=jnp.dot).low, ours.low)


@pytest.mark.parametrize(
    ("estimator", "kept", "reason"),
    [
        ("moment", RANKS == 2, "lowest and the highest"),
        ("npmle", RANKS < 3, "lowest and the highest"),
        ("stratified", RANKS != 2, "empty by design"),
        ("naive", RANKS > 0, "unequal counts"),
    ],
)
def test_designs_that_cannot_support_an_interval_for_the_mean(estimator, kept, reason):
    with warnings.catch_warnings(action="ignore"):
        unsupported = fit(estimator, VALUES[kept], RANKS[kept])
    with pytest.warns(jr.InferenceWarning, match=reason):
        mean = unsupported.mean()
    assert np.isfinite(mean.estimate) and np.isnan([mean.std_error, mean.low, mean.high]).all()


def test_statistics_that_spare_the_tails_keep_their_interval_under_median_ranking():
    values = oracles.literal_sample(np.random.default_rng(3), [2] * 40, 3)
    median_design = fit("moment", values, [2] * 40)
    assert median_design.trimmed_mean(0.25).std_error > 0
    assert np.isfinite(median_design.quantile(0.5).high)
    with pytest.warns(jr.InferenceWarning, match="tails"):
        median_design.functional(jnp.dot)


def test_the_stratified_estimator_averages_the_occupied_strata():
    with pytest.warns(jr.InferenceWarning, match="rank 2 is empty"):
        gapped = fit("stratified", [1, 2, 3, 4], [1, 1, 1, 3], design="jps")
    assert_allclose(gapped.estimate, [1 / 6, 2 / 6, 3 / 6, 1])
    assert gapped.mean().std_error > 0
