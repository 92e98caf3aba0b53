import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrank.numerics.student import t_critical

FREEDOM = np.array([0.5, 1, 1.5, 2, 4.2, 9, 15, 30, 1e3, 1e6, 1e12])


@pytest.mark.parametrize("level", [0.2, 0.5, 0.9, 0.95, 0.99, 1 - 1e-6, 1 - 1e-10])
def test_it_is_scipys(level):
    with jax.enable_x64(True):
        found = t_critical(np.float64(level), FREEDOM)
    assert_allclose(found, stats.t.isf((1 - level) / 2, FREEDOM), rtol=1e-10)


def test_float32_keeps_its_digits_at_many_degrees_of_freedom():
    found = t_critical(np.float32(0.95), FREEDOM.astype(np.float32))
    assert found.dtype == np.float32
    assert_allclose(found, stats.t.isf(0.025, FREEDOM), rtol=2e-5)


def test_slopes_in_the_level_and_the_freedom():
    freedom, step = FREEDOM[:-2], 1e-5
    with jax.enable_x64(True):
        slopes = jax.vmap(jax.grad(t_critical, (0, 1)), (None, 0))
        in_level, in_freedom = slopes(jnp.float64(0.95), freedom)
    assert_allclose(in_level, 0.5 / stats.t.pdf(stats.t.isf(0.025, freedom), freedom), rtol=1e-9)
    less, more = (stats.t.isf(0.025, freedom * (1 + sign * step)) for sign in (-1, 1))
    assert_allclose(in_freedom, (more - less) / (2 * step * freedom), rtol=1e-6)


def test_a_negative_level_turns_the_interval_round(x64):
    found = t_critical(np.float64(-0.4), FREEDOM)
    assert_allclose(found, stats.t.isf(0.7, FREEDOM), rtol=1e-10)
