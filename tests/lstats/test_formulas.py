"""The fit against the paper's formulas, written out subject by subject."""

import warnings
from itertools import dropwhile, permutations

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import logit

import jaxrank as jr

WEIGHTINGS = ["subject", "observation"]


class Paper:
    def __init__(self, values, subjects, weighting):
        self.groups = [values[subjects == label] for label in np.unique(subjects)]
        self.k = np.array([len(group) for group in self.groups])
        self.n = len(self.k)
        self.w = (
            1 / (self.n * self.k) if weighting == "subject" else np.full(self.n, 1 / len(values))
        )
        order = np.argsort(np.concatenate(self.groups))
        self.x, self.mass = np.concatenate(self.groups)[order], np.repeat(self.w, self.k)[order]
        self.correlations = {}

    def cdf(self, x):
        return self.mass[self.x <= x].sum()

    def quantile(self, p):
        return self.x[np.argmax(np.cumsum(self.mass) >= p - 1e-13)]

    def density(self, x):
        h = 0.79 * (self.quantile(0.75) - self.quantile(0.25)) * self.n**-0.2
        return (self.cdf(x + h) - self.cdf(x - h)) / (2 * h)

    def pair_mean(self, first, second):
        pairs = (list(permutations(group, 2)) for group in self.groups if len(group) > 1)
        return np.mean([np.mean([first(a) * second(b) for a, b in each]) for each in pairs])

    def rho(self, x, y):
        def centred(t):
            share = np.mean([np.mean(group <= t) for group in self.groups])
            return lambda value: (value <= t) - share

        if (x, y) not in self.correlations:
            f, g = centred(x), centred(y)
            scale = np.sqrt(self.pair_mean(lambda a: f(a) ** 2, np.ones_like))
            scale *= np.sqrt(self.pair_mean(lambda a: g(a) ** 2, np.ones_like))
            self.correlations[x, y] = self.pair_mean(f, g) / scale if scale else 0
        return self.correlations[x, y]

    def spread(self, rho):
        return np.sum(self.k * (1 + (self.k - 1) * rho) * self.w**2)

    def std_error(self, curve):
        square = np.mean([np.mean(curve(group) ** 2) for group in self.groups])
        product = self.pair_mean(curve, curve)
        return np.sqrt(np.sum(self.w**2 * self.k * (square + (self.k - 1) * product)))

    def tolerance_statistic(self, tail, content, side, method):
        """The left side of (23), (24) or (25)."""
        p1, p2 = tail * (side != "upper"), 1 - tail * (side != "lower")
        q1, q2 = self.quantile(p1), self.quantile(p2)
        variance = p1 * (1 - p1) * self.spread(self.rho(q1, q1))
        variance += p2 * (1 - p2) * self.spread(self.rho(q2, q2))
        if side == "two-sided":
            odds = np.sqrt((1 - p1) * p2 / (p1 * (1 - p2)))
            variance -= 2 * p1 * (1 - p2) * self.spread(self.rho(q1, q2) * odds)
        inside = p2 - p1
        gap = (logit(content) - logit(inside)) * inside * (1 - inside)
        return (gap if method == "logit" else content - inside) / np.sqrt(variance)


@pytest.fixture(
    scope="module", params=[(w, tied) for w in WEIGHTINGS for tied in (False, True)], ids=str
)
def both(request, study):
    weighting, tied = request.param
    values = np.round(study[0]) if tied else study[0]
    return jr.lstats.fit(values, study[1], weights=weighting), Paper(values, study[1], weighting)


@pytest.mark.parametrize("trim", [0.1, 0.137])  # the first puts a cut exactly between two points
def test_trimmed_mean_equals_the_closed_form_of_section_3(both, trim):
    fit, paper = both
    kept = np.diff(np.cumsum(paper.mass).clip(trim, 1 - trim), prepend=trim)
    value, low, high = kept @ paper.x / (1 - 2 * trim), *map(paper.quantile, (trim, 1 - trim))
    winsorized = (1 - 2 * trim) * value + trim * (low + high)
    std_error = paper.std_error(lambda x: (np.clip(x, low, high) - winsorized) / (1 - 2 * trim))
    for found in (
        fit.trimmed_mean(trim),
        fit.l_statistic(lambda u: ((u > trim) & (u < 1 - trim)) / (1 - 2 * trim)),
    ):
        assert_allclose([found.estimate, found.std_error], [value, std_error], rtol=1e-11)

    def winsorized_curve(x):
        moves = sum((paper.cdf(q) - (x <= q)) / paper.density(q) for q in (low, high))
        return np.clip(x, low, high) - winsorized + trim * moves

    found = fit.winsorized_mean(trim)
    assert_allclose(found.estimate, paper.mass @ np.clip(paper.x, low, high))
    assert_allclose(found.std_error, paper.std_error(winsorized_curve))


def test_quantiles_follow_equation_18_and_theorem_2(both):
    fit, paper = both
    for p in (0.2, 0.5, 0.83):
        q = paper.quantile(p)
        r = np.sqrt(p * (1 - p) * paper.spread(paper.rho(q, q)))
        limits = [paper.quantile(p + sign * stats.norm.ppf(0.95) * r) for sign in (-1, 1)]
        found = fit.quantile(p, level=0.9)
        assert [found.estimate, found.low, found.high] == [q, *limits]
        assert_allclose(found.std_error, r / paper.density(q))


def test_functions_of_quantiles_use_the_subjects_bandwidth(both):
    fit, paper = both
    low, high = paper.quantile(0.25), paper.quantile(0.75)

    def curve(q, x):
        return (paper.cdf(q) - (x <= q)) / paper.density(q)

    def ratio(values, weights):
        quartiles = jr.core.lstats.quantile(values, weights, jnp.array([0.25, 0.75]))
        return quartiles[1] / quartiles[0]

    expected = paper.std_error(lambda x: curve(high, x) / low - high * curve(low, x) / low**2)
    assert_allclose(fit.functional(ratio).std_error, expected)
    expected = [high - low, paper.std_error(lambda x: curve(high, x) - curve(low, x))]
    for found in (
        fit.interquartile_range(),
        fit.l_statistic(probabilities=[0.25, 0.75], coefficients=[-1, 1]),
    ):
        assert_allclose([found.estimate, found.std_error], expected)


def test_distribution_function_and_indicator_correlation(both):
    fit, paper = both
    x = paper.x[[0, 30, 100, 170, 198]]
    assert_allclose(fit.cdf(x), [paper.cdf(t) for t in x])
    assert_allclose(fit.indicator_correlation(x, x[1]), [paper.rho(t, x[1]) for t in x], atol=1e-12)
    assert fit.indicator_correlation([-np.inf, paper.x[-1]]).tolist() == [0, 0]
    wald, wilson = fit.pointwise(method="wald"), fit.pointwise()
    for t in x[:4]:
        share, spread = paper.cdf(t), paper.spread(paper.rho(t, t))
        reach = stats.norm.ppf(0.975) * np.sqrt(share * (1 - share) * spread)
        assert_allclose(wald.evaluate(t), np.clip([share - reach, share + reach], 0, 1))
        found = fit.proportion(t)
        assert_allclose(wilson.evaluate(t), [found.low, found.high])
        for limit in (found.low, found.high):  # Wilson's limits solve the score equation
            score = abs(share - limit) / np.sqrt(limit * (1 - limit) * spread)
            assert_allclose(score, stats.norm.ppf(0.975))
    outside = fit.proportion(paper.x[0] - 1)
    assert_allclose(wilson.evaluate(paper.x[0] - 1), [0, outside.high])
    assert outside.high > 3 / paper.n


def test_optimal_weights(both):
    fit, paper = both
    x = paper.quantile(0.4)
    each = 1 / (1 + (fit.counts[fit.subjects] - 1) * paper.rho(x, x))
    assert_allclose(fit.optimal_weights(x), each / each.sum())
    found, share = fit.proportion(x, optimal=True), each @ (fit.values <= x) / each.sum()
    assert_allclose([found.estimate, found.std_error**2], [share, share * (1 - share) / each.sum()])
    assert 1 / each.sum() < paper.spread(paper.rho(x, x))


@pytest.mark.parametrize(
    ("side", "method"),
    [("two-sided", "logit"), ("two-sided", "plain"), ("lower", "logit"), ("upper", "logit")],
)
def test_tolerance_interval_stops_where_its_equation_first_fails(both, side, method):
    fit, paper = both
    for content in (0.75, 0.9):
        grid = np.linspace(0, (1 - content) / (1 + (side == "two-sided")), 702)[1:-1] - 1e-9

        def holds(tail, content=content):
            return paper.tolerance_statistic(tail, content, side, method) <= stats.norm.ppf(0.05)

        found = fit.tolerance_interval(content, side=side, method=method)
        reported = max(found.low_probability, 1 - found.high_probability)
        since_it_first_held = list(dropwhile(lambda tail: not holds(tail), grid[grid < reported]))
        assert since_it_first_held and all(map(holds, since_it_first_held))
        assert holds(reported - 1e-9) and not holds(reported + 1e-9)
        assert found.low == (-np.inf if side == "upper" else paper.quantile(reported))
        assert found.high == (np.inf if side == "lower" else paper.quantile(1 - reported))


def test_other_weights_sum_influences_within_subjects(study):
    values, subjects = study
    weights = np.random.default_rng(1).uniform(0.5, 2, len(values))
    fit, shares = jr.lstats.fit(values, subjects, weights=weights), weights / weights.sum()

    def covariance(*columns):
        totals = np.array([np.bincount(subjects, shares * (c - shares @ c)) for c in columns])
        return totals @ totals.T

    found = fit.functional(lambda values, weights: (weights @ values, weights @ jnp.log(values)))
    assert_allclose(found.covariance, covariance(values, np.log(values)))
    assert_allclose(fit.mean().std_error, found.std_error[0])
    std_error = np.sqrt(covariance(values <= 13)[0, 0])
    assert_allclose(fit.proportion(13).std_error, std_error)
    low, high = fit.pointwise(method="wald").evaluate(13)
    assert_allclose(high - low, 2 * stats.norm.ppf(0.975) * std_error)


def test_smooth_weight_function_gives_ginis_mean_difference(study):
    values, subjects = study
    fit = jr.lstats.fit(values, subjects)
    found = fit.l_statistic(lambda u: 4 * u - 2)
    direct = fit.functional(lambda x, w: w @ jnp.abs(x[:, None] - x) @ w)
    assert_allclose([found.estimate, found.std_error], [direct.estimate, direct.std_error])


def test_trimmed_mean_against_scipy(study):
    values = study[0][:40]
    fit = jr.lstats.fit(values, range(40))
    assert_allclose(fit.trimmed_mean(0.1).estimate, stats.trim_mean(values, 0.1))
    assert_allclose(fit.trimmed_mean(0).estimate, values.mean())
    # SciPy rounds 4.5 values down to 4; here the fifth from each end keeps half its weight.
    halfway = (32 * stats.trim_mean(values, 0.1) + 30 * stats.trim_mean(values, 0.125)) / 62
    assert_allclose(fit.trimmed_mean(4.5 / 40).estimate, halfway)


def test_the_standard_error_is_continuous_in_a_users_weights():
    rng = np.random.default_rng(0)
    for counts in (np.tile([1, 2, 3, 4], 10), np.r_[np.tile([1, 2, 4], 4), 12, 30, 37]):
        subjects = np.repeat(np.arange(len(counts)), counts)
        values = rng.normal(size=len(counts))[subjects] + rng.normal(size=len(subjects))
        noise, steps = rng.normal(size=len(subjects)), np.r_[0, 1e-4, np.linspace(0.01, 0.6, 60)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jr.InferenceWarning)
            fits = [jr.lstats.fit(values, subjects, weights=np.exp(step * noise)) for step in steps]
            errors = np.array([fit.mean().std_error for fit in fits])
            pooled = jr.lstats.fit(values, subjects, weights="observation").mean().std_error
        assert_allclose(errors[:2], pooled, rtol=1e-4)
        assert np.abs(np.diff(np.log(errors))).max() < 0.02


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("far", [3.5, 4, 5])
def test_the_normal_fit_takes_the_highest_maximum(far):
    values, subjects = np.r_[-far, far, np.tile([-1.0, 1], 12)], np.r_[0, 1, np.repeat([2, 3], 12)]

    def deviance(mean, between, within):
        covariance = between * (subjects[:, None] == subjects) + within * np.eye(26)
        return -stats.multivariate_normal(np.full(26, mean), covariance).logpdf(values)

    searches = (
        optimize.minimize(lambda t: deviance(0, *np.exp(t)), [start, 0]) for start in (-8, 2)
    )
    fit = jr.core.lstats.normal_mle(jr.core.lstats.repeated(values, subjects))
    assert deviance(*map(float, fit[:3])) <= min(search.fun for search in searches) + 1e-8
