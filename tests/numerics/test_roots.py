import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrank.numerics.roots import find_root, scan_for_roots

pytestmark = pytest.mark.usefixtures("x64")


def cube_root(a):
    return find_root(lambda x: x**3 - a, 0, 10, jnp.full_like(a, 5))


def test_roots_of_very_different_sizes_are_all_accurate():
    a = jnp.array([1e-30, 1e-9, 0.3, 8, 999])
    assert_allclose(cube_root(a), np.cbrt(a), rtol=1e-14)


def test_dtype_is_followed():
    root = cube_root(jnp.float32(2))
    assert root.dtype == jnp.float32
    assert_allclose(root, np.cbrt(2), rtol=3e-7)


@pytest.mark.parametrize("outer", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("inner", [jax.jacfwd, jax.jacrev])
def test_derivatives_to_second_order(outer, inner):
    a = jnp.array([0.5, 7.0])
    assert_allclose(jax.vmap(inner(cube_root))(a), a ** (-2 / 3) / 3, rtol=1e-12)
    second = jax.jit(jax.vmap(outer(inner(cube_root))))(a)
    assert_allclose(second, -2 / 9 * a ** (-5 / 3), rtol=1e-12)


@pytest.mark.parametrize(
    "residual",
    [
        lambda x: jnp.arctan(50 * (x - 1.25)),  # Newton alone diverges
        lambda x: jnp.sign(x - 1.25) * jnp.abs(x - 1.25) ** 0.5,  # Newton alone cycles
        lambda x: jnp.expm1(60 * (x - 1.25)),  # Newton alone crawls
        lambda x: jnp.where(x < 1.25, -1.0, 1.0),  # no slope
    ],
)
def test_bisection_rescues_newton(residual):
    assert_allclose(find_root(residual, -10, 10, jnp.array([9.0, -3.0])), 1.25, rtol=1e-8)


def test_no_root_is_nan_and_spares_the_other_entries():
    roots = cube_root(jnp.array([-1.0, 8.0, 2000.0, jnp.nan]))
    assert_allclose(roots, [np.nan, 2, np.nan, np.nan])


def test_root_on_an_end_of_the_bracket():
    ends = jnp.array([0.0, 1.0])
    roots = find_root(lambda x: jnp.sinh(x - ends), 0, 1, jnp.full(2, 0.5))
    assert_allclose(roots, ends, atol=1e-15)


def test_scan_finds_each_root_once():
    rises, falls = scan_for_roots(lambda x: x * (x - 0.5) * (x - 0.8), jnp.linspace(0, 1, 9))
    assert np.flatnonzero(rises).tolist() == [0, 6]
    assert np.flatnonzero(falls).tolist() == [3]
