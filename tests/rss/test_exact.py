import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr
from tests.rss import oracles

RANKS = oracles.ranks_of([9, 6, 12])
VALUES = oracles.literal_sample(np.random.default_rng(0), RANKS, 3)


@pytest.fixture(scope="module")
def fit():
    return jr.rss.fit(VALUES, RANKS, set_size=3)


@pytest.mark.parametrize(("size", "level"), [(1, 0.95), (40, 0.2), (700, 1 - 1e-6)])
def test_one_rank_gives_clopper_and_pearson(size, level):
    y, tail = np.arange(1, size + 1), (1 - level) / 2
    low, high = jr.rss.exact_bounds([size], level=level)
    assert_allclose(low, np.r_[0, stats.beta.ppf(tail, y, size + 1 - y)], rtol=1e-10)
    assert_allclose(high, np.r_[stats.beta.isf(tail, y, size + 1 - y), 1], rtol=1e-10)


@pytest.mark.parametrize(
    ("counts", "stages"), [([9, 6, 12], 1), ([30, 0, 1], 1), ([0, 5, 0], 1), ([2, 7, 3], 2)]
)
def test_bounds_solve_their_equations(counts, stages):
    low, high = jr.rss.exact_bounds(counts, stages=stages, level=0.9)
    for y in range(sum(counts)):
        at_high, at_low = (
            oracles.total_law(counts, oracles.curves(p, 3, stages)) for p in (high[y], low[y + 1])
        )
        assert_allclose([at_high[: y + 1].sum(), at_low[y + 1 :].sum()], 0.05, rtol=1e-9)
    assert_allclose(jr.rss.exact_bounds(counts, stages=stages, side="upper")[1], high)
    assert_allclose(jr.rss.exact_bounds(counts, stages=stages, side="lower")[0], low)


@pytest.mark.parametrize("counts", [[10_000] * 100, [1] + [0] * 98 + [999_999], [3, 10**6, 0]])
def test_one_unit_in_a_tail_of_a_million_against_mpmath(counts, x64):
    level, size = 1 - 1e-6, sum(counts)
    low, high = jr.core.rss.exact_bounds(np.array([1.0, size - 1]), np.array(counts), level)

    def none_and_one(p, side):
        rare, common = oracles.precise_tails(p, len(counts))[::side]
        none = mpmath.fprod(chance**n for chance, n in zip(common, counts, strict=True))
        odds = mpmath.fsum(n * a / b for n, a, b in zip(counts, rare, common, strict=True))
        return none, none * odds

    tail = (1 - level) / 2
    oracles.assert_root(lambda p: 1 - none_and_one(p, 1)[0] - tail, low[0])
    oracles.assert_root(lambda p: tail - sum(none_and_one(p, 1)), high[0])
    oracles.assert_root(lambda p: sum(none_and_one(p, -1)) - tail, low[1])
    oracles.assert_root(lambda p: tail - 1 + none_and_one(p, -1)[0], high[1])


def test_the_middle_of_a_million_against_scipy(x64):
    y = np.array([777.0, 5e5, 9e5])
    low, high = jr.core.rss.exact_bounds(y, np.array([1e6]), 1 - 1e-6)
    assert_allclose(low, stats.beta.ppf(5e-7, y, 1e6 + 1 - y), atol=1e-12, rtol=0)
    assert_allclose(high, stats.beta.isf(5e-7, y + 1, 1e6 - y), atol=1e-12, rtol=0)


def test_p_values(fit):
    total, law = (VALUES <= 0.5).sum(), oracles.total_law([9, 6, 12], oracles.curves(0.3, 3))
    less, greater = law[: total + 1].sum(), law[total:].sum()
    assert_allclose(fit.test_cdf(0.5, 0.3, alternative="less").p_value, less)
    assert_allclose(fit.test_cdf(0.5, 0.3, alternative="greater").p_value, greater)
    assert_allclose(fit.test_cdf(0.5, 0.3).p_value, 2 * greater)
    assert fit.test_cdf(0.5, 0).p_value < 1e-80
    assert_allclose(fit.test_cdf(-1, 0).p_value, 1)


def test_one_rank_gives_scipys_quantile_test():
    values = np.round(VALUES, 1)
    fit = jr.rss.fit(values, np.ones(27), set_size=1)
    for alternative in ("less", "greater", "two-sided"):
        theirs = stats.quantile_test(values, q=0.4, p=0.3, alternative=alternative)
        assert_allclose(fit.test_quantile(0.4, 0.3, alternative=alternative).p_value, theirs.pvalue)
    quantile = jr.rss.fit(VALUES, np.ones(27), set_size=1).quantile(0.3)
    assert (quantile.low, quantile.high) == stats.quantile_test(VALUES, p=0.3).confidence_interval()


def test_quantile_intervals_invert_the_pointwise_bounds_and_the_sign_test(fit):
    band, quantiles = fit.pointwise(), fit.quantile([0.3, 0.5, 0.8])
    for p, low, high in zip([0.3, 0.5, 0.8], quantiles.low, quantiles.high, strict=True):
        assert (low, high) == (band.x[band.high >= p][0], band.x[band.low >= p][0])
    low = quantiles.low[1]
    assert fit.test_median(low - 1e-9).p_value < 0.05 < fit.test_median(low + 1e-9).p_value


def test_an_end_that_cannot_be_bounded_is_infinite(fit):
    with pytest.warns(jr.InferenceWarning, match="infinite"):
        quantiles = fit.quantile([0.01, 0.99])
    assert quantiles.low[0] == -np.inf and quantiles.high[1] == np.inf
    assert np.isfinite([quantiles.high[0], quantiles.low[1]]).all()


def test_a_proportion_of_ones():
    ones = VALUES > 0.7
    fit = jr.rss.fit(ones, np.ones(27), set_size=1)
    for side, alternative in [("two-sided",) * 2, ("lower", "greater"), ("upper", "less")]:
        ours = fit.proportion(side=side)
        theirs = stats.binomtest(ones.sum(), 27, alternative=alternative).proportion_ci()
        assert_allclose([ours.estimate, ours.low, ours.high], [ones.mean(), *theirs])


def test_wald_intervals_are_equations_2_6_and_2_7():
    ranks = oracles.ranks_of([8, 8, 8])
    values = oracles.literal_sample(np.random.default_rng(1), ranks, 3, stages=2)
    band = jr.rss.fit(values, ranks, set_size=3, stages=2).pointwise(method="wald")
    shares = (values.reshape(3, 8, 1) <= band.x).mean(axis=1)
    reach = stats.norm.ppf(0.975) * np.sqrt((shares * (1 - shares)).sum(axis=0) / (7 * 9))
    inner = reach > 0
    assert_allclose(band.low[inner], (shares.mean(axis=0) - reach).clip(0)[inner], atol=1e-14)
    assert_allclose(band.high[inner], (shares.mean(axis=0) + reach).clip(0, 1)[inner])
    assert (band.high > band.low).all() and band.evaluate(-1)[1] > 0


def test_model_wald_intervals_use_theorem_3(fit):
    band = fit.pointwise(method="wald", variance="model")
    variance = jr.rss.asymptotic_variance(band.estimate[10], fit.counts) / 27
    assert_allclose(band.high[10] - band.estimate[10], stats.norm.ppf(0.975) * np.sqrt(variance))


def test_mixed_set_sizes():
    generator = np.random.default_rng(2)
    values = np.r_[VALUES, oracles.literal_sample(generator, [1, 1, 2], 2)]
    given = dict(ranks=np.r_[RANKS, 1, 1, 2], set_size=[3] * 27 + [2] * 3)
    counts, below = np.array([2, 1, 9, 6, 12]), values <= 0.5

    def chances(p):
        return np.r_[oracles.curves(p, 2), oracles.curves(p, 3)]

    fit = jr.rss.fit(values, **given)
    assert fit.counts.tolist() == counts.tolist()
    assert_allclose(counts @ chances(fit.cdf(0.5)), below.sum())
    high = fit.pointwise().evaluate(0.5)[1]
    assert_allclose(oracles.total_law(counts, chances(high))[: below.sum() + 1].sum(), 0.025)
    shares = np.array([part.mean() for part in np.split(below, [9, 15, 27, 29])])
    stratified = jr.rss.fit(values, **given, estimator="stratified").cdf(0.5)
    assert_allclose(stratified, 0.9 * shares[:3].mean() + 0.1 * shares[3:].mean())
    best, stratum = (
        jr.rss.fit(values, **given, estimator="npmle").cdf(0.5),
        np.r_[RANKS + 1, 0, 0, 1],
    )
    likelihoods = [
        stats.bernoulli.logpmf(below, chances(best + step)[stratum]).sum()
        for step in (-1e-6, 0, 1e-6)
    ]
    assert np.argmax(likelihoods) == 1


def test_imprecise_ranks(fit):
    matrix = np.random.default_rng(3).dirichlet([1, 1, 1], 27)
    vague, total = jr.rss.fit(VALUES, rank_probabilities=matrix), (VALUES <= 0.5).sum()
    assert_allclose((matrix @ oracles.curves(vague.cdf(0.5), 3)).sum(), total)
    low = vague.pointwise().evaluate(0.5)[0]
    assert_allclose(stats.poisson_binom(matrix @ oracles.curves(low, 3)).sf(total - 1), 0.025)
    certain = jr.rss.fit(VALUES, rank_probabilities=np.eye(3)[RANKS - 1])
    assert_allclose(certain.band().half_width, fit.band().half_width)
    assert_allclose(certain.mean().std_error, fit.mean().std_error)
    blind = jr.rss.fit(VALUES, rank_probabilities=np.full((27, 3), 1 / 3))
    assert_allclose(blind.band().half_width, stats.kstwo.ppf(0.95, 27))
