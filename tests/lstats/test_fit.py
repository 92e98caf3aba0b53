"""Input in its many forms, invariances, and mistakes that other libraries have made."""

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import jaxrank as jr


def results(fit):
    found = [fit.mean(), fit.trimmed_mean(0.1), fit.winsorized_mean(0.2), fit.quantile(0.5)]
    limits = [fit.tolerance_interval(0.8, method=method) for method in ("logit", "calibrated")]
    return np.array(
        [x for each in found for x in (each.estimate, each.std_error, each.low, each.high)]
        + [x for each in limits for x in (each.low, each.high)]
    )


@pytest.fixture(scope="module")
def tied(study):
    return np.round(study[0]), study[1], np.random.default_rng(1).uniform(0.5, 2, 200)


@pytest.mark.parametrize("own_weights", [False, True])
def test_row_order_does_not_matter_when_values_tie(tied, own_weights):
    order = np.random.default_rng(2).permutation(200)
    first, second = (
        jr.lstats.fit(values, subjects, weights=weights if own_weights else "subject")
        for values, subjects, weights in (tied, [column[order] for column in tied])
    )
    assert_allclose(results(first), results(second), rtol=1e-12)
    assert_allclose(first.pointwise().low, second.pointwise().low, rtol=1e-10)


@pytest.mark.parametrize("scale", [1e-300, 7, 1e307])
def test_the_scale_of_the_weights_does_not_matter(tied, scale):
    values, subjects, weights = tied
    first, second = (jr.lstats.fit(values, subjects, weights=weights * s) for s in (1, scale))
    assert_allclose(results(first), results(second), rtol=1e-12)


def test_an_array_of_subject_weights_is_pooled_like_the_named_ones(study):
    given = jr.lstats.fit(*study, weights=5 / np.bincount(study[1])[study[1]])
    assert_allclose(results(given), results(jr.lstats.fit(*study)), rtol=1e-12)


def test_a_point_of_zero_weight_changes_nothing(tied):
    values, subjects, weights = tied
    fit = jr.lstats.fit([*values, -1e9, 1e9], [*subjects, 0, 999], weights=[*weights, 0, 0])
    assert (fit.n_subjects, fit.n_measurements) == (80, 200)
    assert_allclose(results(fit), results(jr.lstats.fit(values, subjects, weights=weights)))


@pytest.mark.filterwarnings("ignore:There are too few subjects")
@pytest.mark.parametrize("size", [10, 30, 490])
def test_a_cumulative_weight_that_misses_by_rounding_reaches_it(size):
    fit = jr.lstats.fit(np.arange(1, size + 1), range(size), weights=np.full(size, 0.1))
    assert fit.quantile(0.8).estimate == 0.8 * size
    assert fit.cdf(0.8 * size) == 0.8
    assert fit.quantile(np.arange(1, size) / size).estimate.tolist() == list(range(1, size))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1, 1], "must not be negative"),
        ([1, np.nan, 1], "weights is missing"),
        ([1, np.inf, 1], "weights is infinite"),
        ([0, 0, 0], "are all 0"),
        ([1, 1], "Unequal lengths"),
        ([1, 0, 0], "only one subject"),
        ("subjects", "Did you mean 'subject'"),
        (2.0, "dimension"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(jr.InputError, match=message):
        jr.lstats.fit([1, 2, 3], ["a", "b", "c"], weights=weights)


def test_missing_rows_are_not_counted(study):
    values, subjects = [*study[0], np.nan, np.nan, 4.0], [*study[1], 3, "new", None]
    with pytest.raises(jr.InputError, match="nan_policy='omit'"):
        jr.lstats.fit(values, subjects)
    with pytest.warns(jr.InferenceWarning, match="Omitted 3 of 203"):
        fit = jr.lstats.fit(values, subjects, nan_policy="omit")
    assert (fit.n_subjects, fit.n_measurements) == (80, 200)
    assert_allclose(results(fit), results(jr.lstats.fit(*study)))


def test_one_subject_is_refused_and_a_few_are_doubted():
    with pytest.raises(jr.InputError, match="only one subject"):
        jr.lstats.fit([1, 2, 3], ["a"] * 3)
    with pytest.warns(jr.InferenceWarning, match="only 2 subjects"):
        assert jr.lstats.fit([1, 3], [0, 1]).mean().std_error == pytest.approx(0.5**0.5)
    with pytest.warns(jr.InferenceWarning, match="worth 1.0 as weighted"):
        jr.lstats.fit(range(20), range(20), weights=[1e6] + [1] * 19).mean()


@pytest.mark.parametrize(("probability", "extreme"), [(0.01, "minimum"), (0.99, "maximum")])
def test_an_interval_held_to_the_sample_range_warns(study, probability, extreme):
    with pytest.warns(jr.InferenceWarning, match=f"only the sample {extreme}"):
        assert jr.lstats.fit(*study).quantile(probability).notes


def test_equal_values_give_no_interval():
    fit = jr.lstats.fit(np.full((30, 2), 0.1))
    for ask in (fit.mean, fit.trimmed_mean, fit.interquartile_range, lambda: fit.quantile(0.5)):
        with pytest.warns(jr.InferenceWarning, match="no interval"):
            found = ask()
        assert found.std_error == 0 and np.isnan(found.low)


def test_heavy_ties_keep_a_standard_error_and_warn_of_a_collapsed_interval():
    fit = jr.lstats.fit([True] * 90 + [False] * 10, range(100))
    with pytest.warns(jr.InferenceWarning, match="fall on one value"):
        assert 0 < fit.quantile(0.5).std_error < 1


@pytest.mark.parametrize(("scale", "shift"), [(1e-300, 0), (1e300, 0), (4e306, 0), (2.5, -1e4)])
def test_affine_transforms(study, scale, shift):
    values, subjects = study
    expected = results(jr.lstats.fit(values, subjects)) * scale + shift
    expected[1:16:4] -= shift
    assert_allclose(results(jr.lstats.fit(values * scale + shift, subjects)), expected, rtol=1e-9)


def test_a_trimmed_outlier_leaves_no_trace():
    values = np.r_[-1e300, np.arange(1.0, 19), 1e300]
    found = jr.lstats.fit(values, range(20)).trimmed_mean(0.05)
    assert found.estimate == pytest.approx(9.5)


def test_labels_and_containers(study):
    values, subjects = study
    expected = jr.lstats.fit(values, subjects).trimmed_mean().std_error
    names = [f"p{code}" for code in subjects]
    frame = pd.DataFrame({"x": pd.array(values, "Float64"), "who": pd.Categorical(names)})
    for fit in (
        jr.lstats.fit(list(values), [(code % 2, str(code)) for code in subjects]),
        jr.lstats.fit(values, np.datetime64("2020-01-01") + subjects),
        jr.lstats.fit("x", "who", data=frame.sample(frac=1, random_state=0)),
        jr.lstats.fit("x", "who", data=pl.DataFrame({"x": values, "who": names})),
    ):
        assert fit.trimmed_mean().std_error == pytest.approx(expected)
    assert fit.to_frame().subject.tolist() == names


def test_wide_and_ragged_data(study):
    values, subjects = study
    expected = results(jr.lstats.fit(values, subjects))
    ragged = [list(values[subjects == code]) for code in range(80)]
    assert_allclose(results(jr.lstats.fit(ragged)), expected)
    wide = pd.DataFrame([dict(zip("abcd", row, strict=False)) for row in ragged])
    with pytest.warns(jr.InferenceWarning, match="Omitted 120"):
        fit = jr.lstats.fit(list("abcd"), data=wide, nan_policy="omit")
    assert_allclose(results(fit), expected)
    assert_allclose(
        results(jr.lstats.fit(ragged, weights=np.ones(80))),
        results(jr.lstats.fit(values, subjects, weights="observation")),
    )


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: jr.lstats.fit([1, 2, 3]), "subjects is missing"),
        (lambda fit: jr.lstats.fit([], []), "empty"),
        (lambda fit: fit.trimmed_mean(0.5), "below 0.5"),
        (lambda fit: fit.quantile(50), "pass 0.5"),
        (lambda fit: fit.quantile(np.full(2_000_000, 0.5)), "Give at most"),
        (lambda fit: fit.l_statistic(), "Give weight_function"),
        (lambda fit: fit.l_statistic(probabilities=[0.5]), "go together"),
        (lambda fit: fit.l_statistic(lambda u: 1 if u < 0.5 else 0), "weight_function failed"),
        (lambda fit: fit.indicator_correlation([1, 2], [1, 2, 3]), "must broadcast together"),
        (lambda fit: jax.jit(lambda: fit.mean())(), "jr.core.mean"),
    ],
)
def test_refusals(study, ask, message):
    with pytest.raises(jr.InputError, match=message):
        ask(jr.lstats.fit(*study))


def test_samples_of_30_to_120_subjects_share_their_programs(compilations):
    def analyse(subjects):
        fit = jr.lstats.fit(np.random.default_rng(subjects).normal(size=(subjects, 3)))
        return results(fit), fit.pointwise(), fit.cdf([0, 1])

    analyse(50)
    with compilations() as seen:
        for subjects in range(30, 121, 9):
            analyse(subjects)
    assert seen == []


def test_plot_shows_the_data_and_its_intervals(study, ax):
    fit = jr.lstats.fit(pd.Series(study[0], name="cost $"), study[1])
    limits = fit.tolerance_interval()
    assert fit.plot(ax, tolerance=limits) is ax
    assert ax.get_xlabel() == r"cost \$"
    assert sorted(ax.lines[0].get_xdata()) == sorted(study[0])
    assert [line[0, 0] for line in ax.collections[-1].get_segments()] == [limits.low, limits.high]
    assert "80" in repr(fit) and "<table>" in limits._repr_html_()
