import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxrank as jr
from jaxrank.core import sampling
from jaxrank.montecarlo import covers, run

N = 20_000


def trial(key, shift=0.0, scale=1.0):
    sample = sampling.normal(key, (5, 2))
    mean = sample.mean(axis=0)
    low, high = mean - 1.96 / 5**0.5, mean + 1.96 / 5**0.5
    return {
        "mean": shift + scale * mean,
        "first": shift + scale * 40 * sample[0],
        "low": low,
        "high": high,
        "covered": covers(low, high, 0.0),
        "target": sample[1, 0],
    }


def study_of(shift=0.0, scale=1.0, **options):
    return run(trial, replicates=N, arguments={"shift": shift, "scale": scale}, **options)


@pytest.fixture(scope="module")
def study():
    return study_of()


def assert_mean_of(summary, terms):
    np.testing.assert_allclose(summary.estimate, terms.mean(axis=0), rtol=1e-10)
    np.testing.assert_allclose(summary.std_error, stats.sem(terms), rtol=1e-10)


@pytest.mark.parametrize("stream", [False, True])
def test_summaries_equal_their_definitions(study, stream):
    ours, values, truth = study_of(stream=stream), study.values, np.array([0.1, -0.2])
    own, other = (values["mean"] - truth) ** 2, (values["first"] - truth) ** 2
    assert_mean_of(ours.mean("mean"), values["mean"])
    assert_mean_of(ours.bias("mean", truth=truth), values["mean"] - truth)
    assert_mean_of(ours.mse("mean", truth=truth), own)
    assert_mean_of(ours.coverage("covered"), values["covered"])
    rmse = ours.rmse("mean", truth=truth)
    np.testing.assert_allclose(rmse.estimate, np.sqrt(own.mean(axis=0)))
    np.testing.assert_allclose(rmse.std_error, stats.sem(own) / 2 / rmse.estimate)
    std = ours.std("mean")
    np.testing.assert_allclose(std.estimate, values["mean"].std(axis=0, ddof=1))
    np.testing.assert_allclose(std.std_error, std.estimate / np.sqrt(2 * N), rtol=0.05)
    ratio = ours.relative_efficiency("mean", "first", truth=truth)
    np.testing.assert_allclose(ratio.estimate, other.mean(axis=0) / own.mean(axis=0))
    linearised = (other - ratio.estimate * own) / own.mean(axis=0)
    np.testing.assert_allclose(ratio.std_error, stats.sem(linearised))


def test_monte_carlo_errors_match_the_spread_of_repeated_studies():
    def four_hundred_studies(key):
        first, second = sampling.normal(key, (2, 400))
        return {"one": first, "two": (first + second) / 2, "inside": jnp.abs(first) < 1}

    many = run(four_hundred_studies, replicates=1000)
    for summary, truth in [
        (many.bias("one", truth=0.5), -0.5),
        (many.std("one"), 1),
        (many.rmse("one", truth=1), 2**0.5),
        (many.relative_efficiency("two", "one", truth=0), 2),
        (many.coverage("inside"), 2 * stats.norm.cdf(1) - 1),
        (many.quantile("one", probability=0.9), stats.norm.ppf(0.9)),
    ]:
        assert summary.std_error.mean() == pytest.approx(summary.estimate.std(), rel=0.15)
        assert np.mean((summary.low <= truth) & (truth <= summary.high)) == pytest.approx(
            0.95, abs=0.04
        )


def test_coverage_from_two_ends_has_wilsons_interval(study):
    coverage = study.coverage("low", "high", truth=0)
    expected = stats.binomtest(int(study.values["covered"][:, 0].sum()), N)
    assert (coverage.low[0], coverage.high[0]) == pytest.approx(
        expected.proportion_ci(method="wilson")
    )
    certain = study.coverage("low", "high", truth=99)
    assert (certain.estimate == 0).all()
    assert (certain.high > 0).all()


def test_truth_may_be_an_output(study):
    values = study.values
    target = values["target"][:, None]
    assert_mean_of(study.mse("mean", truth="target"), (values["mean"] - target) ** 2)
    inside = (values["low"] <= target) & (target <= values["high"])
    assert_mean_of(study.coverage("low", "high", truth="target"), inside * 1.0)


def test_quantile(study):
    expected = np.quantile(study.values["mean"], 0.95, axis=0, method="inverted_cdf")
    np.testing.assert_array_equal(study.quantile("mean", probability=0.95).estimate, expected)
    with pytest.warns(jr.InferenceWarning, match="too few"):
        assert np.isposinf(study.quantile("mean", probability=0.99999).high).all()


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1.0), (0.0, 1e300), (0.0, 1e-300)])
def test_streams_survive_awkward_scales(study, shift, scale):
    ours = study_of(shift, scale, stream=True).rmse("mean", truth=shift)
    plain = study.rmse("mean", truth=0)
    np.testing.assert_allclose(ours.estimate / scale, plain.estimate, rtol=1e-6)
    np.testing.assert_allclose(ours.std_error / scale, plain.std_error, rtol=1e-6)


def test_a_stream_is_the_same_to_the_bit_for_any_chunks():
    def words(key):
        return sampling.simple_random(key, 3)

    one, other = (run(words, replicates=N, stream=True, chunk_size=c) for c in (37, 4096))
    np.testing.assert_array_equal(one.std().to_frame(), other.std().to_frame())


@pytest.mark.usefixtures("long_simulation")
def test_a_streams_memory_does_not_grow():
    def peak(replicates):
        tracemalloc.start()
        run(lambda key: sampling.simple_random(key, ()), replicates=replicates, stream=True)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(10_000)
    assert peak(4_000_000) < 4_000_000 * 8 / 4


@pytest.mark.parametrize("stream", [False, True])
def test_failures_are_counted_and_touch_only_their_own_outputs(stream):
    def sometimes(key):
        u = sampling.simple_random(key, ())
        return {"u": u, "root": jnp.sqrt(u - 0.25), "never": jnp.nan, "end": jnp.inf}

    def partly(key):
        return {name: value for name, value in sometimes(key).items() if name != "never"}

    u = run(lambda key: sometimes(key)["u"], replicates=N).values
    good = u >= 0.25
    with pytest.warns(jr.InferenceWarning, match=f"{(~good).sum():,} of 20,000 replicates failed"):
        study = run(partly, replicates=N, stream=stream)
    assert study.failures == (~good).sum()
    assert_mean_of(study.mean("u"), u)
    with pytest.warns(jr.InferenceWarning, match=f"leaves out {(~good).sum():,}"):
        ratio = study.relative_efficiency("root", "u", truth=0)
    assert ratio.estimate == pytest.approx((u[good] ** 2).mean() / (u[good] - 0.25).mean())
    assert ratio.notes
    if not stream:
        np.testing.assert_array_equal(study.failed, np.flatnonzero(~good))
        with pytest.warns(jr.InferenceWarning, match="leaves out"):
            coverage = study.coverage("root", "end", truth=0.5)
        assert coverage.estimate == pytest.approx((u[good] <= 0.5).mean())
    with pytest.warns(jr.InferenceWarning):
        assert np.isnan(run(sometimes, replicates=N, stream=stream).mean("never").estimate)


def test_one_replicate_has_no_error():
    with pytest.warns(jr.InferenceWarning, match="too few"):
        mean = run(lambda key: 2.0, replicates=1).mean()
    assert mean.estimate == 2
    assert np.isnan(mean.std_error)


@pytest.mark.parametrize(
    ("stream", "ask", "message"),
    [
        (False, lambda study: study.mean(), "several outputs"),
        (False, lambda study: study.mean("maen"), "Did you mean 'mean'"),
        (False, lambda study: study.bias("mean", truth=[1, 2, 3]), r"shape \(3,\)"),
        (False, lambda study: study.bias("mean", truth=np.nan), "finite"),
        (False, lambda study: study.coverage("low"), "not true or false"),
        (False, lambda study: study.coverage("low", "high"), "truth="),
        (False, lambda study: study.relative_efficiency("mean", "target", truth=0), "one shape"),
        (True, lambda study: study.values, "stream=False"),
        (True, lambda study: study.coverage("low", "high", truth=0), "covers"),
        (True, lambda study: study.bias("mean", truth="target"), "error itself"),
    ],
)
def test_impossible_summaries_are_explained(stream, ask, message):
    with pytest.raises(jr.InputError, match=message):
        ask(study_of(stream=stream))


def test_the_plot_is_a_density_with_literal_labels(ax):
    study = run(lambda key: {"$x$": sampling.normal(key, ())}, replicates=N)
    assert study.plot(ax, truth=0) is ax
    heights, edges, _ = ax.patches[0].get_data()
    np.testing.assert_allclose(heights, np.diff(stats.norm.cdf(edges)) / np.diff(edges), atol=0.05)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"\$x\$", "Truth"]


def test_values_equal_but_for_rounding_share_a_bin(ax):
    def trial(key):
        return jnp.array([0.3, 0.1 + 0.2, 0.5, 0.7])[jax.random.randint(key, (), 0, 4)]

    run(trial, replicates=400).plot(ax)
    np.testing.assert_allclose(ax.patches[0].get_data().edges, [0.2, 0.4, 0.6, 0.8])
