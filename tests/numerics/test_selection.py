from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from jaxrank.numerics.quadrature import antiderivative
from jaxrank.numerics.selection import select
from jaxrank.numerics.sorting import argsort

pytestmark = pytest.mark.usefixtures("x64")


def hard_samples(size=60):
    rng = np.random.default_rng(0)
    normal = rng.normal(size=size)
    return np.array(
        [
            normal,
            np.sort(normal),
            np.round(normal),
            np.full(size, -3.5),
            1 + rng.permutation(size) * 2.0**-52,
            np.sign(normal) * 10.0 ** rng.uniform(-300, 308, size),
            np.where(np.abs(normal) > 1, np.sign(normal) * np.inf, normal),
            rng.choice([-0.0, 0.0, 1e-300, -1e-300], size),
            *rng.standard_cauchy((40, size)),
        ]
    )


def exact_quantile(values, counts, share):
    return min(
        x
        for x in values[counts > 0]
        if Fraction(int(counts[values <= x].sum()), int(counts.sum())) >= share
    )


@pytest.mark.parametrize(
    ("size", "steps"), [(60, 10), (210, 10), (210, 20)], ids=["pairs", "search", "sort"]
)
def test_selection_agrees_with_exact_arithmetic(size, steps):
    samples = hard_samples(size)
    counts = np.random.default_rng(1).permutation(np.tile([0, 1, 2, 3, 4], size // 5))
    shares = [Fraction(step, steps) for step in range(steps + 1)]
    found = jax.vmap(select, (0, None, None))(samples, counts / 7, np.array(shares, float))
    expected = [[exact_quantile(row, counts, share) for share in shares] for row in samples]
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("size", [3, 210])
def test_selection_ends_on_nan(size):
    assert np.isnan(select(np.r_[np.nan, np.arange(1.0, size)], np.ones(size), np.array(0.5)))


@pytest.mark.parametrize("size", [60, 210])
def test_argsort_is_numpys_stable_order(size):
    samples = hard_samples(size)
    samples[-1, ::7] = np.nan
    np.testing.assert_array_equal(jax.vmap(argsort)(samples), np.argsort(samples, kind="stable"))


@pytest.mark.parametrize("wide", [True, False])
def test_argsort_in_float32(wide):
    values = np.round(np.random.default_rng(2).normal(size=300), 1).astype(np.float32)
    with jax.enable_x64(wide):
        np.testing.assert_array_equal(argsort(values), np.argsort(values, kind="stable"))


def test_antiderivative_of_a_jump_and_of_an_unbounded_function():
    upper = np.linspace(0, 1, 41)

    def function(u):
        return jnp.where(u > 0.3141, u, 0) + jax.scipy.special.ndtri(u)

    exact = np.maximum(upper**2 - 0.3141**2, 0) / 2
    exact -= np.exp(-(special.ndtri(upper) ** 2) / 2) / np.sqrt(2 * np.pi)
    found = jax.jit(lambda upper: antiderivative(function, upper))(upper)
    np.testing.assert_allclose(found, exact, atol=1e-10)
