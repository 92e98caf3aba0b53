import itertools

import numpy as np
import pytest
from scipy import stats

import jaxrank as jr


def raw_by_definition(samples, x):
    shares = [(s.reshape(len(s), -1) <= x).all(axis=1).mean() for s in samples]
    return (0.7 * shares[0] - 0.2 * shares[1]) / 0.5


@pytest.mark.parametrize(("columns", "levels"), [(1, 5), (1, 1000), (2, 4), (2, 1000), (3, 3)])
def test_both_estimates_match_their_definitions(columns, levels):
    rng = np.random.default_rng(levels)
    samples = [rng.integers(0, levels, (size, columns)) for size in (17, 12)]
    fit = jr.rr.fit(samples, probabilities=[0.8, 0.3])
    rows = np.concatenate(samples)
    corners = np.array(list(itertools.product(*map(np.unique, rows.T))))
    heights = np.array([raw_by_definition(samples, corner) for corner in corners])
    x = np.vstack([rows, rows + 0.5, rows - np.inf, rows + np.inf])
    highest = [min(heights[(corners <= point).all(axis=1)].max(initial=0), 1) for point in x]
    raw = [raw_by_definition(samples, point) for point in x]
    np.testing.assert_allclose(fit.cdf(x).ravel(), highest, atol=1e-14)
    np.testing.assert_allclose(fit.cdf(x, monotone=False).ravel(), raw, atol=1e-14)
    assert fit.cdf(x[-1]) == 1


def test_a_joint_search_that_is_too_large_is_refused():
    rng = np.random.default_rng(0)
    fit = jr.rr.fit(rng.normal(size=(2, 100, 6)), probabilities=[0.8, 0.2])
    with pytest.raises(jr.InputError, match="monotone=False"):
        fit.cdf(np.zeros(6))


def test_a_direct_sample_gets_wilsons_interval(samples):
    band = jr.rr.fit(samples, probabilities=[1, 0]).pointwise(level=0.9)
    expected = [stats.binomtest(k, 20).proportion_ci(0.9, "wilson") for k in range(21)]
    found = band.evaluate(np.append(-1, samples[0]))
    np.testing.assert_allclose(np.transpose(found), expected, atol=1e-12)


def test_two_samples_combine_as_in_newcombes_interval(sen):
    first, second = (stats.binomtest(k, 20).proportion_ci(method="wilson") for k in (9, 3))
    centre = (4 * 0.45 - 0.15) / 3
    low = centre - np.hypot(4 * (0.45 - first.low), second.high - 0.15) / 3
    high = centre + np.hypot(4 * (first.high - 0.45), 0.15 - second.low) / 3
    np.testing.assert_allclose(sen.pointwise().evaluate(4.53), (low, high))
    error = np.sqrt((16 * 0.45 * 0.55 + 0.15 * 0.85) / 9 / 20)
    wald = sen.pointwise(method="wald")
    np.testing.assert_allclose(wald.evaluate(4.53), stats.norm.interval(0.95, centre, error))
    assert np.all(wald.high > wald.low)


def test_the_quantile_interval_spans_what_the_pointwise_intervals_allow(sen):
    band, found = sen.pointwise(), sen.quantile(0.4)
    allowed = np.flatnonzero((band.low <= 0.4) & (band.high >= 0.4))
    assert (found.low, found.high) == (band.x[allowed[0]], band.x[allowed[-1] + 1])
    assert sen.cdf(found.estimate - 1e-9) < 0.4 <= sen.cdf(found.estimate) + 1e-12
    with pytest.warns(jr.InferenceWarning, match="too small to bound"):
        assert sen.quantile(0.95).high == np.inf


def test_limits_are_nested_and_within_0_and_1(sen):
    asks = [lambda level: sen.pointwise(level=level)] + [
        lambda level, method=method: sen.band(level=level, method=method)
        for method in ("finite", "limit", "asymptotic")
    ]
    for ask in asks:
        narrow, wide = ask(0.5), ask(1 - 1e-6)
        ladder = [0 * wide.x, wide.low, narrow.low, narrow.estimate, narrow.high, wide.high]
        assert np.all(np.diff(ladder, axis=0) >= 0) and wide.high.max() == 1
    assert np.all(np.diff(sen.band().estimate) >= 0)


def test_an_increasing_map_changes_nothing_but_x(sen, samples):
    moved = jr.rr.fit(np.exp(samples), probabilities=[0.8, 0.2])
    np.testing.assert_array_equal(moved.band().low, sen.band().low)
    assert moved.quantile(0.5).high == pytest.approx(np.exp(sen.quantile(0.5).high))


def test_answers_that_contradict_the_design_are_reported():
    fit = jr.rr.fit(np.arange(100) + 9, probabilities=0.5, known=[0, 1])
    with pytest.warns(jr.InferenceWarning, match="contradict the design"):
        fit.band()


@pytest.mark.parametrize("known", [None, [0.25] * 4])
def test_grouped_answers_agree_with_the_individual_ones_at_the_boundaries(samples, known):
    cuts = np.array([3.5, 7.0, 10.46])
    samples, probabilities = (samples[:1], [0.8]) if known else (samples, [0.8, 0.2])
    counts = [np.bincount(np.searchsorted(cuts, sample)) for sample in samples]
    grouped = jr.rr.fit_grouped(counts, boundaries=cuts, probabilities=probabilities, known=known)
    single = jr.rr.fit(samples, probabilities=probabilities, known=known and [1, 5, 8, 11])
    np.testing.assert_allclose(grouped.cdf(cuts, monotone=False), single.cdf(cuts, monotone=False))
    np.testing.assert_allclose(
        grouped.pointwise().evaluate(cuts), single.pointwise().evaluate(cuts)
    )
    band = grouped.band()
    assert band.half_width == single.band().half_width
    low, high = band.evaluate([0, 5, 99])
    assert (list(low), list(high)) == ([0, band.low[0], band.low[2]], [*band.high[:2], 1])
    with pytest.raises(jr.InputError, match="not a class boundary"):
        grouped.cdf(5)


@pytest.mark.parametrize(
    ("counts", "boundaries", "cause"),
    [
        ([[1, 2], [3, 4]], [0, 1, 2], "outer ends"),
        ([[1, 2, 3], [3, 4, 5]], [2, 1], "rising"),
        ([[1, 2.5], [3, 4]], [1], "whole numbers"),
        ([[1, 2], [0, 0]], [1], "all 0"),
        ([1, 2], [1], "a row for each"),
    ],
)
def test_bad_tables_are_refused(counts, boundaries, cause):
    with pytest.raises(jr.InputError, match=cause):
        jr.rr.fit_grouped(counts, boundaries=boundaries, probabilities=[0.8, 0.2])


def test_the_plot_shows_both_curves_and_the_band(sen, ax):
    assert sen.plot(ax) is ax
    monotone, raw = (line.get_ydata()[1:-1] for line in ax.lines)
    np.testing.assert_array_equal([monotone, raw], sen.to_frame()[["monotone", "raw"]].T)
    assert "simultaneous" in ax.collections[0].get_label()


def test_the_grouped_plot_marks_the_boundaries(ax):
    fit = jr.rr.fit_grouped([[5, 3, 2], [2, 3, 5]], boundaries=[10, 20], probabilities=[0.8, 0.2])
    np.testing.assert_allclose(fit.plot(ax).lines[0].get_xydata(), [[10, 0.6], [20, 0.9]])
