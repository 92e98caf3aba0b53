import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrank as jr
from jaxrank._runtime import compiled
from jaxrank.core import rss
from tests.rss import oracles

pytestmark = pytest.mark.usefixtures("x64")

RANKS = oracles.ranks_of([9, 6, 12])
VALUES = oracles.literal_sample(np.random.default_rng(0), RANKS, 3).round(1)
PANEL = np.column_stack([RANKS, np.roll(RANKS, 2), np.roll(RANKS, -4)])


def fields(estimate):
    return [estimate.estimate, estimate.std_error, estimate.low, estimate.high]


@pytest.mark.parametrize(
    ("ranks", "estimator", "design"),
    [(RANKS, "npmle", "rss"), (RANKS, "stratified", "jps"), (PANEL, "stratified", "jps")],
)
def test_the_core_gives_the_eager_statistics_and_ignores_padding(ranks, estimator, design):
    def statistics(values, ranks):
        sample, options = rss.tally(values, ranks, 3), {"estimator": estimator, "design": design}
        return [
            rss.mean(sample, population_size=400, **options),
            rss.variance(sample, **options),
            rss.compare(sample, sample._replace(values=2 * sample.values), **options),
        ]

    fit, doubled = (
        jr.rss.fit(values, ranks, set_size=3, estimator=estimator, design=design)
        for values in (VALUES, 2 * VALUES)
    )
    eager = fit.mean(population_size=400), fit.variance(), jr.rss.compare(fit, doubled)
    padded = np.r_[VALUES, -5, 0.5, 9], np.r_[ranks, np.zeros_like(ranks[:3])]
    assert_allclose(compiled(statistics)(*padded), list(map(fields, eager)), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:27 units are too few")
@pytest.mark.parametrize("method", ["exact", "robust"])
def test_the_core_gives_the_eager_quantiles_and_half_width(method):
    def analyse(values, ranks):
        sample = rss.tally(values, ranks, 3)
        width = rss.critical_value((9, 6, 12)) if method == "exact" else None
        return (
            rss.quantile_interval(sample, np.array([0.02, 0.4, 0.99]), method=method),
            rss.weights(sample) @ sample.values,
            rss.robust_half_width(sample.counts) if width is None else width,
        )

    fit = jr.rss.fit(VALUES, RANKS, set_size=3)
    quantiles, mean, width = compiled(analyse)(VALUES, RANKS)
    assert_allclose(quantiles, fields(fit.quantile([0.02, 0.4, 0.99], method=method)))
    assert_allclose(mean, fit.mean().estimate)
    assert_allclose(width, fit.band(method=method).half_width)


def test_exact_bounds_have_the_gradient_of_their_differences():
    def width(level):
        low, high = rss.exact_bounds(jnp.array([0.0, 4, 15]), jnp.array([3, 2, 4, 6]), level)
        return (high - low).sum()

    difference = (width(0.9 + 1e-6) - width(0.9 - 1e-6)) / 2e-6
    assert_allclose(jax.grad(width)(0.9), difference, rtol=1e-7)
