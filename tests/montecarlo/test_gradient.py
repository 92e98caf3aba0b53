import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy import stats

import jaxrank as jr
from jaxrank.core import sampling

gradient = jr.montecarlo.gradient


def agrees(found, expected, within):
    assert np.all(np.abs(found.estimate - expected) <= 4 * found.std_error + 1e-12)
    assert np.all(found.std_error < within)


def squared_error(key, p, shift=3.0):
    """Of the randomized-response mean of 20 answers, where the other question's law is known."""
    laws = sampling.normal, lambda key, shape: shift + sampling.normal(key, shape)
    (answers,) = sampling.randomized_response(key, [20], jnp.array([p]), laws)
    return ((answers.mean() - (1 - p) * shift) / p) ** 2


def variance(p, shift=3.0):
    return (1 + p * (1 - p) * shift**2) / (20 * p**2)


def ones(key, rate, size=10):
    return sampling.mixture(key, (size, 0, 0), rate, [1.0], [0.0])[0]


def test_the_variance_of_a_randomized_response_mean():
    found = gradient(squared_error, arguments={"p": 0.7, "shift": 3.0}, replicates=100_000)
    by_p, by_shift = jax.grad(variance, (0, 1))(0.7, 3.0)
    agrees(found["p"], by_p, 0.03)
    agrees(found["shift"], by_shift, 0.002)


def test_a_step_in_the_draws_alone_has_its_derivative():
    found = gradient(lambda key, rate: ones(key, rate).sum() >= 5, arguments={"rate": 0.3})
    agrees(found["rate"], 10 * stats.binom.pmf(4, 9, 0.3), 0.05)


def in_a_loop(key, rate):
    def advance(total, key):
        drawn = ones(key, rate, 5).sum()
        return total + drawn, drawn

    total, each = lax.scan(advance, 0.0, jax.random.split(key))
    return total * each.sum()


def beside_other_draws(key, p):
    first, second = jax.random.split(key)
    return ones(first, p, 1).sum() + ones(second, 0.5 + p, 2000).mean()


def in_a_batch(key, rate):
    return jax.vmap(lambda key: ones(key, rate, 5))(jax.random.split(key)).sum() ** 2


@pytest.mark.parametrize("trial", [in_a_loop, in_a_batch, jax.jit(in_a_batch)])
def test_draws_within_transforms_count(trial):
    agrees(gradient(trial, arguments={"rate": 0.3})["rate"], 10 + 180 * 0.3, 1.5)


def test_arrays_and_the_other_samplers():
    def trial(key, shares, truthful):
        first, second = jax.random.split(key)
        answers = sampling.categorical_response(first, 6, shares, np.eye(3))
        said = sampling.scrambled_response(second, np.ones(6), addend=[2.0], truthful=truthful)
        return {"means": jnp.stack([answers.mean(), said.mean()]), "unused": shares > 0.2}

    arguments = {"shares": np.array([0.2, 0.3, 0.5]), "truthful": 0.4}
    found = gradient(trial, arguments=arguments, output="means")
    agrees(found["shares"], [[-2, -1, 0], [0, 0, 0]], 0.04)
    agrees(found["truthful"], [0, -2], 0.04)


def test_kinks_and_sorting_are_no_jumps():
    def trial(key, shift):
        values = sampling.normal(key, 3) + jnp.array([shift, 0, 0])
        median = jr.core.lstats.trimmed_mean(values, np.ones(3), 1 / 3)
        return jnp.stack([jnp.where(values[0] > 0, values[0], 0), median])

    # The first value is the median where one of the others lies on each side of it.
    middle = stats.norm(0.5).expect(lambda x: 2 * stats.norm.cdf(x) * stats.norm.sf(x))
    agrees(gradient(trial, arguments={"shift": 0.5})["shift"], [stats.norm.cdf(0.5), middle], 0.01)


def test_chunks_change_nothing():
    one, other = (
        gradient(squared_error, arguments={"p": 0.7}, replicates=999, chunk_size=size)["p"]
        for size in (16, 500)
    )
    assert one.estimate == pytest.approx(other.estimate, rel=1e-12)


@pytest.mark.parametrize(
    ("trial", "value", "cause"),
    [
        (lambda key, p: jnp.abs(ones(key, p).mean() - p) < 0.2, 0.3, "only through steps"),
        (lambda key, p: sampling.normal(key, ()) > 20 * p, 0.3, "only through steps"),
        (lambda key, p: p * jax.random.bernoulli(key, p, (50,)).mean(), 0.3, "jumps"),
        (lambda key, p: p + 2 * lax.stop_gradient(p) * ones(key, p)[0], 0.9, "its slope says"),
        (lambda key, p: ones(key, p).mean(), 0.0, "chance of a discrete draw at 0"),
        (lambda key, p: ones(key, p).sum() * ones(key, p).mean(), 0.3, "from one key"),
        (lambda key, p: jnp.log(p + sampling.normal(key, ())), 2.0, "not finite in"),
        (lambda key, p: jnp.where(abs(x := p + sampling.normal(key, ())) > 1, x, 0), 1e-3, "jumps"),
        (lambda key, p: jnp.stack([p, sampling.normal(key, ()) > p]), 3.5, "steps"),
        (lambda key, p: p[0] + (sampling.normal(key, ()) > p[1]), np.array([1, 1e-3]), "steps"),
        (lambda key, p: 1000 * p[0] + lax.stop_gradient(p[1]), np.ones(2), "steps"),
        (beside_other_draws, 0.0, "chance of a discrete draw at 0"),
        (lambda key, p: (p, p), 0.3, "several outputs"),
        (lambda key, p: p * np.sin(p), 0.3, "cannot"),
        (lambda key, p: p, 3, "no argument"),
    ],
)
def test_what_would_be_wrong_is_refused(trial, value, cause):
    with pytest.raises(jr.InputError, match=cause):
        gradient(trial, arguments={"p": value}, replicates=1000)


@pytest.mark.usefixtures("long_simulation")
def test_optimize_follows_the_chances_of_draws():
    def objective(design, key):
        return squared_error(key, design[0]) + 2 * design[0]

    grid = np.linspace(0.2, 1, 8001)
    best = jr.design.optimize(objective, bounds=(0.2, 1), replicates=20_000, starts=2)
    assert best.optimum[0] == pytest.approx(grid[np.argmin(variance(grid) + 2 * grid)], abs=0.015)
    assert best.converged


def test_optimize_warns_of_a_jump():
    def objective(design, key):
        return (design[0] - 0.5) ** 2 + jax.random.bernoulli(key, design[0]) / 2

    with pytest.warns(jr.InferenceWarning) as caught:
        assert not jr.design.optimize(objective, bounds=(0, 1), replicates=500).converged
    assert any("jumps" in str(warning.message) for warning in caught)


@pytest.mark.usefixtures("long_simulation")
def test_the_optimum_for_fifty_answers_is_not_the_large_sample_one():
    def loss(p, yes):
        return (jnp.clip((yes - (1 - p)) / (2 * p - 1), 0, 1) - 0.05) ** 2 + 0.1 * p

    def objective(design, key):
        chances = design[0] * jnp.eye(2) + (1 - design[0]) * (1 - jnp.eye(2))
        return loss(design[0], sampling.categorical_response(key, 50, 0.05, chances).mean())

    p, counts = np.linspace(0.55, 0.95, 401), np.arange(51)[:, None]
    yes = 0.05 * p + 0.95 * (1 - p)
    exact = p[np.argmin((stats.binom.pmf(counts, 50, yes) * loss(p, counts / 50)).sum(0))]
    large = p[np.argmin(yes * (1 - yes) / 50 / (2 * p - 1) ** 2 + 0.1 * p)]
    best = jr.design.optimize(objective, bounds=(0.55, 0.95), replicates=20_000, starts=2)
    assert abs(best.optimum[0] - exact) < 0.01 < (large - exact) / 4


def test_a_pole_further_off_is_no_jump():
    found = gradient(
        lambda key, p: sampling.normal(key, ()) ** 2 / (0.1 - p), arguments={"p": 0.05}
    )
    agrees(found["p"], 400, 10)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("long_simulation")
def test_optimize_goes_along_a_narrow_valley(seed):
    def objective(design, key):
        return (ones(key, design[0]).mean() - 0.3) ** 2 + 1000 * (design[1] - design[0]) ** 2

    best = jr.design.optimize(objective, bounds=[(0, 1)] * 2, replicates=10_000, seed=seed)
    np.testing.assert_allclose(best.optimum, 5 / 18, atol=0.01)
    assert best.converged


@pytest.mark.usefixtures("long_simulation")
def test_optimize_finds_the_edge_of_a_simplex():
    def objective(shares, key):
        return (sampling.categorical_response(key, 10, shares, np.eye(3)).mean() - 0.5) ** 2

    # Without the third category, the mean squared error is 0.9 p^2 - 0.9 p + 0.25.
    best = jr.design.optimize(objective, simplex=3, replicates=10_000)
    np.testing.assert_allclose(best.optimum, [0.5, 0.5, 0], atol=0.02)
    assert best.converged
