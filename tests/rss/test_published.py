"""Values from the papers, from R packages, and from a separate SciPy reading of the papers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr

PROBABILITIES = [0.01, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5]


def assert_digits(found, expected, digits=6):
    assert_allclose(found, expected, atol=10.0**-digits, rtol=0)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([50], 0.188406),
        ([25, 25], 0.170851),
        ([10, 40], 0.180221),
        ([0, 50], 0.243162),
        ([10, 10, 10], 0.204749),
        ([3, 2, 4, 6], 0.285541),
    ],
)
def test_exact_half_widths(counts, expected):
    found = jr.rss.critical_value(counts)
    assert found.method == "exact"
    assert_digits(found, expected)


def test_mean_half_width_of_a_post_stratified_sample_of_50():
    widths = [jr.rss.critical_value([m, 50 - m]) for m in range(26)]
    assert_digits(stats.binom.pmf(np.arange(51), 50, 0.5) @ (widths + widths[-2::-1]), 0.1713, 4)


def test_one_unit_on_each_of_50_ranks():
    low, high = jr.rss.exact_bounds([1] * 50)
    assert_digits([low[25], high[25]], [0.436107, 0.563893])


def test_variances_for_set_size_2():
    t = np.array([0.65, 0.01, 0.3, 0.99])
    u, gap = 2 * t - 1, 0.4
    closed = {
        "stratified": (0.176719, (3 + u**2 - 4 * u * gap) / (4 * (1 - gap**2))),
        "moment": (0.161865, (3 + u**2 + 4 * u * gap) / (4 * (1 + u * gap) ** 2)),
        "npmle": (0.160875, (9 - u**2) / (4 * (3 - u**2 + 2 * u * gap))),
    }
    for estimator, (value, factor) in closed.items():
        found = jr.rss.asymptotic_variance(t, [0.3, 0.7], estimator=estimator)
        assert_digits(found[0], value)
        assert_allclose(found, t * (1 - t) * factor)
    assert_allclose(jr.rss.efficiency_bound(t, set_size=2), 1 + u**2 / (9 - u**2))
    gain = jr.rss.relative_efficiency(t, [3, 7])
    assert_allclose(gain, closed["moment"][1] / closed["npmle"][1])


@pytest.mark.parametrize(
    ("set_size", "against_random", "against_ranked"),
    [
        (2, [101, 105, 112, 119, 127, 144, 158, 164], [100, 100, 102, 104, 107, 114, 120, 123]),
        (3, [102, 111, 126, 142, 160, 191, 208, 212], [100, 101, 105, 111, 117, 128, 132, 133]),
        (4, [103, 118, 141, 168, 194, 232, 252, 260], [100, 103, 110, 118, 126, 136, 140, 142]),
        (5, [104, 125, 158, 194, 225, 269, 295, 303], [100, 104, 114, 126, 134, 143, 148, 149]),
    ],
)
def test_abu_dayyehs_tables_1_and_2(set_size, against_random, against_ranked):
    """In hundredths, as printed but for set size 5, where the paper errs."""
    for stages, expected in enumerate([against_random, against_ranked]):
        found = jr.rss.relative_precision(PROBABILITIES, set_size=set_size, reference_stages=stages)
        assert np.abs(np.round(100 * found) - expected).max() <= 1


@pytest.mark.parametrize(
    ("set_size", "cycles", "double", "single"),
    [
        (2, 2, [0.4741, 0.5192, 0.6098], 0.5595),
        (2, 10, [0.2286, 0.2505, 0.2942], 0.2662),
        (2, 20, [0.1638, 0.1795, 0.2110], 0.1905),
        (3, 10, [0.1706, 0.1858, 0.2164], 0.2047),
        (5, 4, [0.1805, 0.1952, 0.2249], 0.2266),
    ],
)
def test_abu_dayyehs_table_3_corrected(set_size, cycles, double, single):
    counts = [cycles] * set_size
    found = [jr.rss.critical_value(counts, level=level, stages=2) for level in (0.9, 0.95, 0.99)]
    assert_digits([*found, jr.rss.critical_value(counts)], [*double, single], 4)


@pytest.fixture
def emergence(data_file):
    frame = pd.read_csv(data_file("emergence_jps.csv"))
    return lambda ranks="ranker1", **options: jr.rss.fit(
        "seed_emergence", ranks, set_size=4, design="jps", data=frame, **options
    )


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [
        ("stratified", [0.354167, 0.708333, 0.916667]),
        ("moment", [0.355590, 0.764268, 0.912879]),
        ("npmle", [0.356356, 0.747823, 0.917071]),
    ],
)
def test_emergence_curves_and_intervals(emergence, estimator, expected):
    fit = emergence(estimator=estimator)
    assert fit.counts.tolist() == [3, 2, 4, 6]
    assert_digits(fit.cdf([0, 1, 2]), expected)
    exact = [[0.138530, 0.565770, 0.745665], [0.594055, 0.911870, 0.989140]]
    assert_digits(fit.pointwise().evaluate([0, 1, 2]), exact)
    assert_digits(fit.pointwise().estimate[1], 0.764268)


def test_emergence_means_are_inplotsamplings(emergence):
    one = emergence(estimator="stratified").mean()
    five = emergence([f"ranker{i}" for i in range(1, 6)], estimator="stratified").mean()
    assert_digits([one.estimate, one.std_error], [1.021, 0.269], 3)
    assert_digits([five.estimate, five.std_error], [1.117, 0.238], 3)
    assert_digits(emergence().band().half_width, 0.285541)


def test_abalone_mean(data_file):
    frame = pd.read_csv(data_file("abalone_rss_rjournal.csv"))
    mean = jr.rss.fit("viscera_weight", "rank", set_size=5, data=frame).mean()
    assert_digits([mean.estimate, mean.std_error], [0.17826, 0.011667])
