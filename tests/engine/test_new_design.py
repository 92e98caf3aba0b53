"""A design from outside the package, which supplies its three members and no more."""

import dataclasses
import itertools
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr
from jaxrank._runtime import compiled
from tests.families import SIMPLE

from_design = jr.DistributionFit.from_design
rng = np.random.default_rng(0)
VALUES, DOSES = rng.gamma(5, size=50), rng.uniform(-2, 2, 50)
EQUAL, BIASED = np.ones(50), 1 / VALUES
inflation = 1.0


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Independent(jr.core.Design):
    lengths: jax.Array
    masses: jax.Array

    @property
    def size(self):
        return len(self.lengths)

    def points(self):
        return self.lengths, self.masses / self.masses.sum()

    def covariance(self, influence):
        terms = self.points()[1][:, None] * influence
        return inflation * terms.T @ terms * self.size / (self.size - 1), self.size - 1


def variant(**members):
    kind = dataclasses.dataclass(frozen=True)(type("Variant", (Independent,), members))
    return jax.tree_util.register_dataclass(kind)


def both(result):
    return [result.estimate, result.std_error]


@pytest.mark.parametrize(
    "estimate",
    [
        lambda fit: fit.trimmed_mean(),
        lambda fit: fit.mean(method="calibrated"),
        lambda fit: fit.quantile(0.5),
        lambda fit: fit.proportion(5),
        lambda fit: fit.functional(jnp.dot),
        lambda fit: fit.u_statistic(lambda x, y: abs(x - y)),
        lambda fit: fit.solve(lambda theta, value, _: jnp.tanh(value - theta), 5.0),
    ],
)
def test_with_equal_weights_it_is_a_simple_random_sample(estimate):
    ours, expected = estimate(from_design(Independent(VALUES, EQUAL))), SIMPLE["rr"](VALUES)
    assert_allclose(both(ours), both(estimate(expected)))


def test_its_limits_are_then_students_wilsons_and_kolmogorovs():
    fit = from_design(Independent(VALUES, EQUAL))
    mean, share = fit.mean(), fit.proportion(5)
    assert_allclose([mean.low, mean.high], stats.ttest_1samp(VALUES, 0).confidence_interval())
    wilson = stats.binomtest(int((VALUES <= 5).sum()), 50).proportion_ci(method="wilson")
    assert_allclose([share.low, share.high], wilson)
    assert_allclose(fit.band().half_width, SIMPLE["lstats"](VALUES).band().half_width)
    truth = stats.gamma(5)
    assert_allclose(fit.test_distribution(truth).p_value, stats.kstest(VALUES, truth.cdf).pvalue)
    other = SIMPLE["rss"](VALUES + 1)
    assert_allclose(both(jr.auc(fit, other)), both(jr.auc(SIMPLE["rr"](VALUES), other)))


def test_with_unequal_weights_it_follows_the_survey_rule(ax):
    fit = from_design(Independent(VALUES, BIASED), {"dose": DOSES})
    survey = jr.lstats.fit(VALUES, range(50), weights=BIASED, strata=EQUAL, covariates=DOSES)
    for estimate in (lambda f: f.mean(), lambda f: f.proportion(4), lambda f: f.regression()):
        assert_allclose(both(estimate(fit)), both(estimate(survey)))
    assert_allclose(fit.mean().estimate, stats.hmean(VALUES))
    assert_allclose(jr.compare(fit, survey).std_error, 2**0.5 * survey.mean().std_error)
    assert_allclose(fit.to_frame()["estimate"], survey.cdf(np.sort(VALUES)))
    assert fit.plot(ax).collections and "Independent" in repr(pickle.loads(pickle.dumps(fit)))


def test_a_u_statistic_averages_over_distinct_partners():
    values, weights = VALUES[:12], EQUAL[:12] + np.arange(12) % 3 / 2
    expected = 0
    for first in range(12):
        pairs = np.array([p for p in itertools.permutations(range(12), 2) if first not in p])
        terms = 1000 + values[first] * values[pairs].prod(axis=1)
        expected += weights[first] * np.average(terms, weights=weights[pairs].prod(axis=1))
    fit = from_design(Independent(values, weights))
    assert_allclose(fit.u_statistic(lambda x, y, z: 1000 + x * y * z, 3).estimate, expected / 18)


def test_the_band_and_the_quantiles_of_a_length_biased_sample_hold(x64):
    truth, probabilities = stats.gamma(4), np.array([0.1, 0.5, 0.9])
    samples = np.sort(np.random.default_rng(1).gamma(5, size=(2000, 50)))

    def limits(lengths):
        design = Independent(lengths, 1 / lengths)
        return jr.core.band(design, jnp.append(0, lengths)), jr.core.quantile(design, probabilities)

    band, quantiles = compiled(jax.vmap(limits), long_running=True)(samples)
    inside = (band.low[:, 1:] <= truth.cdf(samples)) & (truth.cdf(samples) <= band.high[:, :-1])
    assert 0.935 < inside.all(axis=1).mean() < 0.98
    true = truth.ppf(probabilities)
    assert (np.mean((quantiles.low <= true) & (true <= quantiles.high), axis=0) > 0.94).all()


def test_a_long_curve_interpolates_its_variance(x64):
    lengths = np.random.default_rng(2).gamma(5, size=1500)
    weights = (1 / lengths) / (1 / lengths).sum()
    errors = compiled(jr.core.proportion)(Independent(lengths, weights), lengths).std_error
    below = lengths[:, None] <= lengths
    terms = weights[:, None] * (below - weights @ below)
    assert_allclose(errors, np.sqrt((terms**2).sum(axis=0) * 1500 / 1499), atol=1e-3)


def test_a_change_in_the_users_code_takes_effect(monkeypatch):
    fit = from_design(Independent(VALUES, EQUAL))
    before = fit.mean().std_error
    monkeypatch.setitem(globals(), "inflation", 4.0)
    assert_allclose(fit.mean().std_error, 2 * before)


def test_a_design_of_the_core_gives_its_familys_numbers():
    ranks = np.r_[np.arange(44) % 3 + 1, [1] * 6]
    with jax.enable_x64(True):
        design = compiled(jr.core.rss.ranked, (2,))(VALUES, ranks, 3)
    fit = from_design(design, DOSES)
    family = jr.rss.fit(VALUES, ranks, set_size=3, estimator="stratified", covariates=DOSES)
    assert_allclose(both(fit.regression()), both(family.regression()))
    assert_allclose(fit.band().low, family.band(method="robust").low, atol=1e-4)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (VALUES, "must be a jr.core.Design"),
        (type("Plain", (jr.core.Design,), {})(), "register_dataclass"),
        (Independent(VALUES, "equal"), "must be numbers"),
        (Independent(VALUES * np.nan, EQUAL), "finite"),
        (Independent(VALUES, DOSES + 1), "signed = True"),
        (variant(points=lambda self: (self.lengths, self.masses))(VALUES, EQUAL), "sum to 50"),
        (variant(covariance=lambda self, rows: rows.T @ rows)(VALUES, EQUAL), "degrees of free"),
        (variant(covariance=jr.core.Design.covariance)(VALUES, EQUAL), "must define covariance"),
    ],
)
def test_a_faulty_design_is_named(design, message):
    with pytest.raises(jr.InputError, match=message):
        from_design(design)


def test_covariates_need_a_row_for_each_point():
    with pytest.raises(jr.InputError, match="each of the design's 50 rows"):
        from_design(Independent(VALUES, EQUAL), DOSES[1:])


def test_the_core_takes_fields_that_are_numpys():
    design = Independent(VALUES, BIASED)
    jax.eval_shape(lambda p: jr.core.quantile(design, p), 0.5)
    jax.eval_shape(lambda: jr.core.mean(design, method="calibrated"))
    jax.eval_shape(lambda values: jr.core.kendall_tau(Independent(values, BIASED), DOSES), VALUES)


def test_digits_that_float32_lost_are_pointed_out():
    with pytest.warns(jr.InferenceWarning, match="float32"):
        from_design(Independent(np.float32(1e8 + VALUES), EQUAL))
