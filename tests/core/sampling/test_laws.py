from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxrank.core import sampling
from jaxrank.core.sampling._draws import normal_quantile, philox

pytestmark = pytest.mark.usefixtures("x64")

RUNS, ALPHA = 20_000, 1e-4
T3 = partial(sampling.student_t, degrees_of_freedom=3)
SKEWED = partial(sampling.skew_normal, skewness=5)


def simulate(sampler):
    keys = jax.random.split(jax.random.key(0), RUNS)
    return jax.tree.map(np.asarray, jax.jit(jax.vmap(sampler))(keys))


def same_law(ours, theirs):
    return stats.ks_2samp(ours.ravel(), theirs.ravel()).pvalue > ALPHA


@pytest.mark.parametrize("wide", [True, False])
def test_the_generator_is_jaxs_philox_bit_for_bit(wide):
    words = np.array([0xA4093822, 0x299F31D0], np.uint32)
    expected = jax.random.bits(jax.random.wrap_key_data(words, impl="philox4x32"), (99,), "uint32")
    with jax.enable_x64(wide):
        zero, index = jnp.zeros(99, jnp.uint32), jnp.arange(99, dtype=jnp.uint32)
        a, b, c, d = jax.jit(philox)(tuple(words), (zero, index, zero, zero))
        np.testing.assert_array_equal((a ^ b ^ c ^ d).astype(jnp.uint32), expected)


def test_the_normal_quantile_is_scipys_to_the_last_draw():
    tails = np.geomspace(2.0**-53, 0.5, 5000)
    draws = np.r_[tails, 1 - tails, np.linspace(0, 1, 5001)[1:-1]]
    np.testing.assert_allclose(normal_quantile(draws), stats.norm.ppf(draws), rtol=4e-15)


def test_a_key_gives_the_same_sample_in_both_precisions():
    def sample():
        return np.asarray(sampling.ranked_set(jax.random.key(3), (20, 20, 20), 2))

    with jax.enable_x64(False):
        narrow = sample()
    assert (narrow.dtype, sample().dtype) == (np.float32, np.float64)
    np.testing.assert_allclose(narrow, sample(), atol=2.0**-23, rtol=0)


@pytest.mark.parametrize("impl", ["threefry2x32", "threefry4x32", "rbg", "philox2x32", "raw"])
def test_every_kind_of_key_gives_its_own_stream(impl):
    key = jax.random.PRNGKey(0) if impl == "raw" else jax.random.key(0, impl=impl)
    first, second = (sampling.simple_random(part, 2000) for part in jax.random.split(key))
    assert stats.kstest(first, "uniform").pvalue > ALPHA
    assert stats.pearsonr(first, second).pvalue > ALPHA


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (sampling.normal, stats.norm()),
        (T3, stats.t(3)),
        (partial(sampling.student_t, degrees_of_freedom=0.7), stats.t(0.7)),
        (SKEWED, stats.skewnorm(5)),
        (partial(sampling.simple_random, population=jnp.sqrt), stats.beta(2, 1)),
    ],
)
def test_laws(law, reference):
    sample = np.asarray(law(jax.random.key(0), (2, RUNS)))
    assert stats.kstest(sample.ravel(), reference.cdf).pvalue > ALPHA


def test_simple_random_sample_of_a_finite_population():
    drawn = simulate(lambda key: sampling.simple_random(key, 2, population=jnp.arange(4)))
    assert stats.chisquare(np.bincount(drawn @ [4, 1], minlength=16)).pvalue > ALPHA
    drawn = simulate(lambda k: sampling.simple_random(k, 2, population=[0, 1, 2, 3], replace=False))
    pairs = np.bincount(drawn @ [4, 1], minlength=16).reshape(4, 4)
    assert not pairs.trace()
    assert stats.chisquare(pairs[~np.eye(4, dtype=bool)]).pvalue > ALPHA


def test_repeated_measurements():
    sizes = (1, 2)
    ours = simulate(
        lambda key: sampling.repeated_measurements(
            key, sizes, between=3, within=2, effects=SKEWED, errors=T3
        )
    )
    rng = np.random.default_rng(0)
    columns = []
    for size in sizes:
        level = 3 * stats.skewnorm.rvs(5, size=RUNS, random_state=rng)
        columns += [level + 2 * rng.standard_t(3, RUNS) for _ in range(size)]
    assert sampling.subjects_of(sizes).tolist() == [0, 1, 1]
    for contrast in [1, 0, 0], [0, 0, 1], [1, -1, 0], [0, 1, -1], [0, 1, 1]:
        assert same_law(ours @ contrast, np.column_stack(columns) @ contrast)


def test_gradients_in_the_parameters_of_repeated_measurements():
    @jax.jit
    def total(parameters):
        between, freedom, skewness = parameters
        return sampling.repeated_measurements(
            jax.random.key(0),
            (2, 3),
            between=between,
            effects=partial(sampling.student_t, degrees_of_freedom=freedom),
            errors=partial(sampling.skew_normal, skewness=skewness),
        ).sum()

    at, steps = np.array([3.0, 4.0, 2.0]), 1e-6 * np.eye(3)
    differences = [(total(at + step) - total(at - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(jax.grad(total)(at), differences, rtol=1e-6)


@pytest.mark.parametrize("chances", [[0.8, 0.3], [[0.6, 0.3, 0.1], [0, 0.5, 0.5], [0.2, 0.2, 0.6]]])
def test_randomized_response(chances):
    questions = [sampling.normal, np.array([3.0, 4.0]), SKEWED][: len(chances)]
    sizes = [RUNS + extra for extra in range(len(chances))]
    samples = sampling.randomized_response(jax.random.key(0), sizes, chances, questions)
    rng = np.random.default_rng(0)
    for ours, size, chance in zip(samples, sizes, chances, strict=True):
        cards = rng.choice(
            len(chances), size, p=chance if np.ndim(chance) else [chance, 1 - chance]
        )
        answers = [
            rng.standard_normal(size),
            rng.choice([3.0, 4.0], size),
            stats.skewnorm.rvs(5, size=size, random_state=rng),
        ]
        assert ours.shape == (size,)
        assert same_law(np.asarray(ours), np.choose(cards, answers))


def test_probabilities_must_match_the_questions():
    with pytest.raises(ValueError, match="3 questions"):
        sampling.randomized_response(jax.random.key(0), (5, 5), [0.8, 0.2], [sampling.normal] * 3)


def test_mixture():
    def shifted(key, shape):
        return 2 + sampling.normal(key, (*shape, 2))

    def plain(key, shape):
        return sampling.normal(key, (*shape, 2))

    mixed, first, second = simulate(lambda k: sampling.mixture(k, (4, 2, 3), 0.3, shifted, plain))
    rng = np.random.default_rng(0)
    literal = rng.standard_normal((RUNS, 4, 2)) + 2 * (rng.random((RUNS, 4, 1)) < 0.3)
    assert same_law(mixed.sum(axis=2), literal.sum(axis=2))
    assert same_law(mixed.sum(axis=(1, 2)), literal.sum(axis=(1, 2)))
    assert same_law(first, 2 + rng.standard_normal((RUNS, 2, 2)))
    assert same_law(second, rng.standard_normal((RUNS, 3, 2)))
