import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrank as jr
from jaxrank.plot._influence import influence_curve

VALUES = np.random.default_rng(0).lognormal(size=50)


def variance(values, weights):
    return weights @ (values - weights @ values) ** 2


def test_closed_forms():
    assert_allclose(jr.influence(variance, VALUES), (VALUES - VALUES.mean()) ** 2 - VALUES.var())
    found = jr.influence(lambda x, w: [w @ jnp.log(x), (w @ x) / x.max()], VALUES)
    logs = np.log(VALUES)
    assert_allclose(found.T, [logs - logs.mean(), (VALUES - VALUES.mean()) / VALUES.max()])


def test_rows_of_several_variables():
    rows = np.column_stack([VALUES, np.sqrt(VALUES[::-1])])
    centred = rows - rows.mean(axis=0)
    found = jr.influence(lambda x, w: w @ (x - w @ x).prod(axis=1), rows)
    assert_allclose(found, centred.prod(axis=1) - centred.prod(axis=1).mean())


def test_weights_and_missing_rows():
    values, weights = [1, 2, np.nan, 7, 100], [2, 1, 1, 1, 0]
    with pytest.warns(jr.InferenceWarning, match="Omitted 1"):
        found = jr.influence(lambda x, w: w @ x, values, weights, nan_policy="omit")
    assert_allclose(found, np.array(values) - 2.75)
    with pytest.raises(jr.InputError, match="negative"):
        jr.influence(variance, [1, 2], [1, -1])


@pytest.mark.parametrize(
    "functional",
    [
        lambda x, w: w @ x / len(x),
        lambda x, w: w @ (x - jnp.median(x)) ** 2,
        lambda x, w: -w @ jnp.log(w) + w @ x,
        lambda x, w: w @ (x * np.arange(50)),
        lambda x, w: w @ x * x[-1] * w.min(),
    ],
)
def test_padding_never_shows(functional):
    with jax.enable_x64(True):
        expected = jax.jit(lambda x: jr.core.influence(functional, x))(VALUES)
    for _ in range(2):
        assert_allclose(jr.influence(functional, VALUES), expected)


def test_one_function_compiles_once_for_many_sizes(compilations):
    def analyse(size):
        values = np.random.default_rng(size).lognormal(size=size)
        return jr.influence(lambda x, w: jr.core.lstats.quantile(jnp.log(x), w, 0.4), values)

    analyse(50)
    with compilations() as seen:
        for size in (30, 50, 77, 120):
            analyse(size)
    assert seen == []


def test_a_changed_variable_is_not_served_stale():
    def scaled(x, w):
        return w @ x * number + w @ (x * array).sum(axis=0)

    for number, array in [
        (1.0, np.zeros((2, 1))),
        (1 + 1e-9, np.zeros((2, 1))),
        (1.0, np.ones((2, 1))),
    ]:
        expected = (number + array.sum()) * (VALUES - VALUES.mean())
        assert_allclose(jr.influence(scaled, VALUES), expected, rtol=1e-12)


def test_a_jitted_function_gets_each_fits_number_of_subjects():
    median = jax.jit(lambda x, w: jr.core.lstats.quantile(x, w, 0.5))
    values = np.random.default_rng(1).normal(size=120)
    for repeats in (2, 6):
        fit = jr.lstats.fit(values.reshape(-1, repeats))
        assert_allclose(fit.functional(median).std_error, fit.quantile(0.5).std_error)


@pytest.mark.parametrize(
    "functional",
    [
        lambda x, w: x.mean(),
        lambda x, w: x[jnp.searchsorted(jnp.cumsum(w), 0.5)],
        lambda x, w: w.sum(),
        lambda x, w: (w @ x, x.max()),
    ],
)
def test_a_zero_gradient_warns_and_gives_no_interval(functional):
    with pytest.warns(jr.InferenceWarning, match="in the weights is zero"):
        found = jr.lstats.fit(VALUES.reshape(25, 2)).functional(functional)
    assert np.isnan(np.ravel(found.low)[-1]) and np.isfinite(np.ravel(found.low)[:-1]).all()


def test_an_infinite_gradient_warns():
    with pytest.warns(jr.InferenceWarning, match="not finite"):
        jr.influence(lambda x, w: jnp.sqrt(jnp.sum(w * jnp.maximum(x - 100, 0))), VALUES)


@pytest.mark.parametrize(
    ("functional", "message"),
    [
        ("mean", "must be a function"),
        (lambda x: x.mean(), "positional argument"),
        (lambda x, w: np.average(x, weights=w), "jax.numpy"),
        (lambda x, w: x[x > 1].mean(), "jnp.where"),
        (lambda x, w: None, "not NoneType"),
        (lambda x, w: {"mean": w @ x}, "not dict"),
        (lambda x, w: jnp.outer(x, w), "a real number or a vector"),
        (lambda x, w: jnp.zeros(5000) + w @ x, "past the limit"),
        (lambda x, w: w @ jnp.log(x - 1), "gives nan"),
        (lambda x, w: jax.lax.while_loop(lambda t: t < 9, lambda t: 2 * t, w @ x), "differentiate"),
    ],
)
def test_a_faulty_function_is_an_input_error(functional, message):
    with pytest.raises(jr.InputError, match=message):
        jr.influence(functional, VALUES)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_extreme_scales_keep_their_standard_error(scale):
    fit = jr.lstats.fit(VALUES * scale, range(50))
    assert_allclose(fit.functional(lambda x, w: w @ x).std_error, VALUES.std() / 50**0.5 * scale)


def test_plot_draws_the_curve_between_the_observations(ax):
    influence_curve(variance, VALUES, ax=ax, label="variance")
    x, curve = ax.lines[1].get_data()
    assert len(x) > len(VALUES)
    assert_allclose(curve, (x - VALUES.mean()) ** 2 - VALUES.var())
    influence_curve(lambda x, w: w @ x / len(x), VALUES, ax=ax)
    assert_allclose(ax.lines[3].get_ydata(), np.sort(VALUES - VALUES.mean()) / 50)
