"""Assaad and Choudhary's Table 3. Unrounded figures are from a separate NumPy implementation."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxrank as jr


@pytest.fixture(scope="module")
def pressure(data_file):
    return pd.read_csv(data_file("sbp.csv")).query("method == 'S'")


def test_nonparametric_columns(pressure):
    fit = jr.lstats.fit("value", "subject", data=pressure)
    with pytest.warns(jr.InferenceWarning, match="0.99 quantile.*only the sample maximum"):
        found = fit.quantile([0.5, 0.9, 0.99])
    assert found.estimate.tolist() == [135, 192, 228]
    assert found.low.tolist() == [128, 181, 226]
    assert found.high.tolist() == [142, 217, 228]
    assert_allclose(found.std_error, [3.502879, 7.035190, 3.660437], atol=1e-6)
    trimmed = fit.trimmed_mean(0.1)
    assert_allclose([trimmed.estimate, trimmed.std_error], [140.031863, 3.523974], atol=1e-6)
    assert (round(trimmed.low), round(trimmed.high)) == (133, 147)
    tolerance = fit.tolerance_interval(content=0.9, level=0.95)
    assert (tolerance.low, tolerance.high, tolerance.method) == (94, 224, "logit")


def test_likelihood_columns(pressure, x64):
    @jax.jit
    def analyse(values, subjects):
        fit = jr.core.lstats.normal_mle(jr.core.lstats.repeated(values, subjects))
        return fit, jr.core.lstats.normal_quantile(fit, np.array([0.5, 0.9, 0.99]))

    fit, found = analyse(pressure.value.to_numpy(), pd.factorize(pressure.subject)[0])
    assert_allclose(fit[:3], [143.03, 971.30, 83.14], atol=0.005)
    printed = [[11.75, 0, 0], [0, 23492.14, -27.11], [0, -27.11, 81.32]]
    assert_allclose(fit.covariance, printed, atol=0.005, rtol=1e-6)
    assert np.round(found.estimate).tolist() == [143, 185, 219]
    assert_allclose(found.std_error, [3.4, 4.6, 6.5], atol=0.05)
    assert np.round([found.low, found.high]).T.tolist() == [[136, 150], [176, 194], [206, 231]]


@pytest.mark.parametrize(
    ("weights", "median", "trimmed"),
    [
        ("subject", (78.5, 1.268347), (77.239822, 1.411797)),
        ("observation", (78.6, 1.251673), (77.268644, 1.420251)),
    ],
)
def test_unbalanced_oxygen_saturation(data_file, weights, median, trimmed):
    frame = pd.read_csv(data_file("ox.csv")).query("method == 'CO'")
    fit = jr.lstats.fit("value", "subject", weights=weights, data=frame)
    found = fit.quantile(0.5)
    assert_allclose([found.estimate, found.std_error], median, atol=1e-6)
    assert (found.low, found.high) == (76.4, 79.8)
    found = fit.trimmed_mean(0.1)
    assert_allclose([found.estimate, found.std_error], trimmed, atol=1e-6)
