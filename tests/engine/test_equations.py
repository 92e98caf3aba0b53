"""Estimating equations and regression, against sandwiches written out in NumPy."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import jaxrank as jr
from tests.families import FITS, SIMPLE

N = 120
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 2))
TERMS = np.column_stack([np.ones(N), X])
Y = TERMS @ [1, 2, -1] + RNG.normal(size=N) * (1 + X[:, 0] ** 2)
FLAGS = (RNG.random(N) < special.expit(TERMS @ [-0.3, 1, 0.5])) * 1.0
SITES = RNG.choice(["south", "north", "west"], N)
SUBJECTS = np.repeat(np.arange(48), [1, 2, 3, 4] * 12)
RANKS = np.repeat([1, 2, 3], [20, 40, 60])


def weighted_fit(values, weights, family):
    """The coefficients, and each row's influence."""
    link = (lambda x: x) if family == "linear" else special.expit
    theta = optimize.root(
        lambda t: weights * (values - link(TERMS @ t)) @ TERMS, np.zeros(3), tol=1e-13
    ).x
    fitted = link(TERMS @ theta)
    bread = (TERMS.T * weights * (1 if family == "linear" else fitted * (1 - fitted))) @ TERMS
    return theta, (values - fitted)[:, None] * TERMS @ np.linalg.inv(bread)


def within(groups, terms):
    parts = [terms[groups == group] for group in np.unique(groups)]
    return sum(len(part) * np.cov(part.T) for part in parts)


@pytest.mark.parametrize(("model", "values"), [("linear", Y), ("logistic", FLAGS)])
def test_each_design_adds_up_its_own_sandwich(model, values, family):
    if family == "lstats":
        weights = 1 / np.bincount(SUBJECTS)[SUBJECTS] / 48
        fit = jr.lstats.fit(values, SUBJECTS, covariates=X)
    elif family == "rss":
        weights = 1 / np.bincount(RANKS)[RANKS] / 3
        fit = jr.rss.fit(values, RANKS, set_size=3, estimator="stratified", covariates=X)
    else:
        weights = np.where(RANKS == 1, -0.125 / 20, 1.125 / 100)
        fit = jr.rr.fit(values, sample=RANKS == 1, probabilities=[0.9, 0.1], covariates=X)
    theta, influence = weighted_fit(values, weights, model)
    terms = weights[:, None] * influence
    totals = pd.DataFrame(terms).groupby(SUBJECTS).sum().to_numpy()
    expected = {
        "lstats": totals.T @ totals,
        "rss": within(RANKS, terms),
        "rr": within(RANKS == 1, terms),
    }

    def score(theta, value, covariates):
        row = jnp.append(1, covariates)
        return row * (
            value - (row @ theta if model == "linear" else 1 / (1 + jnp.exp(-row @ theta)))
        )

    for found in (fit.regression(model), fit.solve(score, np.zeros(3))):
        assert_allclose(found.estimate, theta, rtol=1e-9)
        assert_allclose(found.covariance, expected[family], rtol=1e-8)


def test_a_known_distribution_is_averaged_out_of_each_score():
    """A forced response becomes (answer - 1/6) / (2/3), which is unbiased for the truth."""
    fit = jr.rr.fit(FLAGS, probabilities=2 / 3, known=[0, 1], covariates=X)
    theta, influence = weighted_fit((FLAGS - 1 / 6) * 1.5, np.full(N, 1 / N), "logistic")
    found = fit.regression("logistic")
    assert_allclose(found.estimate, theta, rtol=1e-9)
    assert_allclose(found.covariance, np.cov(influence.T) / N, rtol=1e-8)
    squares = jr.rr.fit(Y, probabilities=0.8, known={1: 0.25, 3: 0.75}, covariates=X)
    unbiased = (Y**2 - 0.2 * 7) / 0.8 * X[:, 0]
    found = squares.solve(lambda theta, value, x: value**2 * x[0] - theta, 0.0)
    assert_allclose(
        [found.estimate, found.std_error], [unbiased.mean(), unbiased.std(ddof=1) / N**0.5]
    )


@pytest.mark.filterwarnings("ignore:The data contradict:jaxrank.InferenceWarning")
def test_with_no_covariates_an_equation_is_a_functional(family):
    fit = FITS[family](Y[:-1])
    found = fit.solve(lambda t, y, _: [y - t[0], (y - t[0]) ** 2 - t[1]], [0, 0])
    mean, variance = fit.mean(), fit.variance(estimator="v")
    assert_allclose(found.estimate, [mean.estimate, variance.estimate])
    assert_allclose(found.std_error, [mean.std_error, variance.std_error])
    assert_allclose(found.low[0], mean.low)


@pytest.mark.parametrize(
    ("score", "start", "expected"),
    [
        (lambda t, y, x: (y > 1) - 1 / (1 + jnp.exp(-t)), 25.0, special.logit((Y > 1).mean())),
        (lambda t, y, x: 1e4 * y**2 - jnp.exp(t), 0.0, np.log(1e4 * (Y**2).mean())),
        (lambda t, y, x: jnp.log(y**2 / t), 1e4, np.exp(np.log(Y**2).mean())),
        (
            lambda t, y, x: jnp.clip(y - t, -1, 1),
            0.0,
            optimize.brentq(lambda t: (Y - t).clip(-1, 1).sum(), -9, 9),
        ),
        (
            lambda t, y, x: [y - t[0], y**2 - t[0] * t[1]],
            [0, 0],
            [Y.mean(), (Y**2).mean() / Y.mean()],
        ),
        (
            lambda t, y, x: [1e-40 * (y - 1e30 * t[0]), 1e20 * y - t[1]],
            [0, 0],
            Y.mean() * np.array([1e-30, 1e20]),
        ),
    ],
    ids=["saturated", "overflowing", "leaving the domain", "huber", "singular start", "scales"],
)
def test_awkward_equations_converge(score, start, expected):
    assert_allclose(SIMPLE["lstats"](Y).solve(score, start).estimate, expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("score", "start", "cause"),
    [
        (lambda t, y, x: y**2 + t**2 + 1, 1.0, "No root"),
        (lambda t, y, x: jnp.exp(-t) * (1 + y**2), 0.0, "No root"),
        (lambda t, y, x: [y - t.sum(), 2 * (y - t.sum())], [0, 0], "singular"),
        (lambda t, y, x: (y <= t) - 0.5, 0.0, "step function"),
        (lambda t, y, x: jnp.log(y) - t, 0.0, "not finite"),
        (lambda t, y, x: y - t[0], [0, 0], "must return 2"),
        (lambda t, y, x: y - t * x[2], 0.0, "past the end"),
        (lambda t, y, x: [y - t[0], y - t[2]], [0, 0], "past the end"),
        (lambda t, y, x: np.log(y) - t, 0.0, r"jax\.numpy"),
        (lambda t, y: y - t, 0.0, r"\(theta, value, covariates\)"),
        (lambda t, y, x: y - t, np.nan, "start"),
        ("mean", 0.0, "must be a function"),
    ],
)
def test_equations_that_cannot_be_solved_say_why(score, start, cause):
    with pytest.raises(jr.InputError, match=cause):
        SIMPLE["lstats"](Y, covariates=X).solve(score, start)


def test_a_jump_beside_a_smooth_part_and_a_perfect_fit_are_doubted():
    with pytest.warns(jr.InferenceWarning, match="jumps in theta"):
        SIMPLE["lstats"](Y).solve(lambda t, y, x: [y - t[0], (y <= t[0]) - t[1]], [0, 0.5])
    line = SIMPLE["lstats"](2 * X[:, 0] + 1, covariates=X)
    with pytest.warns(jr.InferenceWarning, match="no variation"):
        line.solve(lambda t, y, x: (y - t[0] - t[1] * x[0]) * jnp.array([1, x[0]]), [0, 0])


def test_a_changed_closure_is_not_answered_from_the_cache():
    fit, shift = SIMPLE["lstats"](Y), [0.0]
    for shift[0] in (1.0, 2.0):
        assert_allclose(
            fit.solve(lambda t, y, x: y + shift[0] - t, 0.0).estimate, Y.mean() + shift[0]
        )


@pytest.mark.parametrize(
    ("values", "covariates", "model", "cause"),
    [
        (Y, None, "linear", "pass covariates="),
        (Y, X, "poisson", "family must be"),
        (Y, X, "logistic", "values of 0 and 1"),
        (X[:, 0] > 0, X, "logistic", "separat"),
        (FLAGS * (SITES != "north"), SITES, "logistic", "separat"),
        (np.maximum(FLAGS, SITES == "west"), SITES, "logistic", "separat"),
        (np.zeros(N), X, "logistic", "all alike"),
        (Y, TERMS, "linear", "'x1' is constant"),
        (Y, np.column_stack([X, X.sum(axis=1)]), "linear", "'x3' is collinear"),
        (Y[:2], X[:2], "linear", "collinear"),
    ],
)
def test_regressions_that_cannot_be_fitted_say_why(values, covariates, model, cause):
    with pytest.raises(jr.InputError, match=cause):
        SIMPLE["lstats"](values, covariates=covariates).regression(model)


def test_uncentred_covariates_cost_no_accuracy():
    for model, values in (("linear", Y + 1e12), ("logistic", FLAGS)):
        plain = SIMPLE["lstats"](values, covariates=X).regression(model)
        found = SIMPLE["lstats"](values, covariates=X * [1e3, 1e-90] + [1.7e9, 0]).regression(model)
        assert_allclose(found.estimate[1:] * [1e3, 1e-90], plain.estimate[1:], rtol=1e-7)
        assert_allclose(found.std_error[1:] * [1e3, 1e-90], plain.std_error[1:], rtol=1e-7)


def test_a_perfect_fit_and_a_rare_level_are_doubted():
    with pytest.warns(jr.InferenceWarning, match="no variation"):
        found = SIMPLE["lstats"](TERMS @ [0.1, 0, 0.3], covariates=X).regression()
    assert_allclose(found.estimate, [0.1, 0, 0.3], atol=1e-14)
    with pytest.warns(jr.InferenceWarning, match="few independent units bear on 'x1'"):
        jr.lstats.fit(Y, SUBJECTS, covariates=SUBJECTS == 3).regression()


def test_categories_are_named_and_coded_against_their_first_level(simple):
    dummies = np.column_stack([X[:, 0], SITES == "south", SITES == "west"])
    expected = simple(Y, covariates=dummies).regression()
    table = {"age": X[:, 0], "site": SITES.tolist()}
    for options in [
        {"covariates": table},
        {"covariates": pd.DataFrame(table).to_records(index=False)},
        {"covariates": pl.DataFrame(table).cast({"site": pl.Categorical})},
        {"covariates": ["age", "site"], "data": pd.DataFrame(table)},
    ]:
        found = simple(Y, **options).regression()
        assert found.names == ("intercept", "age", "site[south]", "site[west]")
        assert_allclose(found.to_frame().estimate, expected.estimate)
    assert found["site[west]"].test().p_value == pytest.approx(expected["x3"].test().p_value)
    assert "site[south]" in repr(found) and found.to_frame().index[0] == "intercept"
    ordered = pd.Series(pd.Categorical(SITES, ["east", "west", "south", "north"]), name="site")
    assert simple(Y, covariates=ordered).covariate_names == ("site[south]", "site[north]")
    assert (
        simple(Y, covariates=list(zip(X[:, 0], SITES, strict=True))).covariate_names[1]
        == "x2[south]"
    )


def test_a_missing_covariate_takes_its_row_with_it(simple):
    gaps = pd.DataFrame({"age": X[:, 0], "site": SITES})
    gaps.loc[3, "age"], gaps.loc[8, "site"] = np.nan, None
    with pytest.raises(jr.InputError, match=r"covariates.* is missing"):
        simple(Y, covariates=gaps)
    with pytest.warns(jr.InferenceWarning, match="Omitted 2 of 120"):
        found = simple(Y, covariates=gaps, nan_policy="omit").regression()
    expected = simple(np.delete(Y, [3, 8]), covariates=gaps.dropna()).regression()
    assert_allclose(found.estimate, expected.estimate)


@pytest.mark.parametrize(
    ("covariates", "cause"),
    [
        (X[1:], "Unequal lengths"),
        (np.zeros((N, 2, 2)), "shape"),
        ([1.5] * (N - 1) + ["n/a"], "'n/a' at position 119"),
        (["a"] * N, "1 level"),
        (np.r_[np.inf, X[1:, 0]], "infinite"),
        (pd.DataFrame(X, columns=["a", "a"]), "second column named 'a'"),
        (pd.Series(X[:, 0], index=np.arange(N)[::-1]), "different orders"),
        ("age", "data="),
        (np.c_[X, SITES], "array of text"),
        (iter(X), "in memory"),
    ],
)
def test_bad_covariates_are_refused(simple, covariates, cause):
    with pytest.raises(jr.InputError, match=cause):
        simple(pd.Series(Y), covariates=covariates)


def test_covariates_follow_their_rows_in_every_layout():
    def estimate(fit):
        return fit.regression().estimate

    wide = jr.lstats.fit(Y.reshape(-1, 2), covariates=X[:60])
    assert_allclose(
        estimate(wide),
        estimate(jr.lstats.fit(Y, np.arange(N) // 2, covariates=X[:60].repeat(2, 0))),
    )
    weightless = jr.lstats.fit(Y, SUBJECTS, weights=SUBJECTS > 3, covariates=X)
    assert_allclose(estimate(weightless), np.linalg.lstsq(TERMS[10:], Y[10:])[0])
    chances, labels = {"b": 0.1, "a": 0.9}, np.where(np.arange(N) < 70, "a", "b")
    expected = estimate(
        jr.rr.fit(Y[::-1], sample=labels[::-1], probabilities=chances, covariates=X[::-1])
    )
    for covariates in (X, [X[:70], X[70:]], {"b": X[70:], "a": X[:70]}):
        fit = jr.rr.fit({"a": Y[:70], "b": Y[70:]}, probabilities=chances, covariates=covariates)
        assert_allclose(estimate(fit), expected)


@pytest.mark.filterwarnings("ignore:The data contradict:jaxrank.InferenceWarning")
def test_unequal_ranked_counts_get_the_consistent_estimator_or_none():
    """Ranked by the covariate, whose mean the moment estimator's weights would get wrong."""
    rng, ranks = np.random.default_rng(1), np.repeat([1, 2, 3], [500, 500, 3000])
    x = np.sort(rng.normal(size=(4000, 3)))[np.arange(4000), ranks - 1]
    y = x**2 + rng.normal(size=4000)
    with pytest.warns(jr.InferenceWarning, match="stratified estimator is, and was used"):
        found = jr.rss.fit(y, ranks, set_size=3, covariates=x).regression()
    assert (abs(found.estimate - [1, 0]) < 3 * found.std_error).all()
    assert np.polyfit(x, y, 1)[0] > 5 * found.std_error[1]
    assert (
        "perfect ranking"
        in jr.rss.fit(y, ranks, set_size=3).solve(lambda t, y, x: y - t, 0).notes[0]
    )
    gap = dict(values=Y, ranks=RANKS, set_size=4, covariates=X)
    with pytest.raises(jr.InputError, match="none when no unit has rank 4"):
        jr.rss.fit(**gap).regression()
    assert_allclose(
        jr.rss.fit(**gap, design="jps").regression().estimate, np.linalg.lstsq(TERMS, Y)[0]
    )
