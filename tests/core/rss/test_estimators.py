import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrank.core import rss
from tests.rss import oracles

pytestmark = pytest.mark.usefixtures("x64")


def sparse(size, **entries):
    array = np.zeros(size)
    for name, value in entries.items():
        array[int(name[1:]) - 1] = value
    return array


HARD_CASES = [
    (sparse(100, r1=1), np.full(100, 1e4), 1),
    (sparse(100, r100=1), np.full(100, 1e4), 1),
    (np.full(100, 1e4) - sparse(100, r1=1), np.full(100, 1e4), 1),
    (sparse(100, r50=1), sparse(100, r50=1e6), 1),
    (sparse(100, r1=7), sparse(100, r1=7, r100=900), 1),  # no stratum has mass near the root
    (np.array([0.0, 1, 0]), np.array([1e6, 3, 1e6]), 1),
    (np.array([4.0, 1, 2]), np.array([5.0, 3, 9]), 3),
    (sparse(40, r1=5), sparse(40, r1=5, r30=8), 2),  # the tails underflow
]


@pytest.mark.parametrize(("below", "counts", "stages"), HARD_CASES)
def test_roots_against_mpmath(below, counts, stages):
    def tails(p):
        return zip(below, counts, *oracles.precise_tails(p, len(counts), stages), strict=True)

    def excess(p):
        return mpmath.fsum((n - y) * lower - y * upper for y, n, lower, upper in tails(p))

    def likelihood(p):
        return mpmath.fsum(
            y * (mpmath.log(lower) if lower < 0.5 else mpmath.log1p(-upper))
            + (n - y) * (mpmath.log(upper) if upper < 0.5 else mpmath.log1p(-lower))
            for y, n, lower, upper in tails(p)
        )

    oracles.assert_root(excess, rss.moment(below.sum(), counts, stages))
    oracles.assert_root(
        lambda p: likelihood(p) - likelihood(p + mpmath.mpf("1e-25")),
        rss.npmle(below, counts, stages),
    )


@pytest.mark.parametrize(("set_size", "stages"), [(1, 1), (4, 1), (12, 1), (3, 3)])
def test_curves_match_scipy_and_average_to_p(set_size, stages):
    p = np.array([0, 1e-9, 0.3, 0.8, 1])
    lower, upper = jax.jit(rss.Curves.tails)(rss.Curves((set_size,), stages), p)
    assert_allclose(lower.T, [oracles.curves(x, set_size, stages) for x in p], rtol=1e-12)
    assert_allclose(lower.mean(axis=0), p, rtol=1e-13)
    assert_allclose(lower + upper, 1, rtol=1e-14)


def test_double_ranking_closed_form_of_lemma_2():
    f = jnp.array(0.37)
    expected = [f**4 - 2 * f**3 + 2 * f, 2 * f**3 - f**4]
    assert_allclose(rss.Curves((2,), 2).tails(f)[0], expected)


@pytest.mark.parametrize("estimator", ["stratified", "moment", "npmle"])
def test_differentiating_the_roots_gives_theorem_3s_coefficients(estimator):
    shares, t, rank = np.array([0.5, 0.2, 0.3]), 0.3, np.arange(1, 4)
    law = stats.beta(rank, 4 - rank)
    weight = law.pdf(t) / (law.cdf(t) * law.sf(t))
    gamma = {
        "stratified": 1 / (3 * np.sqrt(shares)),
        "moment": np.sqrt(shares) / (shares @ law.pdf(t)),
        "npmle": np.sqrt(shares) * weight / (shares @ (weight * law.pdf(t))),
    }[estimator]

    def perturbed(bridges):
        return rss.estimate(shares * law.cdf(t) + np.sqrt(shares) * bridges, shares, estimator)

    for derivative in (jax.grad, jax.jacfwd):
        assert_allclose(derivative(perturbed)(jnp.zeros(3)), gamma, rtol=1e-12)
    variance = gamma**2 @ (law.cdf(t) * law.sf(t))
    assert_allclose(rss.asymptotic_variance(t, shares, estimator), variance)


@pytest.mark.parametrize("stages", [1, 2])
@pytest.mark.parametrize("estimator", ["moment", "npmle"])
def test_two_derivatives_match_differences_and_are_finite_at_the_edges(estimator, stages):
    def root(both):
        return rss.estimate(both[:3], both[3:], estimator, stages)

    def differences(function, at):
        return np.array([function(at + h) - function(at - h) for h in 1e-5 * np.eye(6)]) / 2e-5

    at, gradient = np.array([3.0, 1, 2, 5, 2, 7]), jax.jit(jax.grad(root))
    assert_allclose(gradient(at), differences(root, at), rtol=1e-6)
    assert_allclose(jax.jit(jax.hessian(root))(at), differences(gradient, at), atol=1e-9)
    for edge in ([0.0, 0, 0, 5, 2, 7], [5.0, 2, 7, 5, 2, 7], [1.0, 0, 0, 5, 0, 0]):
        assert np.isfinite(gradient(np.array(edge))).all()


def test_ends_and_impossible_totals():
    found = rss.moment(np.array([-1, 0, 5, 6, np.nan]), np.array([2, 3]))
    assert_allclose(found, [np.nan, 0, 1, np.nan, np.nan])


def test_vmap_agrees_with_batching_and_float32_is_kept():
    below, counts = np.array([[1, 0, 0], [4, 2, 1], [5, 3, 8]], "f4"), np.array([5, 3, 9])
    batched = rss.npmle(below, counts)
    assert batched.dtype == np.float32
    assert_allclose(jax.vmap(rss.npmle, (0, None))(below, counts), batched, rtol=1e-6)
    assert_allclose(rss.npmle(below.astype(float), counts), batched, rtol=1e-5)


@pytest.mark.parametrize("correlation", [0.0, 0.4, 0.9, 1.0])
def test_judged_curves_match_a_simulated_ranker(correlation):
    ranked, noise = np.random.default_rng(0).normal(size=(2, 200_000, 3))
    values = correlation * np.sort(ranked) + np.sqrt(1 - correlation**2) * noise
    lower, upper = rss.judged_tails(0.3, correlation, 3)
    assert_allclose(lower, (values <= stats.norm.ppf(0.3)).mean(axis=0), atol=0.005)
    assert_allclose(lower + upper, 1)
