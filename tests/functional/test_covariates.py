"""Functionals with covariates, and the faults of those that go without."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrank as jr
from jaxrank._runtime import compiled

rng = np.random.default_rng(0)
X = rng.gamma(6, size=48)
Y = 2 * X + rng.normal(size=48)
RANKS, SUBJECTS = np.arange(48) % 4 % 3 + 1, np.arange(48) // 2
FITS = {
    "rss": lambda y=Y, **more: jr.rss.fit(y, RANKS, set_size=3, estimator="stratified", **more),
    "lstats": lambda y=Y, **more: jr.lstats.fit(y, SUBJECTS, **more),
    "rr": lambda y=Y, **more: jr.rr.fit(
        y, sample=np.arange(48) % 2, probabilities=[0.9, 0.1], **more
    ),
    "known": lambda y=Y, **more: jr.rr.fit(y, probabilities=0.8, known=[8, 9, 16], **more),
}


def ratio(values, weights, covariates):
    return weights @ values / (weights @ covariates[:, 0])


def both(result):
    return [result.estimate, result.std_error]


@pytest.mark.parametrize("family", FITS)
def test_a_ratio_estimator_is_the_root_of_its_equation(family):
    fit = FITS[family](Y.round(), covariates=X)
    root = fit.solve(lambda theta, value, covariates: value - theta * covariates[0], 1.0)
    assert_allclose(both(fit.functional(ratio, covariates=True)), both(root))


def test_the_core_gives_the_fits_ratio(x64):
    def ratios(y, x):
        ranked = jr.core.rss.ranked(y, RANKS, 3)
        known = jr.core.rr.pool([y], [0.8], known=([8, 9, 16], np.full(3, 1 / 3)))
        return [jr.core.functional(design, ratio, covariates=x)[:2] for design in (ranked, known)]

    fits = [FITS[family](covariates=X) for family in ("rss", "known")]
    expected = [both(fit.functional(ratio, covariates=True)) for fit in fits]
    assert_allclose(compiled(ratios)(Y, X), expected)


def test_covariates_must_have_been_given():
    with pytest.raises(jr.InputError, match="pass covariates= to the fit"):
        FITS["rss"]().functional(ratio, covariates=True)


@pytest.mark.parametrize("family", ["rss", "lstats", "rr"])
def test_an_outside_column_is_refused_where_the_rows_have_moved(family):
    with pytest.raises(jr.InputError, match=r"paired wrongly.*covariates=True"):
        FITS[family]().functional(lambda values, weights: weights @ X)


def test_a_column_that_was_sorted_on_purpose_is_kept_with_a_warning():
    column, fit = X[np.argsort(Y)], FITS["lstats"]()
    with pytest.warns(jr.InferenceWarning, match="may be paired wrongly"):
        assert_allclose(fit.functional(lambda values, weights: weights @ column).estimate, X.mean())
    with pytest.raises(jr.InputError, match="would be paired wrongly"):
        fit.functional(lambda values, weights: weights @ SUBJECTS)


def test_the_older_functions_of_the_core_sort_too():
    tally, survey = jr.core.rss.tally(Y, RANKS, 3), jr.core.rr.pool([Y[:24], Y[24:]], [0.8, 0.2])
    for function, sample in (
        (jr.core.rss.functional, tally),
        (jr.core.rr.monotone_functional, survey),
    ):
        with pytest.raises(ValueError, match="would be paired wrongly"):
            function(sample, lambda values, weights: weights @ X)


def test_an_absent_covariate_is_not_read_as_the_last():
    with pytest.raises(jr.InputError, match="past the 1 column"):
        FITS["lstats"](covariates=X).functional(lambda y, w, x: w @ x[:, 3], covariates=True)


def test_a_column_in_line_does_not_hide_a_part_that_ignores_the_weights():
    with pytest.raises(jr.InputError, match="partly ignores the weights"):
        FITS["lstats"](np.sort(Y)).functional(lambda y, w: w @ X / y.mean())


@pytest.mark.filterwarnings("ignore:functional partly ignores")
@pytest.mark.parametrize("seed", range(10))
def test_a_plug_in_that_has_no_effect_to_first_order_is_kept(seed):
    values = np.random.default_rng(seed).gamma(4, size=20)
    fit = jr.lstats.fit(values, range(20))
    deviation = fit.functional(lambda x, w: w @ abs(x - jnp.median(x)))
    assert_allclose(deviation.estimate, abs(values - np.median(values)).mean())


def test_an_outside_column_serves_where_it_is_in_line():
    fit = FITS["rss"](np.sort(Y))
    shares = 1 / (3 * np.bincount(RANKS)[RANKS])
    assert_allclose(fit.functional(lambda values, weights: weights @ X).estimate, shares @ X)
    fit = FITS["rss"]()
    assert_allclose(both(fit.functional(lambda _, weights: weights @ fit.x)), both(fit.mean()))


@pytest.mark.parametrize(
    ("family", "function"),
    [
        ("lstats", lambda x, w: w @ x / jnp.median(x)),
        ("lstats", lambda x, w: w**2 @ x / (w @ w)),
        ("rss", lambda x, w: w @ (x - x.mean()) ** 3),
        ("rr", lambda x, w: (w @ x, w @ x / x.std())),
    ],
)
def test_a_function_that_partly_ignores_the_weights_is_refused(family, function):
    with pytest.raises(jr.InputError, match="partly ignores the weights"):
        FITS[family]().functional(function)


def test_so_is_one_that_ignores_them_for_a_covariate():
    with pytest.raises(jr.InputError, match="partly ignores the weights"):
        FITS["lstats"](covariates=X).functional(lambda y, w, x: w @ y / x.mean(), covariates=True)


def test_what_is_true_but_for_terms_of_order_one_over_n_is_kept():
    def statistics(x, w):
        bessel = w @ (x - w @ x) ** 2 * len(x) / (len(x) - 1)
        return bessel, w @ (x * w.cumsum()), x.mean() + w @ (x - x.mean()), w @ x / x.max()

    expected = [Y.var(ddof=1), np.sort(Y) @ np.arange(1, 49) / 48**2, Y.mean(), Y.mean() / Y.max()]
    assert_allclose(FITS["lstats"]().functional(statistics).estimate, expected)


def test_the_weight_of_a_category_has_a_meaning():
    squares = FITS["rss"](SUBJECTS % 3).functional(lambda x, w: w @ (w * x))
    shares = np.bincount(SUBJECTS % 3, 1 / (3 * np.bincount(RANKS)[RANKS]))
    assert_allclose(squares.estimate, shares**2 @ np.arange(3))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, w: x.mean(), "ignores the weights"),
        (lambda x, w: w @ x / jnp.median(x), "ignores the weights"),
        (lambda x, w: w @ x / (x > 30).mean(), "ignores the weights"),
        (lambda x, w: w @ X, "paired wrongly"),
        (lambda x, w: w[x.argsort()] @ jnp.asarray(X)[x.argsort()], "paired wrongly"),
    ],
)
def test_the_core_refuses_them_while_it_traces(function, message):
    with pytest.raises(ValueError, match=message):
        jax.eval_shape(lambda y: jr.core.functional(jr.core.rss.ranked(y, RANKS, 3), function), Y)


def test_the_core_gives_no_interval_to_an_entry_without_a_derivative(x64):
    def statistics(x, w):
        return x.mean() + w @ (x - x.mean()), x.max(), w @ X

    errors = compiled(lambda y: jr.core.functional(jr.core.weighted(y), statistics).std_error)(Y)
    assert_allclose(errors, np.array([Y.std(), np.nan, X.std()]) / 47**0.5)
