"""Every statistic on every design, against SciPy, closed forms and enumeration."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr
from tests.families import SIMPLE

N = 60
RNG = np.random.default_rng(0)
X, NOISE = RNG.normal(size=(2, N))
VALUES = np.exp((X + NOISE) / 2)
ORDERED = np.sort(VALUES)
GAPS = abs(VALUES[:, None] - VALUES)
LEVELS = np.arange(N + 1) / N


def gap(x, y):
    return abs(x - y)


ASKED = {
    "mean": (lambda fit: fit.mean(), VALUES.mean()),
    "trimmed": (lambda fit: fit.trimmed_mean(0.1), stats.trim_mean(VALUES, 0.1)),
    "winsorized": (lambda fit: fit.winsorized_mean(0.11), VALUES.clip(*ORDERED[[6, 53]]).mean()),
    "quartiles": (lambda fit: fit.interquartile_range(), ORDERED[44] - ORDERED[14]),
    "quantile": (lambda fit: fit.quantile(0.6), ORDERED[35]),
    "l_statistic": (lambda fit: fit.l_statistic(lambda u: 2 * u), np.diff(LEVELS**2) @ ORDERED),
    "functional": (lambda fit: fit.functional(lambda x, w: w @ jnp.log(x)), np.log(VALUES).mean()),
    "plug-in variance": (lambda fit: fit.variance(estimator="v"), VALUES.var()),
    "u_statistic": (lambda fit: fit.u_statistic(gap), GAPS.sum() / (N * (N - 1))),
    "v_statistic": (lambda fit: fit.v_statistic(gap), GAPS.mean()),
    "covariance": (lambda fit: fit.covariance(), np.cov(VALUES, X)[0, 1]),
    "kendall_tau": (lambda fit: fit.kendall_tau(), stats.kendalltau(VALUES, X).statistic),
    "solve": (lambda fit: fit.solve(lambda t, y, x: jnp.log(y / t), 1.0), stats.gmean(VALUES)),
    "regression": (lambda fit: fit.regression(), np.polyfit(X, VALUES, 1)[::-1]),
}


@pytest.mark.parametrize("name", ASKED)
def test_one_simple_random_sample_gives_one_answer_in_all_families(name, simple, factor):
    ask, expected = ASKED[name]
    found, plug_in = (ask(fit(VALUES, covariates=X)) for fit in (simple, SIMPLE["lstats"]))
    assert_allclose(found.estimate, expected, rtol=1e-10)
    assert_allclose(found.std_error, plug_in.std_error * factor(N) ** 0.5, rtol=1e-9)
    assert np.all((found.low < found.estimate) & (found.estimate < found.high))


def test_the_mean_and_variance_have_their_textbook_errors(simple, family, factor):
    fit = simple(VALUES)
    assert_allclose(fit.mean().std_error ** 2, VALUES.var() / N * factor(N))
    squares = (VALUES - VALUES.mean()) ** 2
    # Sen's components are those of the unbiased statistic, not of the plug-in.
    unbiased = N / (N - 1) if family == "rr" else 1
    assert_allclose(fit.variance().estimate, VALUES.var(ddof=1))
    assert_allclose(fit.variance().std_error, unbiased * (squares.var() / N * factor(N)) ** 0.5)


def test_proportions_are_binomial(simple, family):
    fit, count = simple(VALUES), int((VALUES <= 1).sum())
    method = "exact" if family == "rss" else "wilson"
    below, above = fit.proportion(at_most=1), fit.proportion(above=1)
    interval = stats.binomtest(count, N).proportion_ci(method=method)
    assert_allclose([below.estimate, below.low, below.high], [count / N, *interval])
    assert_allclose([above.estimate, above.low], [1 - count / N, 1 - interval.high])
    assert_allclose(below.std_error**2, count / N * (1 - count / N) / (N - (family == "rr")))
    assert fit.proportion(1).estimate == below.estimate
    assert_allclose(simple(VALUES > 1).proportion().low, above.low)
    with pytest.raises(jr.InputError, match="one of at_most and above"):
        fit.proportion()


def test_point_tests_are_the_score_or_the_exact_ones(simple, family):
    fit, count = simple(VALUES), int((VALUES <= 1).sum())
    for share, side in itertools.product((0.3, 0.6), ("less", "greater")):
        z = (count / N - share) / (share * (1 - share) / N) ** 0.5
        expected = stats.norm.cdf(z if side == "less" else -z)
        if family == "rss":
            expected = stats.binomtest(count, N, share, alternative=side).pvalue
        assert_allclose(fit.test_cdf(1, share, alternative=side).p_value, expected, rtol=1e-7)
    assert_allclose(fit.test_median(1).p_value, fit.test_cdf(1, 0.5).p_value)
    assert fit.test_median(0.5, alternative="greater").p_value < 0.001
    assert fit.test_mean(1).p_value == fit.mean().test(1).p_value


def test_ties_at_the_median_count_for_the_null(simple):
    assert simple(np.repeat([-1, 0, 1], [5, 30, 25])).test_median(0).p_value == 1


def test_the_kolmogorov_test_is_scipys(simple, family):
    law, options = stats.lognorm(1), {"method": "robust"} if family == "rss" else {}
    found, expected = (
        simple(VALUES).test_distribution(law, **options),
        stats.kstest(VALUES, law.cdf),
    )
    limit = stats.kstwobign.sf(expected.statistic * N**0.5)
    assert_allclose(found.statistic, expected.statistic)
    assert_allclose(found.p_value, limit if family == "rr" else expected.pvalue)


def test_a_one_sided_tolerance_limit_is_wilkss_or_its_normal_form(simple, family):
    found = simple(VALUES).tolerance_interval(0.8, 0.9, side="upper")
    rank = int(stats.binom.ppf(0.9, N, 0.8))
    if family == "rr":
        rank = int(N * 0.8 + stats.norm.ppf(0.9) * (N * 0.8 * 0.2) ** 0.5)
    assert found.low == -np.inf
    assert found.high == ORDERED[rank]
    with pytest.raises(jr.InputError, match=r"too (few|small)"):
        simple(VALUES).tolerance_interval(0.99)


def test_two_sided_tolerance_limits_are_those_of_two_quantiles():
    fit = jr.rss.fit(VALUES, 1 + np.argsort(np.argsort(VALUES)) // 20, set_size=3)
    for method in ("exact", "robust"):
        found, ends = (
            fit.tolerance_interval(0.6, method=method),
            fit.quantile([0.2, 0.8], method=method),
        )
        assert (found.low, found.high) == (ends.low[0], ends.high[1])


def test_the_band_of_repeated_measurements_lies_between_subjects_and_rows():
    def width(values):
        return jr.lstats.fit(values).band().half_width

    subjects, rows = stats.kstwo.ppf(0.95, [N, 4 * N])
    errors = np.random.default_rng(1).normal(size=(N, 4))
    assert width(X[:, None]) == pytest.approx(subjects)
    assert width(np.repeat(X[:, None], 4, axis=1)) == pytest.approx(subjects)
    assert rows <= width(errors) < width(X[:, None] + errors) < subjects
    assert width(errors) < 1.2 * rows


def test_the_band_of_repeated_measurements_covers():
    rng, missed = np.random.default_rng(2), 0
    for _ in range(600):
        band = jr.lstats.fit(rng.normal(size=(30, 1)) + rng.normal(size=(30, 4))).band()
        x = np.r_[band.x, band.x - 1e-9]
        (low, high), truth = band.evaluate(x), stats.norm.cdf(x, scale=2**0.5)
        missed += ((truth < low) | (truth > high)).any()
    assert stats.binom.ppf(0.001, 600, 0.02) < missed < stats.binom.ppf(0.999, 600, 0.05)


def test_a_u_statistic_pairs_distinct_subjects():
    subjects = np.repeat(np.arange(24), [1, 2, 3, 4] * 6)
    fit = jr.lstats.fit(VALUES, subjects)
    pairs = np.outer(fit.weights, fit.weights) * (subjects[:, None] != subjects)
    assert_allclose(fit.u_statistic(gap).estimate, (pairs * GAPS).sum() / pairs.sum())
    assert_allclose(fit.variance().estimate, (pairs * GAPS**2).sum() / pairs.sum() / 2, rtol=0.02)
    sampled = fit.u_statistic(gap, tuples=200_000)
    assert_allclose(sampled.estimate, fit.u_statistic(gap).estimate, rtol=0.01)
    assert_allclose(sampled.std_error, fit.u_statistic(gap).std_error, rtol=0.05)
    with pytest.raises(jr.InputError, match="subjects, which weigh the same"):
        jr.lstats.fit(VALUES, subjects, weights="observation").u_statistic(gap)


@pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")
def test_a_ranked_u_statistic_is_unbiased_under_unequal_counts():
    """Every sample of 2 minima and 3 maxima of pairs, from a population of 0, 1 and 3."""
    values, laws, ranks = np.array([0, 1, 3]), np.array([[5, 3, 1], [1, 3, 5]]) / 9, [1, 1, 2, 2, 2]
    expected = 0
    for drawn in map(list, itertools.product(range(3), repeat=5)):
        found = jr.rss.fit(values[drawn], ranks, set_size=2).u_statistic(gap)
        expected += laws[np.subtract(ranks, 1), drawn].prod() * found.estimate
    assert_allclose(expected, abs(values[:, None] - values).mean())


@pytest.mark.parametrize(
    ("ask", "reason"),
    [
        (lambda: jr.rss.fit(VALUES, [2] * N, set_size=3).u_statistic(gap), "no unit has rank 1, 3"),
        (lambda: jr.rss.fit([1, 2, 3], [1, 2, 2], set_size=2).u_statistic(gap), "on every rank"),
        (lambda: SIMPLE["lstats"](VALUES).kendall_tau(), "pass covariates="),
        (lambda: jr.rr.fit(X, probabilities=0.8, known=[0], covariates=X).covariance(), "known"),
        (lambda: jr.rr.fit([GAPS, GAPS], probabilities=[0.8, 0.2]).winsorized_mean(), "marginal"),
        (lambda: jr.rr.fit([GAPS, GAPS], probabilities=[0.8, 0.2]).proportion(1), "marginal"),
    ],
)
def test_what_a_design_cannot_estimate_is_refused_with_the_reason(ask, reason):
    with pytest.raises(jr.InputError, match=reason):
        ask()


def test_a_share_outside_its_range_is_returned_with_a_warning():
    fit = jr.rr.fit([1] * 10 + [0] * 90, probabilities=2 / 3, known=[0, 1])
    with pytest.warns(jr.InferenceWarning, match=r"outside \[0, 1\]"):
        found = fit.proportion()
    assert_allclose([found.estimate, found.low], [(0.1 - 1 / 6) * 1.5, 0], atol=1e-12)


@pytest.mark.parametrize("copies", [1, 17])
def test_a_functionals_quantiles_and_trimming_use_the_monotone_estimate(copies):
    rng, blocks = np.random.default_rng(1), jr.core.lstats
    samples = [rng.normal(np.where(rng.random(40) < chance, 5, 8), 2) for chance in (0.7, 0.3)]
    fit, shares = jr.rr.fit(samples, probabilities=[0.7, 0.3]), np.linspace(0.8, 0.3, copies)
    curve = fit.to_frame()
    assert (np.diff(curve.raw) < 0).any()

    def statistics(values, weights):
        others = blocks.trimmed_mean(values, weights, 0.2), blocks.mean(values, weights)
        return jnp.append(blocks.quantile(values, weights, shares), jnp.stack(others))

    found = fit.functional(statistics)
    assert_allclose(found.estimate[:-2], curve.x[np.searchsorted(curve.monotone, shares - 1e-12)])
    ready_made = [*map(fit.quantile, shares), fit.trimmed_mean(0.2), fit.mean()]
    assert_allclose(found.estimate, [each.estimate for each in ready_made])
    assert_allclose(found.std_error, [each.std_error for each in ready_made])
