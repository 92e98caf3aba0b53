"""A balanced sample's mean takes a way of its own where the ranks are known while tracing."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrank import core

RANDOM = np.random.default_rng(3)
RANKS = RANDOM.permutation(np.repeat([1, 2, 3], 5))
VALUES = RANDOM.exponential(size=15) + RANKS
SAMPLES = {
    "skewed": VALUES,
    "tied": VALUES.round(),
    "huge": VALUES * 1e200,
    "far from 0": VALUES + 1e6,
    "constant within ranks": 0.1 * RANKS,
    "constant": np.full(15, 0.1),
}

pytestmark = pytest.mark.usefixtures("x64")


def mean(values, ranks, estimator="moment", **options):
    return jnp.array(core.mean(core.rss.ranked(values, ranks, 3, estimator), **options))


def test_it_is_satterthwaites_interval():
    parts = np.array([VALUES[rank == RANKS].var(ddof=1) / 45 for rank in (1, 2, 3)])
    error, freedom = parts.sum() ** 0.5, 4 * parts.sum() ** 2 / (parts**2).sum()
    limits = stats.t.interval(0.95, freedom, VALUES.mean(), error)
    assert_allclose(mean(VALUES, RANKS), [VALUES.mean(), error, *limits], rtol=1e-11)


@pytest.mark.parametrize("estimator", ["moment", "stratified", "naive"])
@pytest.mark.parametrize("name", SAMPLES)
def test_it_agrees_with_the_general_way(name, estimator):
    both = (mean(SAMPLES[name], ranks, estimator) for ranks in (RANKS, jnp.array(RANKS)))
    assert_allclose(*both, rtol=1e-9, atol=1e-15)


def test_so_do_its_calibration_and_its_derivatives():
    ways = RANKS, jnp.array(RANKS)
    assert_allclose(*(mean(VALUES, ranks, method="calibrated") for ranks in ways), rtol=1e-6)
    assert_allclose(*(jax.jacrev(mean)(VALUES, ranks) for ranks in ways), atol=1e-10)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_gives_no_interval(bad):
    assert not np.isfinite(mean(np.r_[VALUES[1:], bad], RANKS)[np.array([0, 2, 3])]).any()


def test_it_sorts_nothing():
    ranks = np.repeat([1, 2, 3], 40)
    programs = (
        jax.jit(lambda values, given=given: mean(values, given)).lower(np.ones(120)).as_text()
        for given in (ranks, jnp.array(ranks))
    )
    assert ["stablehlo.sort" in text for text in programs] == [False, True]


def test_second_derivatives_where_a_rank_is_all_tied():
    def variance(values, ranks):
        return core.variance(core.rss.ranked(values, ranks, 2)).estimate

    values, ranks = jnp.array([1.0, 1.0, 2.0, 5.0]), np.array([1, 1, 2, 2])
    ours, general = (jax.hessian(variance)(values, given) for given in (ranks, jnp.array(ranks)))
    assert ours[0, 0] == pytest.approx(0.5)
    assert_allclose(ours, general, atol=1e-12)


def test_it_stacks_with_an_unbalanced_design():
    every = RANKS, np.r_[RANKS[:-1], RANKS[-1] % 3 + 1]
    designs = (core.rss.ranked(VALUES, ranks, 3) for ranks in every)
    stacked = jax.vmap(core.mean)(jax.tree.map(lambda *each: jnp.stack(each), *designs))
    assert_allclose(np.transpose(stacked), [mean(VALUES, ranks) for ranks in every], rtol=1e-9)
