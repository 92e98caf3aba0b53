"""A float32 stands for the number that was typed, in every family."""

from fractions import Fraction

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jaxrank as jr
from jaxrank._inputs.precision import widened
from tests.families import SIMPLE

pytestmark = pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")
every_family = pytest.mark.parametrize("family", SIMPLE)
seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)

NARROW = {
    "numpy": np.float32,
    "jax": jnp.asarray,
    "half": np.float16,
    "bfloat": lambda x: jnp.asarray(x, jnp.bfloat16),
    "scalars": lambda x: list(np.float32(x)),
    "jax scalars": lambda x: list(jnp.asarray(x)),
    "mixed": lambda x: [float(x[0]), *np.float32(x[1:])],
    "objects": lambda x: np.fromiter(np.float32(x), object),
    "masked": lambda x: np.ma.array(x, dtype=np.float32, mask=False),
    "nullable": lambda x: pd.Series(x, dtype="Float32"),
    "arrow-backed": lambda x: pd.Series(x, dtype="float32[pyarrow]"),
    "category": lambda x: pd.Series(np.float32(x), dtype="category"),
    "polars": lambda x: pl.Series(np.float32(x)),
    "arrow": lambda x: pa.array(np.float32(x)),
}
TENTHS = np.arange(1, 10) / 10


@every_family
@pytest.mark.parametrize("narrow", NARROW.values(), ids=NARROW)
def test_tenths_tie_as_probabilities_values_and_thresholds(family, narrow):
    fit = SIMPLE[family](np.arange(1.0, 11))
    assert_array_equal(fit.quantile(narrow(TENTHS)).estimate, np.arange(1, 10))
    for values, x in ((narrow(TENTHS), TENTHS), (TENTHS, narrow(TENTHS))):
        fit = SIMPLE[family](values)
        assert_allclose(fit.cdf(x), np.arange(1, 10) / 9)
        assert_allclose([fit.proportion(above=at).estimate for at in x], 1 - fit.cdf(x), atol=1e-12)


@every_family
@pytest.mark.parametrize("n", [3, 7, 20, 100, 300])
def test_probabilities_that_were_computed_in_float32(family, n):
    fit, steps = SIMPLE[family](np.arange(1.0, n + 1)), np.arange(1, n)[-99:]
    for p in (
        jnp.asarray(steps) / n,
        np.float32(steps / n).tolist(),
        jnp.linspace(0, 1, n + 1)[steps],
        1 - np.float32((n - steps) / n),
    ):
        assert_array_equal(fit.quantile(p).estimate, steps)


@every_family
def test_a_value_ties_with_itself_whichever_was_narrowed(family):
    wide = np.sort(np.random.default_rng(0).normal(size=400))
    narrow, heights = np.float32(wide), np.arange(1, 401) / 400
    pairs = [(narrow, narrow), (narrow, narrow.tolist()), (narrow.tolist(), narrow), (wide, narrow)]
    for values, x in pairs:
        assert_allclose(SIMPLE[family](values).cdf(x), heights)
    fit = SIMPLE[family](wide)
    assert_allclose(fit.cdf(np.nextafter(wide, -np.inf)), heights - 1 / 400, atol=1e-12)


@every_family
def test_tests_bands_and_comparisons_see_the_ties(family):
    values = np.repeat([0.1, 1 / 3, 0.7], 10)
    wide, narrow = SIMPLE[family](values), SIMPLE[family](np.float32(values))
    assert jr.auc(wide, narrow).estimate == pytest.approx(0.5)
    for at in (0.7, np.float32(0.7), float(np.float32(0.7)), 1 / 3):
        exact = round(float(at), 1) if at > 0.5 else at
        assert narrow.test_median(at).p_value == wide.test_median(exact).p_value
        assert narrow.test_cdf(at, 0.5).p_value == wide.test_cdf(exact, 0.5).p_value
        assert narrow.pointwise().evaluate(at) == wide.pointwise().evaluate(exact)


@pytest.mark.parametrize("scale", [1, 0.1, 1 / 16, np.pi, 1e-9])
def test_weights_keep_their_ratios(scale):
    fit = jr.lstats.fit(
        [1, 2, 3, 4], range(4), weights=np.float32([1, 7, 3, 5]) * np.float32(scale)
    )
    assert_array_equal(fit.quantile([1 / 16, 0.5, 11 / 16]).estimate, [1, 2, 3])


def test_each_column_of_a_frame_keeps_its_own_precision():
    columns = {"a": np.float32(TENTHS), "b": TENTHS}
    for frame in (pd.DataFrame(columns), pl.DataFrame(columns), pa.table(columns)):
        assert_array_equal(jr.lstats.fit(frame).values, TENTHS.repeat(2))
        joint = jr.rr.fit(frame, probabilities=1, known=[[0, 0]])
        assert joint.cdf(np.float32([0.7, 0.7])) == pytest.approx(7 / 9)


def test_a_float32_study_covers_an_end_of_its_interval():
    study = jr.montecarlo.run(
        lambda key: (jnp.float32(0.1), jnp.float32(0.7)), replicates=4, dtype="float32"
    )
    for truth in (0.1, 0.7, np.float32(0.1)):
        assert study.coverage(0, 1, truth=truth).estimate == 1


@seeded
@given(st.lists(st.floats(width=32, allow_nan=False), min_size=1))
def test_widening_moves_no_value_out_of_its_float32(values):
    narrow = np.float32(values)
    assert_array_equal(np.float32(widened(narrow)), narrow)


@seeded
@given(st.integers(-999_999, 999_999), st.integers(0, 12), st.integers(1, 30))
def test_typed_decimals_and_simple_fractions_come_back(digits, places, denominator):
    for number in (Fraction(digits, 10**places), Fraction(digits % 1000, denominator)):
        assert widened(np.float32([number]))[0] == float(number)
