import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrank as jr


def test_a_simplex_compiles_once_and_is_never_stale(compilations, ax):
    spreads = np.array([1.0, 2.0, 5.0]) * 1e-6

    def objective(shares):
        return (spreads**2 / shares).sum()

    best = jr.design.optimize(objective, simplex=3, budget=16)
    np.testing.assert_allclose(best.optimum, [1 / 8, 2 / 8, 5 / 8], rtol=1e-6)
    assert best.counts.tolist() == [2, 4, 10]
    assert best.gain_over_balanced == pytest.approx(90 / 64)
    assert best.converged
    assert len(best.plot(ax).lines) == len(best.to_frame()) == 3
    with compilations() as compiled:
        floored = jr.design.optimize(objective, simplex=3, minimum_share=0.3)
    assert not compiled
    np.testing.assert_allclose(floored.optimum, [0.3, 0.3, 0.4])
    spreads = spreads[::-1].copy()
    assert jr.design.optimize(objective, simplex=3).optimum[0] == pytest.approx(5 / 8)


def test_a_box_with_several_minima_and_one_entry_at_its_bound():
    def objective(x):
        return (x[0] ** 2 - 9) ** 2 + 2 * x[0] + 1e6 + (x[1] - 7) ** 2

    best = jr.design.optimize(objective, bounds=[(-4, 10), (0, 5.5)], start=[3, 1], whole=True)
    np.testing.assert_allclose(best.optimum, [np.roots([4, 0, -36, 2]).min(), 5.5], rtol=1e-5)
    assert best.counts.tolist() == [-3, 5]
    assert best.converged
    wide = jr.design.optimize(objective, bounds=[(-4, 10), (0, 5000)], whole=True)
    assert wide.counts.tolist() == [-3, 7]


def test_a_simulation_finds_the_inverse_variance_weights():
    def squared_error(weights, key):
        return (weights @ (jnp.array([1.0, 2.0]) * jax.random.normal(key, (2,)))) ** 2

    best = jr.design.optimize(squared_error, simplex=2, replicates=20_000)
    assert best.optimum**2 @ [1, 4] < 0.8 * 1.001
    assert best.monte_carlo_error == pytest.approx(0.8 * np.sqrt(2 / 20_000), rel=0.05)
    assert abs(best.value - 0.8) < 4 * best.monte_carlo_error


def test_an_objective_without_a_slope_does_not_converge():
    with pytest.warns(jr.InferenceWarning, match="no slope"):
        assert not jr.design.optimize(lambda x: jnp.floor(x[0]), bounds=(0, 5)).converged


def test_a_kink_is_reported():
    with pytest.warns(jr.InferenceWarning, match="slope is not zero"):
        best = jr.design.optimize(lambda x: jnp.abs(x[0] ** 2 - 2) + x[0] / 2, bounds=(0, 5))
    assert best.optimum[0] == pytest.approx(2**0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("objective", "options", "message"),
    [
        (jnp.sum, {}, "either"),
        (3, {"simplex": 2}, "function"),
        (lambda x: x, {"simplex": 2}, "one number"),
        (lambda x: np.sin(x[0]), {"simplex": 2}, "jax.numpy"),
        (lambda x, key: x[0], {"simplex": 2}, "replicates"),
        (lambda x: jnp.log(-x[0]), {"simplex": 2}, "not finite"),
        (jnp.sum, {"bounds": [(1, 0)]}, "pairs"),
        (jnp.sum, {"bounds": [(0, np.inf)]}, "finite"),
        (jnp.sum, {"bounds": [(0.2, 0.8)], "whole": True}, "whole number"),
        (jnp.sum, {"bounds": [(0, 1)], "start": [2]}, "within"),
        (jnp.sum, {"simplex": 2, "start": [0.5, 0.6]}, "sum to 1"),
    ],
)
def test_bad_input(objective, options, message):
    with pytest.raises(jr.InputError, match=message):
        jr.design.optimize(objective, **options)
