import dataclasses
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxrank as jr
from tests.rss import oracles

ESTIMATORS = ["moment", "npmle", "stratified", "naive"]
RANKS = oracles.ranks_of([9, 6, 12])
VALUES = (20 * oracles.literal_sample(np.random.default_rng(0), RANKS, 3)).round()


def fit(values=VALUES, ranks=RANKS, **options):
    return jr.rss.fit(values, ranks, **{"set_size": 3, "design": "jps", **options})


def numbers(estimate):
    return np.array([estimate.estimate, estimate.std_error, estimate.low, estimate.high])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_row_order_transforms_and_reflection(estimator):
    plain, order = fit(estimator=estimator), np.random.default_rng(1).permutation(27)
    assert (np.diff(plain.estimate, prepend=0) > 0).all() and plain.estimate[-1] == 1
    shuffled = fit(VALUES[order], RANKS[order], estimator=estimator)
    assert_array_equal(numbers(shuffled.mean()), numbers(plain.mean()))
    assert_array_equal(fit(np.exp(VALUES), estimator=estimator).estimate, plain.estimate)
    mirrored = fit(-VALUES, 4 - RANKS, estimator=estimator)
    assert_allclose(mirrored.cdf(-plain.x - 0.5), 1 - plain.estimate, atol=1e-14)
    assert_allclose(numbers(mirrored.mean()), numbers(plain.mean())[[0, 1, 3, 2]] * [-1, 1, -1, -1])
    shifted = fit(VALUES + 1e9, estimator=estimator).mean()
    assert_allclose(shifted.std_error, plain.mean().std_error, rtol=1e-9)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_extreme_scales(scale):
    for statistic in (lambda f: f.mean(), lambda f: f.quantile(0.5), lambda f: f.trimmed_mean()):
        assert_allclose(numbers(statistic(fit(VALUES * scale))) / scale, numbers(statistic(fit())))
    with pytest.raises(jr.InputError, match="float64"):
        fit(VALUES * scale).variance()


@pytest.mark.parametrize("method", ["exact", "wald", "robust"])
def test_intervals_are_nested(method):
    narrow, wide = (fit().pointwise(level, method=method) for level in (0.8, 0.99))
    assert (wide.low <= narrow.low).all() and (narrow.high <= wide.high).all()
    assert (narrow.low < narrow.estimate).all() and (narrow.estimate <= narrow.high).all()
    assert (wide.low >= 0).all() and (wide.high <= 1).all()


def test_blocks_join_up_in_a_large_tied_sample(x64):
    generator = np.random.default_rng(2)
    ranks = generator.integers(1, 4, 60_000)
    values = generator.beta(ranks, 4 - ranks).round(5)
    large = fit(values, ranks, estimator="npmle")
    below = np.transpose(
        [np.searchsorted(np.sort(values[ranks == r]), large.x, "right") for r in (1, 2, 3)]
    )
    assert len(large.x) > 40_000
    assert_allclose(large.estimate, jr.core.rss.npmle(below, below[-1]), atol=1e-13)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        jnp.asarray,
        pl.Series,
        np.ma.array,
        lambda column: column.astype(np.uint8),
        lambda column: pd.Series(column, dtype="Int64", index=np.arange(27)[::-1]),
        lambda column: pd.Series(column, dtype="category"),
    ],
)
def test_containers(convert):
    assert_array_equal(fit(convert(VALUES), convert(RANKS)).estimate, fit().estimate)


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame])
def test_column_names(table):
    data = table({"mass": VALUES, "rank": RANKS, "k": np.full(27, 3)})
    assert_array_equal(fit("mass", ["rank"], set_size="k", data=data).estimate, fit().estimate)
    with pytest.raises(jr.InputError, match="Did you mean 'mass'"):
        fit("mas", "rank", data=data)


@pytest.mark.parametrize(
    "values",
    [np.ma.array(VALUES, mask=np.arange(27) == 0), pd.array([None, *VALUES[1:]], "Float64")],
)
def test_missing_values_are_refused_or_counted(values):
    with pytest.raises(jr.InputError, match="nan_policy"):
        fit(values)
    with pytest.warns(jr.InferenceWarning, match="1 of 27"):
        assert_array_equal(
            fit(values, nan_policy="omit").estimate, fit(VALUES[1:], RANKS[1:]).estimate
        )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (dict(ranks=RANKS - 1), "count from zero"),
        (dict(ranks=RANKS + 1), "has 4 at position 15"),
        (dict(ranks=RANKS + 0.5), "fractional"),
        (dict(ranks=RANKS[1:]), "values has 27, ranks has 26"),
        (dict(ranks=None), "either ranks or"),
        (dict(values=np.r_[VALUES[1:], np.inf]), "infinite at position 26"),
        (dict(values=[*VALUES[1:], "<0.5"]), "'<0.5' at position 26"),
        (dict(values=[], ranks=[]), "no data"),
        (dict(values=pd.Series(VALUES), ranks=pd.Series(RANKS)[::-1]), "different orders"),
        (dict(set_size=101), "at most 100"),
        (dict(set_size=None), "set_size is needed"),
        (dict(stages=0), "stages"),
        (dict(estimator="mle"), "Did you mean 'npmle'"),
        (dict(ranks=None, rank_probabilities=np.ones((27, 3))), "sum to 1"),
        (dict(ranks=None, rank_probabilities=np.eye(27, 3), estimator="npmle"), "'moment' only"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(jr.InputError, match=cause):
        fit(**arguments)


def test_a_level_given_as_95():
    for call in (fit().band, fit().pointwise, fit().mean):
        with pytest.raises(jr.InputError, match=r"pass 0\.95"):
            call(level=95)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("values", "ranks"), [([5], [2]), ([5, 7], [1, 3]), ([5] * 6, [1, 2, 3] * 2)]
)
def test_tiny_and_constant_samples_give_answers_or_reasons(values, ranks, estimator):
    with warnings.catch_warnings(action="ignore", category=jr.InferenceWarning):
        small = fit(values, ranks, estimator=estimator)
        estimates = [small.mean(), small.variance(), small.trimmed_mean(), small.quantile(0.5)]
    for estimate in estimates:
        assert np.isfinite(estimate.estimate) and (estimate.low < estimate.high or estimate.notes)
    for band in (small.pointwise(), small.pointwise(method="robust"), small.band(method="robust")):
        assert (band.low < band.high).all()
    assert "Units" in repr(small)


def test_tables_state_their_orientation():
    table = np.array([[1, 2, 6], [3, 4, 5]])
    assert jr.rss.fit_table(table, ranks_in="columns").counts.tolist() == [2, 2, 2]
    by_rows = jr.rss.fit_table(table, ranks_in="rows")
    assert_allclose(by_rows.mean().std_error, np.sqrt((7 + 1) / 3) / 2)
    with pytest.raises(jr.InputError, match="ranks_in"):
        jr.rss.fit_table(table)


def test_results_are_frozen_and_show_themselves(ax):
    named = fit(pd.Series(VALUES, name="$cost$"))
    with pytest.raises(dataclasses.FrozenInstanceError):
        named.n = 3
    with pytest.raises(ValueError, match="read-only"):
        named.estimate[0] = 3
    assert "<td>9 6 12</td>" in named._repr_html_()
    assert_allclose(named.to_frame()["weight"].cumsum(), named.estimate)
    assert named.plot(ax) is ax and ax.get_xlabel() == r"\$cost\$"
    assert_allclose(ax.lines[0].get_ydata()[1:-1], named.estimate)
    ax.clear()
    first = named.plot_strata(ax).lines[1].get_ydata()[1:]
    assert_allclose(first, (VALUES[RANKS == 1, None] <= named.x).mean(axis=0))


def test_under_jit_the_error_names_the_core():
    for transform in (jax.jit, jax.grad):
        with pytest.raises(jr.InputError, match=r"jr\.core\.rss"):
            transform(lambda values: fit(values).mean().estimate)(jnp.asarray(VALUES))


def test_sizes_from_30_to_120_share_their_programs(compilations):
    generator = np.random.default_rng(3)

    def analyse(size):
        ranks = np.r_[1, 1, 2, 3, generator.integers(1, 4, size - 4)]
        sample = fit(generator.beta(ranks, 4 - ranks), ranks)
        return sample.pointwise(), sample.mean(), sample.quantile(0.5), repr(sample.trimmed_mean())

    analyse(50)
    with compilations() as compiled:
        for size in range(30, 121, 9):
            analyse(size)
    assert compiled == []
