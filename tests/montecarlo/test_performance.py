import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrank as jr
from jaxrank import montecarlo
from jaxrank.core import Interval, sampling

# rsimsum 0.13.0 on its MIsim data: the values of CC and of MI_LOGT, and their errors.
RSIMSUM = {
    "bias": [(0.016766161, 0.004778676), (0.000923099, 0.004174410)],
    "relative_bias": [(0.033532322, 0.009557351), (0.001846197, 0.008348820)],
    "empirical_se": [(0.151114994, 0.003380725), (0.13200644, 0.002953231)],
    "mse": [(0.023094010, 0.001133839), (0.017409126, 0.000881281)],
    "model_se": [(0.147096266, 0.000527410), (0.13494128, 0.000604604)],
    "relative_error_se": [(-2.659384, 2.205482), (2.223259, 2.332338)],
    "precision_gain": [None, (31.046341, 3.937473)],
    "coverage": [(0.943, 0.007331507), (0.949, 0.006956939)],
    "bias_eliminated_coverage": [(0.940, 0.007509993), (0.949, 0.006956939)],
    "power": [(0.946, 0.007147307), (0.969, 0.005480785)],
}
BY_NORMAL_THEORY = ("empirical_se", "relative_error_se", "precision_gain")


def z_interval(values, spread=1.0):
    mean, error = values.mean(), spread / len(values) ** 0.5
    return Interval(mean, error + 0 * mean, mean - 1.959964 * error, mean + 1.959964 * error)


def trial(key, mean=0.5, size=16):
    values = mean + sampling.normal(key, size)
    return {"all": z_interval(values), "half": z_interval(values[::2] + 0.2, 0.8)}


def test_rsimsums_values(data_file):
    frame = pd.read_csv(data_file("misim.csv")).sample(frac=1, random_state=0)
    study = montecarlo.from_frame(frame, method="method", replicate="dataset")
    table = study.performance("b", std_error="se", truth=0.5, reference="CC")
    table = table.set_index(["method", "measure"])
    for measure, pairs in RSIMSUM.items():
        for method, pair in filter(lambda x: x[1], zip(("CC", "MI_LOGT"), pairs, strict=True)):
            row = table.loc[method, measure]
            assert row.estimate == pytest.approx(pair[0], rel=1e-6)
            # Ours allow for the kurtosis, which is 3.3 here.
            assert row.std_error == pytest.approx(
                pair[1], rel=0.15 if measure in BY_NORMAL_THEORY else 0.001
            )


def test_every_measure_against_its_closed_form():
    table = montecarlo.run(trial, replicates=40_000).performance(truth=0.5)
    half, spread = table[table.method == "half"].set_index("measure"), 8**-0.5
    reach, law = 1.959964 * 0.8 * spread, stats.norm(0.7, spread)
    expected = pd.Series(
        {
            "bias": 0.2,
            "relative_bias": 0.4,
            "empirical_se": spread,
            "model_se": 0.8 * spread,
            "relative_error_se": -20,
            "mse": 0.04 + spread**2,
            "precision_gain": -50,
            "coverage": law.cdf(0.5 + reach) - law.cdf(0.5 - reach),
            "bias_eliminated_coverage": 2 * law.cdf(0.7 + reach) - 1,
            "miss_below": law.cdf(0.5 - reach),
            "miss_above": law.sf(0.5 + reach),
            "width": 2 * reach,
            "power": law.sf(reach) + law.cdf(-reach),
        }
    )
    assert list(half.index) == list(expected.index)
    assert ((half.estimate - expected).abs() <= 4 * half.std_error + 1e-12).all()


def test_the_errors_match_the_spread_of_skewed_studies():
    values = np.random.default_rng(0).gamma(2, size=(300 * 400, 5))
    results = {"b": values.mean(1), "se": values.std(1, ddof=1) / 5**0.5}
    frame = pd.concat(
        pd.DataFrame(results | {"b": b, "how": how, "study": np.arange(len(b)) // 400})
        for how, b in (("mean", results["b"]), ("median", np.median(values, 1)))
    )
    studies = montecarlo.from_frame(frame, method="how", by="study")
    found = studies.performance("b", std_error="se", truth=2).groupby(["method", "measure"])
    ratios = found.estimate.std() / found.std_error.mean()
    assert_allclose(ratios.drop("power", level=1).drop(("median", "miss_above")), 1, atol=0.16)


def test_a_stream_gives_the_same():
    def judged(key):
        return {name: montecarlo.judged(found, 0.5) for name, found in trial(key).items()}

    kept = montecarlo.run(trial, replicates=3000).performance(truth=0.5)
    streamed = montecarlo.run(judged, replicates=3000, stream=True).performance(truth=0.5)
    kept = kept[kept.measure != "bias_eliminated_coverage"].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, streamed, atol=1e-9)
    for other in ({"truth": 0.6}, {"truth": 0.5, "null": 0.5}):
        with pytest.raises(jr.InputError, match="against another"):
            montecarlo.run(judged, replicates=3000, stream=True).performance(**other)
    with pytest.warns(jr.InferenceWarning, match="no coverage"):
        montecarlo.run(trial, replicates=3000, stream=True).performance(truth=0.5)


def test_a_plain_rival_is_a_method_too():
    study = montecarlo.run(lambda key: trial(key) | {"first": sampling.normal(key, 2)})
    assert list(study.performance(truth=0.5).method.unique()) == ["all", "half", "first"]


def test_a_truth_that_varies_and_failures():
    frame = {"b": [1.0, 4.4, np.nan, 2.4], "true": [1, 4, 3, 2], "se": [0.1, 0.1, 0.1, 0.3]}
    with pytest.warns(jr.InferenceWarning, match="1 of 4"):
        study = montecarlo.from_frame(frame)
    with pytest.warns(jr.InferenceWarning, match="leave out up to 1 of 4"):
        table = study.performance("b", std_error="se", truth="true").set_index("measure")
    assert_allclose(table.estimate[["bias", "relative_bias", "coverage"]], [0.8 / 3, 0.1, 2 / 3])
    assert table.estimate["model_se"] == pytest.approx(0.03**0.5)
    assert table.replicates["bias"] == 3


def test_a_grid_and_its_pictures(ax):
    grid = {"size": [16, 4], "mean": [0.5, 1.0, 2.0]}
    table = montecarlo.sweep(
        trial, grid, summarize=lambda study: study.performance(truth="mean"), replicates=2000
    )
    assert list(table)[:4] == ["size", "mean", "method", "measure"]
    lines = jr.plot.nested_loop(table, ax, measure="width").lines
    assert_allclose(lines[0].get_ydata()[::2], np.repeat([1.959964, 0.979982], 3))
    assert (
        len(jr.plot.sweep(table, ax.figure.add_subplot(), x="mean", summary="bias").containers) == 4
    )


def test_the_zip_plot_puts_the_misses_on_top(ax):
    study = montecarlo.run(trial, replicates=500)
    covering, missing = study.plot_zip("half", ax, truth=0.5).collections
    coverage = study.coverage("half.low", "half.high", truth=0.5).estimate
    assert len(covering.get_segments()) == round(500 * coverage)
    assert min(line[0, 1] for line in missing.get_segments()) > 100 * coverage


def test_running_until_an_error_is_reached():
    def rare(key):
        return sampling.normal(key, ()) > 4

    study = montecarlo.run_until(trial, 0.002, summarize=lambda s: s.bias("all.estimate", truth=0))
    assert 0.9 < study.replicates / (0.25 / 0.002) ** 2 < 1.3
    with pytest.warns(jr.InferenceWarning, match="raise most_replicates"):
        montecarlo.run_until(rare, 1e-7, most_replicates=99)


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.usefixtures("long_simulation")
def test_a_rare_miss_that_has_not_happened_yet_is_no_reason_to_stop(stream):
    def covered(key):
        x = sampling.normal(key, ())
        return montecarlo.covers(x - 4.2, x + 4.2, 0.0)

    assert montecarlo.run(covered, replicates=4096).mean().estimate == 1
    study = montecarlo.run_until(covered, 1e-5, stream=stream)
    assert study.replicates > 100_000
    assert abs(study.mean().estimate - 1 + 2 * stats.norm.sf(4.2)) < 4e-5


def test_the_size_for_a_power_or_a_width(ax):
    def interval(key, size, mean):
        return z_interval(mean + sampling.normal(key, size))

    options = {"arguments": {"mean": 0.5}, "least": 8, "step": 4}
    found = jr.design.simulated_size(interval, power=0.83, **options)
    assert found.size == 36  # the power is 0.807 at 32, and 0.851 at 36
    assert abs(found.reached.estimate - stats.norm.sf(1.96 - 3)) < 4 * found.reached.std_error
    assert found.plot(ax).lines[-1].get_xdata()[0] == 36
    assert jr.design.simulated_size(interval, width=0.75, **options).size == 28
    with pytest.raises(jr.InputError, match="Raise most"):
        jr.design.simulated_size(interval, width=0.75, most=16, **options)
    with pytest.raises(jr.InputError, match="true or false"):
        jr.design.simulated_size(lambda key, size: jnp.sin(size), power=0.8)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"how": list("aab")}, {}, "name it as method="),
        ({"how": list("aab")}, {"method": "how"}, "cannot pair"),
        ({"run": [1, 1, 2]}, {"replicate": "run"}, "Replicate 1 has 2 rows"),
        ({"n": [1, None, 2]}, {"by": "n"}, "missing label"),
        ({}, {"method": "how"}, "how"),
        ({"se": [1, -1, 1]}, {}, "negative standard error"),
    ],
)
def test_refusals(columns, options, cause):
    frame = {"b": [1.0, 2.0, 4.0], "se": [1.0, 1.0, 2.0]} | columns
    with pytest.raises(jr.InputError, match=cause):
        montecarlo.from_frame(frame, **options).performance("b", std_error="se", truth=1)
