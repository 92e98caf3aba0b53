import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr
from tests.rss import oracles

FRAME = pd.DataFrame({"size": np.arange(3000.0), "name": [f"p{i}" for i in range(3000)]})


def noisy_samples(counts, correlation, replicates):
    generator, ranks = np.random.default_rng(0), oracles.ranks_of(counts)
    judged = stats.norm.ppf(oracles.literal_sample(generator, ranks, len(counts), 1, (replicates,)))
    noise = generator.normal(size=judged.shape)
    return correlation * judged + np.sqrt(1 - correlation**2) * noise, ranks


@pytest.mark.parametrize("counts", [[10, 10, 10], [30, 8, 3]])
def test_robust_methods_cover_under_poor_ranking(counts):
    samples, ranks = noisy_samples(counts, 0.3, 400)
    covered = []
    for values in samples:
        fit = jr.rss.fit(values, ranks, set_size=3)
        low, high = fit.pointwise(method="robust").evaluate(stats.norm.ppf([0.1, 0.5, 0.9]))
        band, truth = fit.band(method="robust"), stats.norm.cdf(fit.x)
        inside = (band.low <= truth).all() and (band.evaluate(fit.x - 1e-9)[1] >= truth).all()
        covered.append([*((low <= [0.1, 0.5, 0.9]) & (high >= [0.1, 0.5, 0.9])), inside])
    assert (np.mean(covered, axis=0) >= 0.93).all()
    stratified = jr.rss.fit(values, ranks, set_size=3, estimator="stratified")
    assert_allclose(band.estimate, stratified.estimate)
    median, limits = fit.quantile(0.5, method="robust"), fit.pointwise(method="robust")
    assert median.estimate == stratified.quantile(0.5).estimate
    assert (median.low, median.high) == (fit.x[limits.high >= 0.5][0], fit.x[limits.low >= 0.5][0])


def test_robust_intervals_without_ranks_are_wilsons():
    with np.errstate(all="raise"):
        ours = jr.rss.fit(np.arange(5000) < 900, np.ones(5000), set_size=1).proportion(
            method="robust"
        )
    theirs = stats.binomtest(900, 5000).proportion_ci(method="wilsoncc")
    assert_allclose([ours.low, ours.high], theirs, atol=2e-6)  # ours has n - 1 in the variance


def test_robust_methods_need_a_consistent_estimator():
    fixed = jr.rss.fit([1, 2, 3], [1, 1, 3], set_size=3)
    for method in (fixed.pointwise, fixed.band, lambda method: fixed.quantile(0.5, method=method)):
        with pytest.raises(jr.InputError, match="no unit has rank 2"):
            method(method="robust")
    random = jr.rss.fit([1, 2, 3], [1, 1, 3], set_size=3, design="jps").band(method="robust")
    assert_allclose(random.estimate, [1 / 3, 2 / 3, 1])
    assert_allclose(random.half_width, stats.kstwo.ppf(0.95, 3))


def test_several_rankers_default_to_robust_methods():
    (values,), ranks = noisy_samples([5, 5, 5], 0.8, 1)
    both = np.column_stack([ranks, np.roll(ranks, 1)])
    fit = jr.rss.fit(values, both, set_size=3, design="jps")
    assert fit.pointwise().method == fit.band().method == fit.quantile(0.5).method == "robust"
    middle = np.median(values)
    assert fit.test_cdf(middle, fit.proportion(middle).low).p_value == pytest.approx(0.05)
    with pytest.raises(jr.InputError, match="one ranker"):
        fit.pointwise(method="exact")
    with pytest.warns(jr.InferenceWarning, match="design='jps'"):
        jr.rss.fit(values[3:], both[3:], set_size=3)


@pytest.mark.parametrize("decimals", [9, 0])
def test_the_ranking_test_has_its_size_with_and_without_ties(decimals):
    samples, ranks = noisy_samples([12, 8, 10], 1, 500)
    p_values = [
        jr.rss.fit(values.round(decimals), ranks, set_size=3)
        .test_ranking(replicates=99, seed=seed)
        .p_value
        for seed, values in enumerate(samples)
    ]
    assert abs(np.mean(np.array(p_values) <= 0.1) - 0.1) < 3 * np.sqrt(0.09 / 500)


@pytest.mark.parametrize("cycles", [30, 3000])
def test_the_summary_warns_when_the_data_contradict_perfect_ranking(cycles):
    good, poor = (noisy_samples([cycles] * 3, correlation, 1) for correlation in (1, 0.2))
    assert "assume perfect ranking" in str(jr.rss.fit(good[0][0], good[1], set_size=3))
    with pytest.warns(jr.InferenceWarning, match="contradict"):
        assert "contradict" in str(jr.rss.fit(poor[0][0], poor[1], set_size=3))


@pytest.mark.parametrize("stages", [1, 2])
def test_drawn_units_follow_their_curves_and_are_never_reused(stages):
    lists = [
        jr.rss.draw(
            FRAME,
            set_size=3,
            cycles=100,
            stages=stages,
            concomitant="size",
            members=True,
            seed=seed,
        )
        for seed in range(8)
    ]
    members = lists[0].filter(like="member_").to_numpy()
    assert members.shape == (300, 3**stages) and len(np.unique(members)) == members.size
    assert (members == lists[0][["unit"]].to_numpy()).any(axis=1).all()
    field = pd.concat(lists)
    seen = (field["size"] < 1200).groupby(field["rank"]).mean()
    assert_allclose(seen, oracles.curves(0.4, 3, stages), atol=4 * np.sqrt(0.25 / 800))


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        (dict(set_size=3, counts=[2, 0, 1]), [1, 3, 1]),
        (dict(set_size=3, cycles=1, design="median"), [2, 2, 2]),
        (dict(set_size=4, cycles=1, design="median"), [2, 3, 2, 3]),
        (dict(set_size=4, size=4, design="extreme"), [1, 4, 1, 4]),
        (dict(set_size=3, cycles=1, design="extreme"), [1, 3, 2]),
    ],
)
def test_designs_measure_the_right_ranks(options, ranks):
    field = jr.rss.draw(FRAME, concomitant="size", members=True, **options)
    members = np.sort(field.filter(like="member_"))
    assert field["rank"].tolist() == ranks
    assert field["size"].tolist() == members[np.arange(len(ranks)), np.array(ranks) - 1].tolist()
    assert jr.rss.fit("size", "rank", set_size="set_size", data=field).n == len(ranks)


def test_post_stratified_lists_rank_the_measured_unit_and_break_ties_at_random():
    field = jr.rss.draw(FRAME, set_size=4, size=50, design="jps", concomitant="size", members=True)
    assert (
        field.filter(like="member_").le(field["size"], axis=0).sum(axis=1) == field["rank"]
    ).all()
    tied = jr.rss.draw(FRAME, set_size=3, size=900, design="jps", concomitant=np.zeros(3000))
    assert stats.chisquare(tied["rank"].value_counts()).pvalue > 0.001
    assert stats.pearsonr(tied["rank"], tied["size"]).pvalue > 0.001


def test_lists_for_ranking_by_eye():
    field = jr.rss.draw(FRAME, set_size=2, cycles=3, unit="name", seed=5)
    assert list(field) == ["set", "rank", "set_size", "member_1", "member_2"]
    assert field.equals(jr.rss.draw(FRAME, set_size=2, cycles=3, unit="name", seed=5))
    assert field["member_1"].isin(FRAME["name"]).all()
    assert jr.rss.draw(FRAME, set_size=2, size=3, design="jps")["rank"].isna().all()


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (FRAME[:8], dict(cycles=1), "need 9 units"),
        (FRAME, dict(), "exactly one"),
        (FRAME, dict(counts=[1, 1]), "each of the 3 ranks"),
        (FRAME, dict(size=4), "whole number of cycles"),
        (FRAME.assign(rank=1), dict(cycles=1, concomitant="size"), "both have a column 'rank'"),
        (FRAME.assign(name="a"), dict(cycles=1, unit="name"), "'a' twice"),
        (FRAME.assign(size=np.nan), dict(cycles=1, concomitant="size"), "missing"),
    ],
)
def test_bad_frames(frame, options, cause):
    with pytest.raises(jr.InputError, match=cause):
        jr.rss.draw(frame, set_size=3, **options)
