"""Calibrated intervals, the advice to use them, and tests that agree with their intervals."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxrank as jr
from jaxrank import core
from jaxrank.numerics.hashing import random_below
from tests.families import SIMPLE, numbers

N = 60
_rng = np.random.default_rng(0)
COVARIATE = _rng.normal(size=N)
SKEWED = np.exp(0.6 * COVARIATE + 0.8 * _rng.normal(size=N)).round(1)  # with ties
RANKS, SUBJECTS = np.arange(N) % 3 + 1, np.arange(N) // 2
CALIBRATED = {"method": "calibrated", "seed": 7}

# Each as a fit and as the core's design.
DESIGNS = {
    "rss": (
        lambda x: jr.rss.fit(x, RANKS, set_size=3, covariates=COVARIATE),
        lambda x: core.rss.ranked(x, RANKS, 3),
    ),
    "jps": (
        lambda x: jr.rss.fit(x, RANKS, set_size=3, design="jps", covariates=COVARIATE),
        lambda x: core.rss.ranked(x, RANKS, 3, design="jps"),
    ),
    "lstats": (
        lambda x: jr.lstats.fit(x, SUBJECTS, covariates=COVARIATE),
        lambda x: core.lstats.repeated(x, SUBJECTS),
    ),
    "rr": (
        lambda x: jr.rr.fit([x[:30], x[30:]], probabilities=[0.9, 0.1], covariates=COVARIATE),
        lambda x: core.rr.pool([x[:30], x[30:]], jnp.array([0.9, 0.1])),
    ),
}


def gap(one, other):
    return abs(one - other)


def centred(theta, value, _):
    return jnp.arctan(value) - theta


# The arguments of each, which the core takes after its design, and then any covariates.
STATISTICS = {
    "mean": ((), ()),
    "variance": ((), ()),
    "trimmed_mean": ((0.1,), ()),
    "winsorized_mean": ((0.1,), ()),
    "interquartile_range": ((), ()),
    "l_statistic": ((lambda u: 2 * u,), ()),
    "functional": ((jnp.dot,), ()),
    "u_statistic": ((gap,), ()),
    "covariance": ((), (COVARIATE,)),
    "kendall_tau": ((), (COVARIATE,)),
    "solve": ((centred, 0.0), (COVARIATE,)),
    "regression": ((), (COVARIATE,)),
}
every_design = pytest.mark.parametrize("family", DESIGNS)


def in_core(function):
    with jax.enable_x64(True):
        return np.hstack(
            jax.jit(function, compiler_options={"xla_backend_optimization_level": 0})()
        )


@every_design
@pytest.mark.parametrize("name", STATISTICS)
def test_every_statistic_keeps_its_estimate_and_widens_its_interval(family, name):
    question = getattr(DESIGNS[family][0](SKEWED), name)
    usual, found = question(*STATISTICS[name][0]), question(*STATISTICS[name][0], **CALIBRATED)
    assert found.method == "calibrated"
    assert_allclose([found.estimate, found.std_error], [usual.estimate, usual.std_error])
    assert np.all((found.low <= usual.low + 1e-9) & (found.high >= usual.high - 1e-9))
    assert np.all(found.high - found.low < 20 * (usual.high - usual.low))


@every_design
@pytest.mark.parametrize("name", ["variance", "regression"])
def test_the_core_gives_the_eager_limits(family, name):
    fit, design = DESIGNS[family]
    found = in_core(lambda: getattr(core, name)(design(SKEWED), *STATISTICS[name][1], **CALIBRATED))
    assert_allclose(found, numbers(getattr(fit(SKEWED), name)(**CALIBRATED)), rtol=1e-6)


@pytest.mark.parametrize("name", ["compare", "auc"])
def test_so_do_comparisons(name):
    (first, one), (second, other) = DESIGNS["rss"], DESIGNS["lstats"]
    fits = first(SKEWED), second(SKEWED**0.5)
    usual, found = (
        getattr(jr, name)(*fits, level=0.9),
        getattr(jr, name)(*fits, level=0.9, **CALIBRATED),
    )
    assert found.low <= usual.low and usual.high <= found.high
    designs = lambda: (one(SKEWED), other(SKEWED**0.5))  # noqa: E731
    assert_allclose(
        in_core(lambda: getattr(core, name)(*designs(), level=0.9, **CALIBRATED)),
        numbers(found),
        rtol=1e-6,
    )


@pytest.mark.parametrize("family", ["rss", "lstats", "rr"])
def test_the_mean_is_the_textbook_bootstrap_t(family):
    strata, shares = {
        "rss": (SKEWED.reshape(-1, 3).T, np.full(3, 1 / 3)),
        "lstats": (SKEWED.reshape(1, -1, 2).mean(axis=2), np.ones(1)),
        "rr": (SKEWED.reshape(2, -1), np.array([9 / 8, -1 / 8])),
    }[family]

    def mean_and_error(x):
        return x.mean(axis=-1) @ shares, (x.var(axis=-1, ddof=1) @ shares**2 / x.shape[-1]) ** 0.5

    drawn = np.random.default_rng(0).integers(strata.shape[1], size=(50_000, *strata.shape))
    (mean, error), (means, errors) = (
        mean_and_error(strata),
        mean_and_error(np.take_along_axis(strata[None], drawn, 2)),
    )
    fit = DESIGNS[family][0](SKEWED)
    reaches = [fit.mean(method="calibrated", seed=seed).high - mean for seed in range(30)]
    assert_allclose(
        np.mean(reaches), -np.quantile((means - mean) / errors, 0.025) * error, rtol=0.04
    )
    assert 0 < np.std(reaches) < 0.08 * np.mean(reaches)


def test_the_draws_are_uniform_and_independent():
    draws = np.asarray(random_below(3, np.arange(300)[:, None], np.arange(2000), 10))
    for pairs in (10 * draws[::2] + draws[1::2], 10 * draws[:, ::2] + draws[:, 1::2]):
        assert stats.chisquare(np.bincount(pairs.ravel())).pvalue > 1e-3
    wide = np.asarray(random_below(0, np.arange(10**5), 0, 3 * 10**7))
    assert stats.kstest(wide / 3e7, "uniform").pvalue > 1e-3


def test_neither_the_order_of_the_rows_nor_the_units_matter():
    order = np.random.default_rng(1).permutation(N)
    for fit in (
        lambda x, rows: jr.rss.fit(x[rows], RANKS[rows], set_size=3),
        lambda x, rows: jr.lstats.fit(x[rows], SUBJECTS[rows]),
    ):
        expected = numbers(fit(SKEWED, slice(None)).mean(**CALIBRATED))
        assert_allclose(numbers(fit(1e250 * SKEWED, order).mean(**CALIBRATED)), 1e250 * expected)


@pytest.mark.usefixtures("long_simulation")
def test_it_holds_on_a_skewed_ranked_sample(x64):
    def covered(key):
        values = (
            core.sampling.ranked_set(key, (10,) * 3, population=lambda u: -jnp.log1p(-u)) ** 1.5
        )
        design, truth = core.rss.ranked(values, core.sampling.ranks_of((10,) * 3), 3), 1.329340388
        found = core.mean(design), core.mean(design, method="calibrated")
        return jnp.array([(each.low <= truth) & (truth <= each.high) for each in found])

    usual, calibrated = jax.lax.map(covered, jax.random.split(jax.random.key(0), 3000)).mean(axis=0)
    assert usual < 0.92 and calibrated > 0.925


@pytest.mark.filterwarnings("ignore:.*(infinite|too few):jaxrank.InferenceWarning")
@pytest.mark.parametrize(("n", "level"), [(15, 0.95), (40, 0.9), (333, 0.99)])
def test_quantiles_of_independent_measurements_are_the_exact_binomial_ones(n, level):
    values, wanted = np.random.default_rng(n).normal(size=n), [0.01, 0.1, 0.5, 0.77, 0.99]
    exact = [stats.quantile_test(values, p=p).confidence_interval(level) for p in wanted]
    expected = np.where(np.isnan(exact), [-np.inf, np.inf], exact)
    for family in ("lstats", "rss"):
        found = SIMPLE[family](values).quantile(wanted, level=level, method="calibrated")
        assert_array_equal(np.column_stack([found.low, found.high]), expected)


def test_an_extreme_quantile_of_distinct_values_has_width():
    with pytest.warns(jr.InferenceWarning, match="only the sample") as said:
        found = SIMPLE["lstats"](np.arange(1.0, 16)).quantile([0.01, 0.99])
    assert_array_equal([found.low, found.high], [[1, 14], [2, 15]])
    assert not any("ties" in str(warning.message) for warning in said)


@every_design
def test_shares_and_tolerance_intervals_take_the_method(family):
    fit, design = DESIGNS[family]
    fit, share = fit(SKEWED), fit(SKEWED).proportion(at_most=1, method="calibrated")
    assert_allclose(
        in_core(lambda: core.proportion(design(SKEWED), 1.0, method="calibrated")), numbers(share)
    )
    limits = fit.tolerance_interval(0.5, 0.9, method="calibrated")
    assert (share.method, limits.method) == ("calibrated", "calibrated")
    expected = in_core(
        lambda: core.tolerance_interval(design(SKEWED), 0.5, level=0.9, method="calibrated")
    )
    assert_allclose([limits.low, limits.high], expected)


@every_design
def test_a_default_says_when_it_is_likely_to_fall_short(family):
    fit = DESIGNS[family][0]
    with warnings.catch_warnings():
        warnings.simplefilter("error", jr.InferenceWarning)
        assert not fit(SKEWED**2).mean(**CALIBRATED).notes
        for question in ("mean", "variance"):
            with pytest.warns(jr.InferenceWarning, match="skewed.*method='calibrated'"):
                assert getattr(fit(SKEWED**2), question)().notes
    samples = np.random.default_rng(0).normal(size=(200, N))
    said = [any("calibrated" in note for note in fit(x).variance().notes) for x in samples]
    assert np.mean(said) < 0.05


def test_so_does_the_default_tolerance_interval():
    with pytest.warns(jr.InferenceWarning, match="logit tolerance interval.*method='calibrated'"):
        DESIGNS["lstats"][0](SKEWED).tolerance_interval(0.5)


def results(fit, level):
    other = DESIGNS["lstats"][0](SKEWED + 0.3)
    for options in ({"level": level}, {"level": level, **CALIBRATED}):
        yield from (fit.mean(**options), fit.variance(**options), fit.quantile(0.4, **options))
        yield from (fit.proportion(at_most=0.6, **options), fit.regression(**options)["x1"])
        yield from (jr.compare(fit, other, **options), jr.auc(fit, other, **options))
        yield jr.compare(fit, other, statistic="median", **options)


def assert_agrees(found):
    nudge, risk = 1e-6 * (found.high - found.low), 1 - found.level
    for limit, outwards, alternative in ((found.low, -1, "greater"), (found.high, 1, "less")):
        assert found.test(limit - outwards * nudge).p_value > risk, found
        if limit not in (0, 1):
            assert found.test(limit + outwards * nudge).p_value < risk, found
            beyond = found.test(limit + outwards * nudge, alternative=alternative)
            assert beyond.p_value == pytest.approx(risk / 2, rel=1e-3), found


@every_design
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_every_test_agrees_with_its_interval(family, level):
    for found in results(DESIGNS[family][0](SKEWED), level):
        assert_agrees(found)


@pytest.mark.usefixtures("optimised")
def test_a_calibrated_p_value_is_the_level_at_which_a_limit_reaches_the_value():
    fit = DESIGNS["rss"][0](SKEWED)
    for level in (0.5, 0.99, 0.9999):
        limit = fit.mean(level=level, **CALIBRATED).high
        assert fit.mean(**CALIBRATED).test(limit).p_value == pytest.approx(1 - level, rel=1e-6)


@pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")
def test_a_mixture_rate_is_tested_as_its_interval_is_found():
    rng = np.random.default_rng(0)
    first, second, mixed = (rng.normal(shift, 1, (80, 3)) for shift in (1.5, 0, 0))
    mixed[:30] += 1.5
    found = jr.mixture.fit(mixed, first, second)
    assert_agrees(found)
    wider = jr.mixture.fit(mixed, first, second, level=0.999)
    assert found.test(wider.low).p_value == pytest.approx(0.001, rel=1e-4)
    for _ in range(60):
        fit = jr.mixture.fit(*(rng.normal(shift, 1, (50, 6)) for shift in (0, 0.5, 0)))
        assert (fit.test(0).p_value < 0.05) == (fit.low > 0)


def test_a_method_or_seed_that_is_none_of_ours():
    fit = DESIGNS["lstats"][0](SKEWED)
    with pytest.raises(jr.InputError, match="Did you mean 'calibrated'"):
        fit.mean(method="calibrate")
    with pytest.raises(jr.InputError, match="seed"):
        fit.mean(method="calibrated", seed=-1)
    with pytest.raises(ValueError, match="method must be"):
        core.mean(DESIGNS["lstats"][1](SKEWED), method="bootstrap")


@pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")
def test_a_constant_group_one_side_and_a_tie():
    flat, varied = SIMPLE["lstats"](np.zeros(20)), SIMPLE["lstats"](SKEWED)
    found, alone = jr.compare(varied, flat, **CALIBRATED), varied.mean(**CALIBRATED)
    assert_allclose([found.low, found.high], [alone.low, alone.high])
    ranked = DESIGNS["rss"][0](SKEWED)
    for side, alternative, end in (("lower", "greater", "low"), ("upper", "less", "high")):
        share = ranked.proportion(above=1, side=side)
        test = share.test(getattr(share, end), alternative=alternative)
        assert test.p_value == pytest.approx(0.05)
    median = SIMPLE["lstats"](np.r_[np.zeros(24), 1:7]).quantile(0.5)
    assert median.high == 0 and median.test(0.1).p_value < 0.05 < median.test(0).p_value


def test_an_estimate_that_leans_on_the_ranking_says_when_the_data_reject_it():
    for design in ("rss", "jps"):
        fit = jr.rss.fit(SKEWED, RANKS, set_size=3, estimator="npmle", design=design)
        for question in (fit.trimmed_mean, lambda fit=fit: fit.quantile(0.5)):
            with pytest.warns(jr.InferenceWarning, match="contradict.*stratified estimator"):
                question()
