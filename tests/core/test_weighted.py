"""Rows with weights, strata and clusters, against R's survey and the textbook formulas."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr
from jaxrank import core
from jaxrank._runtime import compiled

pytestmark = pytest.mark.usefixtures("x64")

RANDOM = np.random.default_rng(0)
VALUES, WEIGHTS = RANDOM.exponential(size=40), RANDOM.uniform(1, 4, 40)
CLUSTERS = RANDOM.permutation(np.arange(40) % 14)
STRATA = CLUSTERS % 3


def by_the_survey_rule():
    estimate = np.average(VALUES, weights=WEIGHTS)
    totals = np.bincount(CLUSTERS, WEIGHTS * (VALUES - estimate)) / WEIGHTS.sum()
    error = sum(len(own := totals[h::3]) * own.var(ddof=1) for h in range(3)) ** 0.5
    return [estimate, error, *stats.t.interval(0.95, 11, estimate, error)]


@compiled
def _mean_and_median(*given):
    return mean(*given), core.quantile(core.weighted(*given), 0.5)


def mean(*given):
    return core.mean(core.weighted(*given))


@pytest.mark.parametrize(
    "way",
    [
        mean,
        compiled(lambda y, w, s, c: mean(y, w, s * 1.0, c * 1.0)),
        lambda y, w, s, c: mean(y, 7 * w, np.array(["east", "north", "west"])[s], list(500 - c)),
    ],
    ids=["known", "traced", "labels"],
)
def test_the_mean_follows_the_survey_rule(way):
    assert_allclose(way(VALUES, WEIGHTS, STRATA, CLUSTERS), by_the_survey_rule(), rtol=1e-11)


def test_padding_changes_nothing():
    columns = (np.nan, VALUES), (0, WEIGHTS), (-5, STRATA), (99, CLUSTERS)
    padded = [np.r_[fill, column, fill] for fill, column in columns]
    assert_allclose(compiled(mean)(*padded), by_the_survey_rule(), rtol=1e-11)


def test_values_alone_are_a_simple_random_sample():
    def statistics(values):
        design = core.weighted(values)
        gini = core.u_statistic(design, lambda x, y: abs(x - y))
        return core.mean(design), core.variance(design), gini, core.band(design, 1.0)

    average, variance, gini, band = compiled(statistics)(VALUES)
    assert_allclose(average[2:], stats.ttest_1samp(VALUES, 0).confidence_interval())
    assert_allclose(variance.estimate, VALUES.var(ddof=1))
    assert_allclose(gini.estimate, np.abs(VALUES - VALUES[:, None]).sum() / (40 * 39))
    assert_allclose(band.high - band.estimate, stats.kstwo.ppf(0.95, 40), rtol=1e-3)


def test_it_gives_the_eager_numbers_of_a_survey():
    def statistics(*given):
        design = core.weighted(*given)
        return core.quantile(design, 0.4), core.proportion(design, 1.0), core.band(design, 1.0)

    *intervals, band = compiled(statistics)(VALUES, WEIGHTS, STRATA, CLUSTERS)
    fit = jr.lstats.fit(VALUES, CLUSTERS, weights=WEIGHTS, strata=STRATA)
    for ours, eager in zip(intervals, (fit.quantile(0.4), fit.proportion(1.0)), strict=True):
        assert_allclose(ours, [eager.estimate, eager.std_error, eager.low, eager.high])
    totals = np.bincount(CLUSTERS, WEIGHTS)
    assert band.high - band.low >= stats.kstwo.ppf(0.95, int(totals.sum() ** 2 / (totals @ totals)))


def test_surveys_means(data_file):
    """survey 4.1.1's svymean, without the finite-population correction."""
    schools, districts = (pd.read_csv(data_file(f"api_{name}.csv")) for name in ("strat", "clus1"))
    assert_allclose(mean(schools.api00, schools.pw, schools.stype)[:2], [662.287363, 9.536132])
    clustered = mean(districts.api00, districts.pw, None, districts.dnum)
    assert_allclose(clustered[:2], [644.169399, 23.779011])


@pytest.mark.parametrize(
    ("weights", "strata"),
    [(WEIGHTS, (CLUSTERS == 0) * 1), (WEIGHTS, np.arange(40) % 2), (WEIGHTS - 2, STRATA)],
    ids=["a lone cluster", "a cluster in two strata", "a negative weight"],
)
def test_an_impossible_design_has_no_interval(weights, strata):
    average, median = _mean_and_median(VALUES, weights, strata, CLUSTERS)
    assert np.isnan([average[1:], median[1:]]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": WEIGHTS[1:]}, "weights needs one entry for each of the 40"),
        ({"clusters": CLUSTERS[:, None]}, "clusters needs one entry"),
        ({"strata": np.r_[STRATA[1:], np.nan]}, "one is missing"),
        ({"strata": ["a", None] * 20}, "one is missing"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        jax.eval_shape(lambda values: core.weighted(values, **options), VALUES)
