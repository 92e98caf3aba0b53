"""Each ranked sampler against the field procedure, carried out literally in NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtri
from scipy import stats

from jaxrank.core import sampling
from jaxrank.core.rss import Curves

pytestmark = pytest.mark.usefixtures("x64")

RUNS = 6000
# Some 150 comparisons are made, so a correct sampler would fail one with a chance of about 0.15%.
ALPHA = 1e-5
VALUES = np.array([5.0, 1, 2, 2, 9, 7, 3, 4, 8, 6, 0, 11])
COLUMN = np.array([2.0, 0, 0, 1, 2, 2, 1, 0, 3, 1, 0, 1])


def simulate(sampler, runs=RUNS):
    keys = jax.random.split(jax.random.key(0), runs)
    return jax.tree.map(np.asarray, jax.jit(jax.vmap(sampler))(keys))


def in_the_field(draw, rank, set_size, stages):
    """(value, score, tie-break) of the unit measured, for each run. ``draw`` gives fresh units."""
    if stages == 0:
        return draw()
    members = [in_the_field(draw, r + 1, set_size, stages - 1) for r in range(set_size)]
    units = np.stack(members, axis=-1)
    chosen = np.lexsort((units[2], units[1]), axis=-1)[:, rank - 1]
    return units[:, np.arange(len(chosen)), chosen]


def assert_same_law(sample, draw, set_size, stages):
    for rank in range(1, set_size + 1):
        literal = in_the_field(draw, rank, set_size, stages)[0]
        assert stats.ks_2samp(sample[:, rank - 1], literal).pvalue > ALPHA


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("set_size", "stages"),
    [(1, 1), (2, 1), (5, 1), (12, 1), (3, 2), (2, 4), (3, 3), (9, 2), (4, 4)],
)
def test_perfect_ranking(rng, set_size, stages):
    sample = simulate(lambda key: sampling.ranked_set(key, (1,) * set_size, stages))
    assert_same_law(sample, lambda: np.tile(rng.random(RUNS), (3, 1)), set_size, stages)


def test_unbalanced_units_come_rank_by_rank_and_are_independent():
    counts = (2, 0, 3)
    sample = simulate(lambda key: sampling.ranked_set(key, counts))
    ranks = sampling.ranks_of(counts)
    assert ranks.tolist() == [1, 1, 3, 3, 3]
    for column, rank in zip(sample.T, ranks, strict=True):
        assert stats.kstest(column, stats.beta(rank, 4 - rank).cdf).pvalue > ALPHA
    assert np.abs(np.corrcoef(sample.T) - np.eye(5)).max() < 4.5 / RUNS**0.5


@pytest.mark.parametrize("stages", [1, 3])
@pytest.mark.parametrize("wide", [True, False])
@pytest.mark.usefixtures("long_simulation")
def test_sets_of_a_hundred(stages, wide):
    ranks = np.array([1, 37, 100])
    with jax.enable_x64(wide):
        sample = simulate(lambda key: sampling.at_ranks(key, ranks, 100, stages), 200)
    assert ((sample > 0) & (sample < 1)).all()
    lower = np.asarray(jax.jit(Curves((100,), stages).tails)(sample.astype(float))[0])
    for place, rank in enumerate(ranks):
        assert stats.kstest(lower[rank - 1, :, place], "uniform").pvalue > ALPHA


@pytest.mark.parametrize("stages", [1, 2])
def test_normal_concomitant(rng, stages):
    def draw():
        value, noise = rng.standard_normal((2, RUNS))
        return np.stack([value, 0.8 * value + 0.6 * noise, noise])

    sample = simulate(
        lambda key: sampling.ranked_set(key, (1, 1, 1), stages, population=ndtri, correlation=0.8)
    )
    assert_same_law(sample, draw, 3, stages)


@pytest.mark.parametrize("stages", [1, 3])
def test_concomitant_function_with_ties(rng, stages):
    def draw():
        value = rng.exponential(size=RUNS)
        return np.stack([value, np.round(value + rng.standard_normal(RUNS)), rng.random(RUNS)])

    def judge(key, values):
        return jnp.round(values + jax.random.normal(key, values.shape))

    sample = simulate(
        lambda key: sampling.ranked_set(
            key, (1, 1, 1), stages, population=lambda p: -jnp.log1p(-p), concomitant=judge
        )
    )
    assert_same_law(sample, draw, 3, stages)


@pytest.mark.parametrize("column", [None, COLUMN])
def test_finite_population(rng, column):
    def draw():
        units = rng.integers(len(VALUES), size=RUNS)
        scores = VALUES if column is None else column
        return np.stack([VALUES[units], scores[units], rng.random(RUNS)])

    sample = simulate(
        lambda key: sampling.ranked_set(key, (1, 1, 1), 2, population=VALUES, concomitant=column)
    )
    assert_same_law(sample, draw, 3, 2)


@pytest.mark.parametrize("ranking", [{}, {"concomitant": COLUMN}, {"correlation": 0.6}])
def test_without_replacement(rng, ranking):
    sample = simulate(
        lambda key: sampling.ranked_set(key, (1, 1, 1), population=VALUES, replace=False, **ranking)
    )
    sets = rng.permuted(np.tile(np.arange(12), (RUNS, 1)), axis=1)[:, :9].reshape(RUNS, 3, 3)
    scores = ranking.get("concomitant", VALUES)[sets]
    if "correlation" in ranking:
        below, at = ((test(VALUES, scores[..., None])).mean(-1) for test in (np.less, np.equal))
        latent = stats.norm.ppf(below + at * rng.random(sets.shape))
        scores = 0.6 * latent + 0.8 * rng.standard_normal(sets.shape)
    ordered = np.take_along_axis(sets, np.argsort(scores, axis=2, kind="stable"), 2)
    literal = VALUES[np.diagonal(ordered, axis1=1, axis2=2)]
    for ours, theirs in zip([*sample.T, sample.sum(1)], [*literal.T, literal.sum(1)], strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > ALPHA
    assert (sample == 11).sum(axis=1).max() == 1


def test_rows_of_a_population_stay_together():
    rows = np.column_stack([VALUES, -VALUES])
    sample = sampling.ranked_set(jax.random.key(0), (3, 4), population=rows, concomitant=COLUMN)
    assert sample.shape == (7, 2)
    np.testing.assert_array_equal(sample[:, 0], -sample[:, 1])


def test_post_stratification(rng):
    values, ranks = simulate(
        lambda key: sampling.post_stratified(key, 2, 4, population=ndtri, correlation=0.8)
    )
    sets = rng.standard_normal((2 * RUNS, 4))
    scores = 0.8 * sets + 0.6 * rng.standard_normal(sets.shape)
    literal_ranks = (scores <= scores[:, :1]).sum(axis=1)
    assert stats.chisquare(np.bincount(ranks.ravel())[1:]).pvalue > ALPHA
    for rank in range(1, 5):
        assert stats.ks_2samp(values[ranks == rank], sets[literal_ranks == rank, 0]).pvalue > ALPHA


def test_gradients_in_correlation_and_scale():
    def top_mean(correlation, scale):
        sample = sampling.ranked_set(
            jax.random.key(0),
            (0, 20_000),
            population=lambda p: scale * ndtri(p),
            correlation=correlation,
        )
        return sample.mean()

    # The larger of two has mean correlation * scale / sqrt(pi).
    slopes = jax.jit(jax.grad(top_mean, (0, 1)))
    np.testing.assert_allclose(slopes(0.6, 2.0), np.array([2, 0.6]) / np.pi**0.5, atol=0.06)
    assert np.isfinite(slopes(1.0, 2.0)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"counts": (1.5, 2)}, "whole numbers"),
        ({"stages": 0}, "at least 1"),
        ({"replace": False}, "finite population"),
        ({"population": VALUES, "replace": False, "counts": (4, 4)}, "takes 16 units"),
        ({"population": VALUES, "concomitant": COLUMN[:3]}, "12 units"),
        ({"concomitant": COLUMN}, "finite population"),
        ({"population": VALUES, "concomitant": COLUMN, "correlation": 0.5}, "not both"),
        ({"concomitant": lambda key, values: values, "stages": 30}, "limit"),
    ],
)
def test_impossible_designs_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        sampling.ranked_set(jax.random.key(0), **{"counts": (1, 1), **arguments})


def test_traced_counts_are_explained():
    with pytest.raises(ValueError, match="make it static"):
        jax.jit(sampling.ranked_set)(jax.random.key(0), (1, 1))
