import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrank as jr
from jaxrank.core import rss
from tests.rss import oracles

pytestmark = pytest.mark.usefixtures("x64")

RANKS = oracles.ranks_of([9, 6, 12])
VALUES = oracles.literal_sample(np.random.default_rng(0), RANKS, 3).round(1)


def fields(estimate):
    return [estimate.estimate, estimate.std_error, estimate.low, estimate.high]


@pytest.mark.parametrize(("estimator", "design"), [("npmle", "rss"), ("stratified", "jps")])
def test_the_core_gives_the_eager_mean_and_ignores_padding(estimator, design):
    def mean(values, ranks):
        sample = rss.tally(values, ranks, 3)
        return rss.functional(sample, jnp.dot, estimator, design=design)

    eager = jr.rss.fit(VALUES, RANKS, set_size=3, estimator=estimator, design=design).mean()
    padded = jax.jit(mean)(np.r_[VALUES, -5, 0.5, 9], np.r_[RANKS, 0, 0, 0])
    assert_allclose(padded, fields(eager), rtol=1e-9)


def test_the_core_gives_the_eager_quantiles_and_critical_value():
    fit, sample = jr.rss.fit(VALUES, RANKS, set_size=3), rss.tally(VALUES, RANKS, 3)
    assert_allclose(rss.quantile_interval(sample, 0.4), fields(fit.quantile(0.4)))
    assert_allclose(rss.weights(sample) @ sample.values, fit.mean().estimate)
    assert_allclose(rss.critical_value((9, 6, 12)), fit.band().half_width)


def test_exact_bounds_have_the_gradient_of_their_differences():
    def width(level):
        low, high = rss.exact_bounds(jnp.array([0.0, 4, 15]), jnp.array([3, 2, 4, 6]), level)
        return (high - low).sum()

    difference = (width(0.9 + 1e-6) - width(0.9 - 1e-6)) / 2e-6
    assert_allclose(jax.grad(width)(0.9), difference, rtol=1e-7)
