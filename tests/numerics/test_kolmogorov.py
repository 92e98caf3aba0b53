import jax
import numpy as np
import pytest
from scipy import stats

from jaxrank.numerics import kolmogorov

pytestmark = pytest.mark.usefixtures("x64")
critical_value = jax.jit(kolmogorov.critical_value)

Z = np.linspace(0, 3, 61)
tail = jax.jit(kolmogorov.tail)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 20, 77, 128])
def test_small_samples_match_scipy(size):
    expected = stats.kstwo.sf(Z / np.sqrt(size), size)
    np.testing.assert_allclose(tail(Z, float(size)), expected, atol=1e-8)


@pytest.mark.parametrize("size", [129, 140, 500, 5000])
def test_expansions_match_scipy_in_the_body_and_the_tail(size):
    expected = stats.kstwo.sf(Z / np.sqrt(size), size)
    np.testing.assert_allclose(tail(Z, float(size)), expected, atol=1e-5)
    far = Z < 2.8
    np.testing.assert_allclose(tail(Z, float(size))[far], expected[far], rtol=5e-3)


@pytest.mark.parametrize("size", [1, 2, 9, 128, 5000])
@pytest.mark.parametrize("miss", [0.5, 0.05, 1e-4])
def test_critical_values_match_scipy(size, miss):
    found = critical_value(np.float64(miss), np.float64(size)) / size**0.5
    assert found == pytest.approx(stats.kstwo.isf(miss, size), rel=1e-5)


def test_the_limit_matches_scipy():
    np.testing.assert_allclose(jax.jit(kolmogorov.limit_tail)(Z), stats.kstwobign.sf(Z), rtol=1e-12)
    misses = np.array([0.999, 0.5, 0.05, 1e-6, 1e-15])
    found = jax.jit(kolmogorov.limit_critical_value)(misses)
    np.testing.assert_allclose(found, stats.kstwobign.isf(misses), rtol=1e-10)
