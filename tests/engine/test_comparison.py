import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr
from tests.families import FITS, SIMPLE
from tests.rss.oracles import literal_sample

RNG = np.random.default_rng(0)
FIRST, SECOND = RNG.normal(size=40).round(1), RNG.normal(0.6, 2, 70).round(1)


def test_simple_random_samples_give_welchs_test():
    found = jr.compare(SIMPLE["rss"](FIRST), SIMPLE["rr"](SECOND))
    expected = stats.ttest_ind(FIRST, SECOND, equal_var=False)
    assert_allclose([found.low, found.high], expected.confidence_interval())
    assert_allclose(found.test().p_value, expected.pvalue)


@pytest.mark.filterwarnings("ignore:The data contradict")
@pytest.mark.parametrize("other", FITS)
def test_any_statistic_of_any_two_designs(family, other):
    first, second = FITS[family](FIRST), FITS[other](SECOND)
    for options, ask in [
        ({"statistic": "variance"}, lambda fit: fit.variance()),
        ({"statistic": "median"}, lambda fit: fit.quantile(0.5)),
        ({"statistic": lambda fit: fit.winsorized_mean(0.2)}, lambda fit: fit.winsorized_mean(0.2)),
        ({"functional": jnp.dot}, lambda fit: fit.mean()),
    ]:
        found, one, two = jr.compare(first, second, **options), ask(first), ask(second)
        assert_allclose(found.estimate, one.estimate - two.estimate, atol=1e-12)
        assert_allclose(found.std_error, np.hypot(one.std_error, two.std_error))
        assert_allclose(found.test(found.low).p_value, 0.05)


def test_regressions_are_compared_by_name():
    first, second = (
        SIMPLE["lstats"](y, covariates={"row": range(len(y))}) for y in (FIRST, SECOND)
    )
    found = jr.compare(first, second, statistic="regression")
    assert_allclose(
        found.covariance, first.regression().covariance + second.regression().covariance
    )
    assert found["row"].estimate == first.regression().estimate[1] - second.regression().estimate[1]
    other = SIMPLE["lstats"](FIRST, covariates=SECOND[:40])
    with pytest.raises(jr.InputError, match="different entries"):
        jr.compare(first, other, statistic="regression")


def test_the_auc_of_simple_random_samples_is_mann_and_whitneys(simple, family):
    found = jr.auc(simple(FIRST), simple(SECOND))
    assert_allclose(found.estimate, stats.mannwhitneyu(SECOND, FIRST).statistic / (40 * 70))
    if family != "lstats":
        studentised = -stats.brunnermunzel(FIRST, SECOND).statistic
        assert_allclose(abs(found.estimate - 0.5) / found.std_error, abs(studentised))
    assert_allclose([found.test(found.low).p_value, found.test(found.high).p_value], 0.05)
    assert found.test(alternative="greater").p_value == pytest.approx(found.test(0.5).p_value / 2)
    assert_allclose(jr.auc(simple(SECOND), simple(FIRST)).low, 1 - found.high)


def test_samples_that_do_not_overlap_are_still_tested():
    first, second = SIMPLE["rss"](FIRST[:12]), SIMPLE["rss"](SECOND[:12] + 100)
    with pytest.warns(jr.InferenceWarning, match="do not overlap"):
        found = jr.auc(first, second)
    assert (found.estimate, found.high) == pytest.approx((1, 1))
    assert 0.7 < found.low < 0.9
    wilcoxon = stats.ranksums(SECOND[:12] + 100, FIRST[:12]).statistic
    assert_allclose(found.test().statistic, wilcoxon)


def test_equal_values_give_no_auc_interval_and_no_test(simple):
    same = simple([3.0] * 30)
    with pytest.warns(jr.InferenceWarning, match="no variation"):
        found = jr.auc(same, same)
    assert found.estimate == pytest.approx(0.5) and np.isnan(found.low)
    for test in (found.test, lambda: jr.compare_distributions(same, same)):
        with pytest.raises(jr.InputError, match="no variation"):
            test()


def test_the_rank_sum_test_has_its_size_when_cycles_and_set_sizes_differ():
    rng, runs, rejected = np.random.default_rng(1), 1500, 0
    for _ in range(runs):
        fits = []
        for set_size, cycles in ((2, 14), (5, 4)):
            ranks = np.tile(np.arange(1, set_size + 1), cycles)
            fits.append(jr.rss.fit(literal_sample(rng, ranks, set_size), ranks, set_size=set_size))
        rejected += jr.auc(*fits).test().p_value < 0.05
    low, high = stats.binom.interval(0.999, runs, 0.05)
    assert low <= rejected <= high


@pytest.mark.parametrize("size", [60, 2000])
def test_the_test_of_equal_distributions_is_near_smirnovs(simple, size):
    rng = np.random.default_rng(size)
    first, second = rng.normal(size=size), rng.normal(3 / size**0.5, size=size + 7)
    found, expected = (
        jr.compare_distributions(simple(first), simple(second)),
        stats.ks_2samp(first, second),
    )
    assert_allclose(found.statistic, expected.statistic)
    assert_allclose(stats.norm.isf(found.p_value), stats.norm.isf(expected.pvalue), atol=0.2)


@pytest.mark.usefixtures("long_simulation")
def test_the_test_of_equal_distributions_has_its_size_on_clusters_and_surveys():
    rng, runs, rejected = np.random.default_rng(2), 500, 0
    for _ in range(runs):
        clusters = (rng.normal(size=(30, 1)) + rng.normal(size=(30, 4))) / 2**0.5
        answers = [rng.normal(2 * (rng.random(100) > chance)) for chance in (0.8, 0.2)]
        fits = jr.lstats.fit(clusters), jr.rr.fit(answers, probabilities=[0.8, 0.2])
        rejected += jr.compare_distributions(*fits, replicates=499).p_value <= 0.05
    low, high = stats.binom.interval(0.999, runs, 0.05)
    assert low <= rejected <= high


@pytest.mark.parametrize("call", [jr.compare, jr.auc, jr.compare_distributions])
def test_refusals(call):
    survey = jr.rr.fit([FIRST, SECOND], probabilities=[0.8, 0.2])
    again = jr.rr.fit([FIRST, SECOND], probabilities=[0.8, 0.2], question=1)
    pairs = jr.rr.fit([FIRST.reshape(-1, 2), SECOND.reshape(-1, 2)], probabilities=[0.8, 0.2])
    for both in (survey, survey.for_question(1)), (survey, again), map(pairs.marginal, (0, 1)):
        with pytest.raises(jr.InputError, match="not independent"):
            call(*both)
    with pytest.raises(jr.InputError, match="second must come from"):
        call(survey, SECOND)


def test_a_design_that_misses_the_tails_gives_no_comparison():
    medians, other = jr.rss.fit(FIRST, [2] * 40, set_size=3), SIMPLE["rss"](SECOND)
    for call in (jr.compare, jr.auc):
        with pytest.warns(jr.InferenceWarning, match="tails"):
            assert np.isnan(call(medians, other).low)
    with pytest.raises(jr.InputError, match="tails"):
        jr.compare_distributions(medians, other)


def test_the_clustered_comparison_of_eyes(data_file):
    """R's clusrank gives Z = 4.4823 by Datta and Satten's method, and survey the difference."""
    eyes = pd.read_csv(data_file("amd_eyes.csv")).query("CARMS <= 4")
    first, second = (jr.lstats.fit("CARMS", "ID", data=part) for _, part in eyes.groupby("Variant"))
    found = jr.compare(second, first)
    assert_allclose([found.estimate, found.std_error], [0.97916667, 0.197637], atol=5e-7)
    assert_allclose(jr.auc(first, second).test().statistic, 4.4823036, rtol=0.02)


def test_the_auc_of_ranked_penguins(data_file):
    """U = 293 of 576 pairs is RSSampling's; the standard error is from variances within ranks."""
    birds = pd.read_csv(data_file("rss_penguins.csv")).groupby("species")
    found = jr.auc(*(jr.rss.fit("body_mass_g", "rank", set_size=3, data=part) for _, part in birds))
    assert_allclose([found.estimate, found.std_error], [293 / 576, 0.082050], atol=5e-7)


@pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")
def test_medians_of_counts_are_not_told_apart_by_chance(simple):
    """The median of this Poisson law lies between 2 and 3, so a sample's falls on either."""
    rng = np.random.default_rng(3)
    pairs = [[simple(rng.poisson(2.67, 200)) for _ in range(2)] for _ in range(200)]
    found = [jr.compare(*pair, statistic="median") for pair in pairs]
    assert np.mean([each.estimate != 0 for each in found]) > 0.3
    assert np.mean([each.test().p_value < 0.05 for each in found]) <= 0.05
    assert jr.compare(simple(rng.poisson(6, 200)), pairs[0][0], statistic="median").low > 0


def test_quartiles_of_counts_are_doubted(simple):
    with pytest.warns(jr.InferenceWarning, match="tie at a quartile"):
        simple(np.random.default_rng(4).poisson(2.67, 200)).interquartile_range()


def test_a_difference_of_ranked_shares_does_not_lean_on_the_ranking():
    fits = [
        jr.rss.fit_table(part.reshape(-1, 5) > 0, ranks_in="columns") for part in (FIRST, SECOND)
    ]
    found = jr.compare(*fits, statistic="proportion")
    assert_allclose(found.std_error, jr.compare(*fits).std_error)


@pytest.mark.parametrize("call", [jr.compare, jr.auc, jr.compare_distributions])
def test_what_makes_a_comparison_too_sure_is_said(call):
    unrelated_ranks = jr.rss.fit(SECOND, np.repeat([1, 2, 3], [10, 20, 40]), set_size=3)
    with pytest.warns(jr.InferenceWarning, match="may be biased: use the stratified"):
        assert "only under perfect ranking" in call(unrelated_ranks, SIMPLE["rss"](FIRST)).notes[0]
    with pytest.warns(jr.InferenceWarning) as caught:
        call(SIMPLE["lstats"](np.zeros(20)), SIMPLE["lstats"](np.arange(200) < 20))
    assert any("One sample shows no variation" in str(each.message) for each in caught)


def test_imprecise_ranks_that_are_certain_give_the_precise_answers():
    ranks = np.tile([1, 2], 20)
    fits = (
        jr.rss.fit(FIRST, ranks, set_size=2),
        jr.rss.fit(FIRST, rank_probabilities=np.eye(2)[ranks - 1]),
    )
    for ask in (
        lambda fit: jr.auc(fit, SIMPLE["rss"](SECOND)),
        lambda fit: fit.tolerance_interval(0.5),
    ):
        expected, found = map(ask, fits)
        assert_allclose([found.low, found.high], [expected.low, expected.high])


def test_contrasts_with_different_baselines_are_not_compared():
    fits = [SIMPLE["lstats"](FIRST, covariates=[first, "c"] * 20) for first in "ab"]
    with pytest.raises(jr.InputError, match="different first levels"):
        jr.compare(*fits, statistic="regression")
