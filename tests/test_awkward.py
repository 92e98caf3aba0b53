"""Awkward input to every family: a right answer, or an InputError, or a NaN with its reason."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxrank as jr
from tests.families import FITS, QUESTIONS, SCALED, numbers

pytestmark = pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")
every_question = pytest.mark.parametrize("name", QUESTIONS)

WHOLE = np.random.default_rng(0).integers(0, 40, 60) + 25 * (np.arange(60) % 3 == 1)
VALUES = WHOLE.astype(float)
CONTAINERS = [
    WHOLE.tolist(),
    WHOLE.astype(np.uint8),
    WHOLE.astype(np.float32),
    WHOLE.astype(object),
    jnp.asarray(WHOLE),
    np.ma.array(WHOLE, mask=False),
    pd.Series(WHOLE, dtype="Int64"),
    pd.Series(VALUES, dtype="Float64"),
    pd.Series(WHOLE, dtype="category"),
    pd.Series(WHOLE, index=np.random.default_rng(1).permutation(60)),
    pl.Series(WHOLE),
]
GAP = np.arange(60) == 7
SPOILT = [
    (np.ma.array(WHOLE, mask=GAP), "missing"),
    (pd.Series(WHOLE, dtype="Int64").mask(GAP), "missing"),
    (pd.Series(WHOLE, dtype="category").mask(GAP), "missing"),
    (np.where(GAP, None, WHOLE).tolist(), "missing"),
    (np.where(GAP, np.inf, WHOLE), "infinite"),
    (WHOLE.astype(str), "numbers"),
    (WHOLE + 1j, "real numbers"),
    ([], "empty"),
]


@every_question
def test_every_container_gives_the_answer_for_floats(name):
    expected = numbers(QUESTIONS[name](VALUES))
    assert not np.isnan(expected).any()
    for values in CONTAINERS:
        assert_array_equal(numbers(QUESTIONS[name](values)), expected)


@every_question
def test_booleans_are_zeros_and_ones(name):
    flags = WHOLE > 22
    expected = numbers(QUESTIONS[name](flags.astype(float)))
    for values in (flags, pd.Series(flags, dtype="boolean")):
        assert_array_equal(numbers(QUESTIONS[name](values)), expected)


@every_question
def test_a_spoilt_value_is_refused_with_its_cause(name):
    for values, cause in SPOILT:
        with pytest.raises(jr.InputError, match=cause):
            QUESTIONS[name](values)


@every_question
@pytest.mark.parametrize("scale", [1e-300, 1e298])
def test_extreme_units_carry_through(name, scale):
    found = numbers(QUESTIONS[name](VALUES * scale)) / (scale if name in SCALED else 1)
    assert_allclose(found, numbers(QUESTIONS[name](VALUES)), rtol=1e-9, atol=1e-9)


@every_question
@pytest.mark.parametrize("values", [[3.0], [3.0, 5.0], [3.0, 5, 4, 9, 1, 2], [7.0] * 60], ids=len)
def test_too_little_information_is_never_silent(name, values):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jr.InferenceWarning)
        try:
            result = QUESTIONS[name](values)
        except jr.InputError:
            return
    no_width = hasattr(result, "low") and np.any(result.low >= result.high)
    if no_width or not np.isfinite(numbers(result)).all():
        assert result.notes
        assert caught


@pytest.mark.parametrize("family", FITS)
@pytest.mark.parametrize("values", [[3.0, 5, 4, 9], [7.0] * 60, VALUES * 1e298], ids=len)
def test_awkward_fits_print_and_plot(family, values, ax):
    fit = FITS[family](values)
    assert "nan" not in repr(fit).lower()
    assert not fit.to_frame().isna().any(axis=None)
    assert fit.plot(ax) is ax
    ax.figure.draw_without_rendering()


@every_question
@pytest.mark.parametrize("transform", [jax.jit, jax.grad, jax.vmap], ids=lambda f: f.__name__)
def test_under_a_transform_the_error_names_the_core(name, transform):
    given = VALUES[None] if transform is jax.vmap else VALUES
    with pytest.raises(jr.InputError, match=r"Use jr\.core"):
        transform(QUESTIONS[name])(given)
