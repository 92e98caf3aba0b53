"""One ranker's sample as rows: its numbers are the table's, and a batch shares its design."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrank import core
from jaxrank._runtime import all_steps, compiled, fold
from jaxrank.core import rss

RANDOM = np.random.default_rng(3)
RANKS = RANDOM.permutation(np.repeat([1, 2, 3], 5))
UNEQUAL = np.r_[RANKS[:-1], RANKS[-1] % 3 + 1]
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
    return jnp.array(core.mean(rss.ranked(values, ranks, 3, estimator), **options))


def mean_by_table(values, ranks, estimator="moment", **options):
    return jnp.array(rss.mean(rss.tally(values, ranks, 3), estimator, **options))


@compiled
def _quantile_limits(values, ranks, probabilities):
    return core.quantile(rss.ranked(values, ranks, 3, "naive"), probabilities, level=0.9)[2:]


def test_it_is_satterthwaites_interval():
    parts = np.array([VALUES[rank == RANKS].var(ddof=1) / 45 for rank in (1, 2, 3)])
    error, freedom = parts.sum() ** 0.5, 4 * parts.sum() ** 2 / (parts**2).sum()
    limits = stats.t.interval(0.95, freedom, VALUES.mean(), error)
    assert_allclose(mean(VALUES, RANKS), [VALUES.mean(), error, *limits], rtol=1e-11)


@pytest.mark.parametrize("estimator", ["moment", "stratified", "naive"])
@pytest.mark.parametrize("name", SAMPLES)
def test_it_agrees_with_the_table(name, estimator):
    both = (way(SAMPLES[name], RANKS, estimator) for way in (mean, mean_by_table))
    assert_allclose(*both, rtol=1e-9, atol=1e-15)


def test_so_do_its_calibration_and_its_derivatives():
    def both(way):
        slopes = jax.jacrev(way)
        return compiled(lambda y: (way(y, RANKS, method="calibrated"), slopes(y, RANKS)))(VALUES)

    limits, slopes = zip(both(mean), both(mean_by_table), strict=True)
    assert_allclose(*limits, rtol=1e-6)
    assert_allclose(*slopes, atol=1e-10)


@pytest.mark.parametrize("design", ["rss", "jps"])
def test_a_batch_of_allocations_agrees_with_the_table(design):
    lone = np.r_[1, np.maximum(RANKS[1:], 2)]
    padded = [np.where(np.arange(15) < rows, 0, UNEQUAL) for rows in (2, 5, 12)]
    every = np.array([RANKS, UNEQUAL, lone, *padded])

    def both(ranks):
        estimator = "moment" if design == "rss" else "stratified"
        rows = rss.ranked(VALUES, ranks, 3, estimator, design=design)
        return core.mean(rows), rss.mean(rss.tally(VALUES, ranks, 3), estimator, design=design)

    assert_allclose(*compiled(jax.vmap(both))(every), rtol=1e-9)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_gives_no_interval(bad):
    assert not np.isfinite(mean(np.r_[VALUES[1:], bad], RANKS)[np.array([0, 2, 3])]).any()


def test_the_points_are_in_order_and_padding_has_no_weight():
    values, weights = rss.ranked([3.0, -9.0, 1.0, 2.0], [2, 0, 1, 1], 2, "stratified").points()
    assert_allclose([values, weights], [[1, 2, 3, 3], [0.25, 0.25, 0.5, 0]])


@pytest.mark.parametrize("kind", [np.array, list, jnp.array], ids=["numpy", "list", "traced"])
def test_a_replicate_solves_nothing_and_a_linear_estimator_sorts_nothing(kind):
    ranks = np.repeat([1, 2, 3], [12, 16, 32]).tolist()

    def steps(statistic, estimator):
        trace = jax.make_jaxpr(lambda y: statistic(rss.ranked(y, kind(ranks), 3, estimator)))
        return {step.primitive.name for step in all_steps(fold(trace(np.ones(60))).jaxpr.eqns)}

    assert not steps(core.variance, "stratified") & {"while", "scan", "sort", "scatter"}
    median = steps(lambda design: core.quantile(design, 0.5), "moment")
    assert "scatter" in median
    assert not median & {"while", "cumsum"}


def test_each_point_may_have_a_level_of_its_own():
    @compiled
    def limits(at, level):
        design = rss.ranked(VALUES, RANKS, 3)
        return core.proportion(design, 5 * at, level=level), core.quantile(design, at, level=level)

    at, levels = np.array([0.4, 0.6]), np.array([0.5, 0.9])
    one_by_one = [limits(*pair) for pair in zip(at, levels, strict=True)]
    assert_allclose(np.moveaxis(limits(at, levels), -1, 0), one_by_one)


def test_nan_lies_below_no_point_and_no_units_give_nan():
    @compiled
    def statistics(values, ranks):
        design = rss.ranked(values, ranks, 3, "naive")
        return design._total(jnp.array(-10.0)), core.mean(design).std_error

    assert statistics(np.r_[np.nan, VALUES[1:]], RANKS)[0] == 0
    assert np.isnan(statistics(VALUES, 0 * RANKS)[1])


@pytest.mark.parametrize("counts", [(1, 0, 3), (20, 20, 20), (5, 60, 100)])
def test_exact_limits_are_the_order_statistics_that_the_bounds_give(counts):
    probabilities, size = np.array([0.02, 0.3, 0.5, 0.9]), sum(counts)
    values, ranks = np.arange(size, 0.0, -1), core.sampling.ranks_of(counts)
    limits = _quantile_limits(values, ranks, probabilities)
    ends = np.r_[-np.inf, np.arange(1, size + 1), np.inf]
    assert_allclose(limits, ends[np.array(rss.quantile_positions(probabilities, counts, 0.9))])


def test_second_derivatives_where_a_rank_is_all_tied():
    values, ranks = jnp.array([1.0, 1.0, 2.0, 5.0]), np.array([1, 1, 2, 2])
    ours = compiled(jax.hessian(lambda y: core.variance(rss.ranked(y, ranks, 2)).estimate))(values)
    by_table = compiled(jax.hessian(lambda y: rss.variance(rss.tally(y, ranks, 2)).estimate))(
        values
    )
    assert ours[0, 0] == pytest.approx(0.5)
    assert_allclose(ours, by_table, atol=1e-12)


def test_it_stacks_with_an_unbalanced_design():
    designs = (rss.ranked(VALUES, ranks, 3) for ranks in (RANKS, UNEQUAL))
    stacked = jax.vmap(core.mean)(jax.tree.map(lambda *each: jnp.stack(each), *designs))
    expected = [mean(VALUES, ranks) for ranks in (RANKS, UNEQUAL)]
    assert_allclose(np.transpose(stacked), expected, rtol=1e-9)
