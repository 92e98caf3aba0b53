import itertools

import jax
import numpy as np
import pytest

from jaxrank.core import rr

pytestmark = pytest.mark.usefixtures("x64")


def test_the_variance_of_the_mean_is_that_over_every_possible_survey():
    atoms, laws = np.array([0.0, 1.0, 4.0]), np.array([[0.5, 0.3, 0.2], [0.1, 0.2, 0.7]])
    outcomes = np.array(list(itertools.product(range(3), repeat=5)))
    mixed = np.array([[0.7, 0.3], [0.1, 0.9]]) @ laws
    chances = mixed[[0, 0, 1, 1, 1], outcomes].prod(axis=1)
    means = laws @ atoms

    def spread(answers):
        estimates = (0.9 * answers[:, :2].mean(axis=1) - 0.3 * answers[:, 2:].mean(axis=1)) / 0.6
        return chances @ (estimates - chances @ estimates) ** 2

    found = jax.jit(rr.mean_variance)([0.7, 0.1], [2, 3], means, laws @ atoms**2 - means**2)
    assert found == pytest.approx(spread(atoms[outcomes]))
    found = jax.jit(rr.cdf_variance)([0.7, 0.1], [2, 3], laws[:, 0])
    assert found == pytest.approx(spread(outcomes == 0))


def test_a_known_question_costs_only_the_dilution():
    found = jax.jit(rr.mean_variance)(0.5, 1.0, [4.0, 2.0], [3.0, 1.0])
    assert found == pytest.approx((0.5 * 3 + 0.5 * 1 + 0.25 * 4) / 0.5**2)


def test_the_inflation_is_v_of_4_34_and_infinite_without_a_needed_sample():
    inflation = jax.jit(rr.variance_inflation)
    assert inflation([0.8, 0.2], [10.0, 30.0]) == pytest.approx(16 / 9 / 0.25 + 1 / 9 / 0.75)
    assert inflation([0.8, 0.2], [1.0, 0.0]) == np.inf
    assert inflation([1.0, 0.2], [1.0, 0.0]) == 1


@pytest.mark.parametrize("point", [[0.8, 0.2, 0.6], [1.0, 0.0, 0.5]])
def test_the_gradient_in_the_design_matches_finite_differences(point):
    def variance(p):
        return rr.mean_variance(p[:2], [p[2], 1 - p[2]], [5.0, 8.0], [4.0, 9.0])

    find, point = jax.jit(jax.value_and_grad(variance)), np.array(point)
    slopes = [(find(point + step)[0] - find(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(find(point)[1], slopes, rtol=1e-6, atol=1e-6)
