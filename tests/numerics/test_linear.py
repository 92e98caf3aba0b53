import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxrank.numerics.linear import inverse


@pytest.mark.parametrize("size", [1, 2, 3, 6, 32])
def test_it_and_its_gradient_agree_with_lapack(x64, size):
    matrix, wanted = np.split(np.random.default_rng(size).normal(size=(size + 1, size)), [size])
    if size > 1:
        matrix[0, 0] = 0  # so that rows must be exchanged
    found, slope = jax.jit(jax.value_and_grad(lambda m: (inverse(m) @ wanted[0]).sum()))(matrix)
    solution = np.linalg.solve(matrix, wanted[0])
    assert found == pytest.approx(solution.sum(), rel=1e-11)
    expected = -np.outer(np.linalg.solve(matrix.T, np.ones(size)), solution)
    np.testing.assert_allclose(slope, expected, atol=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize("size", [2, 3])
def test_a_singular_matrix_gives_no_number(size):
    assert not np.isfinite(inverse(jnp.ones((size, size)))).any()
