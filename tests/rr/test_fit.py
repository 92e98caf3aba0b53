from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import jaxrank as jr

DESIGN = np.array([[0.7, 0.2, 0.1], [0.2, 0.5, 0.3], [0.1, 0.1, 0.8]])


def fit(samples, probabilities=(0.8, 0.2), **options):
    return jr.rr.fit(samples, probabilities=probabilities, **options)


def numbers(found):
    estimates = [found.mean(), found.variance(), found.trimmed_mean(0.1), found.quantile(0.5)]
    return np.array([[e.estimate, e.std_error, e.low, e.high] for e in estimates])


def test_sens_example(sen):
    other = sen.for_question(1)
    assert [sen.mean().estimate, other.mean().estimate] == pytest.approx([4.192, 9.4595])
    variances = [sen.variance().estimate, other.variance().estimate]
    assert variances == pytest.approx([5.885244, 6.432208], abs=1e-6)
    curve = sen.to_frame()
    gap = (curve.monotone - curve.raw).abs()
    assert (gap.max(), curve.x[gap.idxmax()]) == pytest.approx((0.066667, 9.41), abs=1e-6)
    assert sen.band().half_width == pytest.approx(0.4573, abs=5e-5)
    assert sen.band(method="asymptotic").half_width == pytest.approx(0.417368, abs=1e-6)


def test_the_card_survey_on_cheating(data_file):
    frame = pd.read_csv(data_file("rr_eriksson_cheating.csv"))
    mean = fit("response", 0.5, known=[0, 1, 3, 5, 8], data=frame).mean()
    assert mean.estimate == pytest.approx(4.4431, abs=5e-5)
    assert mean.std_error == pytest.approx(stats.sem(frame.response) / 0.5)


def test_the_mean_and_its_test_are_the_textbooks(sen, samples):
    mean = sen.mean(level=0.9)
    error = np.hypot(4 / 3 * stats.sem(samples[0]), stats.sem(samples[1]) / 3)
    assert (mean.low, mean.high) == pytest.approx(stats.norm.interval(0.9, 4.192, error))
    assert mean.test(3).p_value == pytest.approx(2 * stats.norm.sf(1.192 / error))
    direct = sen.functional(lambda values, weights: weights @ values)
    assert (direct.estimate, direct.std_error) == pytest.approx((4.192, error))


@pytest.mark.parametrize(("probabilities", "asked"), [([1, 0], 0), ([0, 1], 1), ([1, 0.3], 0)])
def test_a_probability_of_one_is_a_direct_sample(samples, probabilities, asked):
    found, direct = fit(samples, probabilities), samples[asked]
    assert found.variance().estimate == pytest.approx(direct.var(ddof=1))
    assert found.trimmed_mean(0.1).estimate == pytest.approx(stats.trim_mean(direct, 0.1))
    winsorized = np.clip(direct, *np.quantile(direct, [0.12, 0.88], method="inverted_cdf"))
    assert found.trimmed_mean(0.12).std_error == pytest.approx(stats.sem(winsorized) / 0.76)
    expected = np.quantile(direct, [0.3, 0.5], method="inverted_cdf")
    np.testing.assert_array_equal(found.quantile([0.3, 0.5]).estimate, expected)
    np.testing.assert_array_equal(found.cdf(direct), np.arange(1, 21) / 20)


def test_an_unused_sample_may_be_below_the_degree(samples):
    found = fit([samples[0], [3.0]], [1, 0]).variance()
    assert found.estimate == pytest.approx(samples[0].var(ddof=1))


def test_three_questions_are_each_recovered():
    rng = np.random.default_rng(0)
    means, scales = np.array([2.0, 5.0, 9.0]), np.array([1.0, 2.0, 3.0])
    asked = [rng.choice(3, 2500, p=row) for row in DESIGN]
    first = fit([rng.normal(means[q], scales[q]) for q in asked], DESIGN)
    for question in range(3):
        found = first.for_question(question)
        for estimate, truth in ((found.mean(), means), (found.variance(), scales**2)):
            assert abs(estimate.estimate - truth[question]) < 4 * estimate.std_error
        band = found.band(level=0.999)
        truth = stats.norm.cdf(band.x, means[question], scales[question])
        assert band.half_width < 0.2
        assert np.all((band.low <= truth) & (truth <= band.high))


@pytest.mark.parametrize(
    ("known", "law", "tolerance"),
    [
        ([0, 8, 8, 12], stats.rv_discrete(values=([0, 8, 12], [0.25, 0.5, 0.25])), 1e-12),
        ({4: 0.5, 6: 0.5, 9: 0}, stats.rv_discrete(values=([4, 6], [0.5, 0.5])), 1e-12),
        (stats.poisson(6), stats.poisson(6), 1e-10),
        (stats.gamma(9), stats.gamma(9), 2e-4),
        (stats.Uniform(a=2, b=9), stats.uniform(2, 7), 2e-4),
    ],
)
def test_a_known_distribution_in_each_form(samples, known, law, tolerance):
    answers = samples[0]
    found, mean = fit(answers, 0.8, known=known), answers.mean()
    assert found.mean().estimate == pytest.approx((mean - 0.2 * law.mean()) / 0.8, rel=1e-9)
    cross = (answers.var() + law.var() + (mean - law.mean()) ** 2) / 2
    variance = (answers.var(ddof=1) - 0.4 * cross + 0.04 * law.var()) / 0.64
    assert found.variance().estimate == pytest.approx(variance, abs=tolerance)
    raw = (np.arange(1, 21) / 20 - 0.2 * law.cdf(answers)) / 0.8
    np.testing.assert_allclose(found.cdf(answers, monotone=False), raw, atol=tolerance)


def test_every_way_of_passing_the_data_agrees(sen, samples):
    frame = pd.DataFrame({"answer": np.concatenate(samples), "arm": ["10"] * 20 + ["9"] * 20})
    shuffled = frame.sample(frac=1, random_state=0)
    masked = np.ma.masked_invalid(np.append(samples[0], np.nan))
    with pytest.warns(jr.InferenceWarning, match="Omitted 1 of 21"):
        fits = [fit([masked, samples[1]], nan_policy="omit")]
    fits += [
        fit(samples[::-1], [0.2, 0.8]),
        fit(samples, [0.2, 0.8], question=1),
        fit(np.array(samples), [[0.8, 0.2], [0.2, 0.8]]),
        fit([sample[:, None] for sample in samples]),
        fit({"a": samples[0], "b": list(samples[1])}, {"b": 0.2, "a": 0.8}),
        fit(["a", "b"], data=pl.DataFrame({"a": samples[0], "b": samples[1]})),
        fit("answer", [0.2, 0.8], sample="arm", data=shuffled),
        fit(
            shuffled.answer.astype("Float64"),
            {"10": 0.8, "9": 0.2},
            sample=shuffled.arm.astype("category"),
        ),
    ]
    for found in fits:
        np.testing.assert_allclose(numbers(found), numbers(sen), rtol=1e-12)


def test_the_fit_keeps_its_own_copy(samples):
    found = fit(samples)
    samples[0][:] = 0
    assert found.mean().estimate == pytest.approx(4.192)


def test_a_level_of_1e9_costs_no_digits(samples):
    pairs = [
        np.column_stack([sample * 128, (sample % 3 + sample) * 64]).round() for sample in samples
    ]
    near, far = fit(pairs), fit([pair + 1e9 for pair in pairs])
    for name in ("variance", "covariance", "kendall_tau"):
        ours, expected = getattr(far, name)(), getattr(near, name)()
        assert ours.estimate == pytest.approx(expected.estimate, rel=1e-13)
        assert ours.std_error == pytest.approx(expected.std_error, rel=1e-13)
    assert far.mean().estimate - 1e9 == pytest.approx(near.mean().estimate, abs=2e-7)


def test_affine_maps_carry_through(sen, samples):
    moved = numbers(fit([3 * sample - 7 for sample in samples]))
    expected = numbers(sen) * [[3], [9], [3], [3]] - 7 * np.outer([1, 0, 1, 1], [1, 0, 1, 1])
    np.testing.assert_allclose(moved, expected, rtol=1e-11)
    assert fit([-sample for sample in samples]).mean().estimate == pytest.approx(-4.192)


@pytest.mark.parametrize(("unit", "cause"), [(1e300, "overflows"), (1e-300, "underflow")])
def test_extreme_units(sen, samples, unit, cause):
    found = fit([sample * unit for sample in samples])
    for ask in (
        lambda f: f.mean(),
        lambda f: f.quantile(0.5),
        lambda f: f.trimmed_mean(0.1),
        lambda f: f.u_statistic(lambda x, y: abs(x - y)),
    ):
        assert ask(found).std_error / unit == pytest.approx(ask(sen).std_error)
    with pytest.raises(jr.InputError, match=cause):
        found.variance()


def test_columns_of_vector_answers():
    rng = np.random.default_rng(1)
    triples = [rng.normal(size=(50, 3)).cumsum(axis=1) for _ in range(2)]
    found = fit(triples, [1, 0])
    assert found.covariance((0, 2)).estimate == pytest.approx(np.cov(triples[0].T)[0, 2])
    tau = stats.kendalltau(triples[0][:, 1], triples[0][:, 2]).statistic
    assert found.kendall_tau((1, 2)).estimate == pytest.approx(tau)
    assert found.variance().estimate == pytest.approx(triples[0].var(axis=0, ddof=1))
    assert found.marginal(1).quantile(0.5).estimate == np.sort(triples[0][:, 1])[24]
    assert found.functional(lambda v, w: w @ v).std_error == pytest.approx(stats.sem(triples[0]))
    with pytest.raises(jr.InputError, match="pick two of the 3"):
        found.covariance()
    with pytest.raises(jr.InputError, match="marginal"):
        found.band()


def test_a_pilots_moments_give_back_its_plug_in_variance(sen, samples, x64):
    found = jax.jit(jr.core.rr.mean_variance)(sen.probabilities, sen.sizes, *sen.question_moments())
    assert found == pytest.approx((16 * samples[0].var() + samples[1].var()) / 9 / 20)


def test_the_core_agrees_and_the_eager_layer_points_to_it(sen, samples, x64):
    @jax.jit
    def core(samples):
        survey = jr.core.rr.pool(samples, [0.8, 0.2])
        grid = jnp.linspace(0, 15, 40)
        curves = jr.core.rr.cdf(survey, grid), *jr.core.rr.pointwise(survey, grid)
        return jr.core.rr.variance(survey).interval(), curves

    interval, curves = core(samples)
    np.testing.assert_allclose(interval, numbers(sen)[1, 2:])
    grid = np.linspace(0, 15, 40)
    np.testing.assert_allclose(curves, [sen.cdf(grid), *sen.pointwise().evaluate(grid)], atol=1e-14)
    with pytest.raises(jr.InputError, match=r"jr\.core\.rr\.pool"):
        jax.jit(fit)(samples)


def test_threads_and_the_x64_flag_change_nothing(sen, samples):
    def analyse(flag):
        with jax.enable_x64(flag):
            return numbers(fit(samples))

    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(analyse, [True, False] * 2):
            np.testing.assert_array_equal(found, numbers(sen))


def test_sizes_from_30_to_120_share_their_programs(compilations):
    rng = np.random.default_rng(2)

    def analyse(first, second):
        found = fit([rng.normal(size=first), rng.normal(size=second)])
        numbers(found), found.band(), found.pointwise()
        found.u_statistic(lambda x, y: abs(x - y))

    analyse(50, 50)
    with compilations() as compiled:
        for sizes in [(30, 30), (120, 120), (77, 31), (45, 119)]:
            analyse(*sizes)
    assert compiled == []


def test_estimates_outside_their_range_are_returned_with_a_warning():
    found = fit([[1, 1, 2, 2], [-20, 20, 30, 0]])
    with pytest.warns(jr.InferenceWarning, match="variance is negative"):
        variance = found.variance()
    assert variance.estimate < 0 and variance.notes
    with pytest.warns(jr.InferenceWarning, match="outside the range"):
        assert fit([[0, 0, 1], [5, 6, 7]]).mean().estimate == pytest.approx(4 / 9 - 2)
    rising, falling = [[1, 1], [2, 2], [3, 3]], [[-1, 9], [8, -2], [9, -3], [0, 0]]
    with pytest.warns(jr.InferenceWarning, match=r"outside \[-1, 1\]"):
        assert fit([rising, falling]).kendall_tau().estimate == pytest.approx(19 / 9)


def test_a_nearly_singular_design_warns_with_its_inflation(samples):
    with pytest.warns(jr.InferenceWarning, match="variance inflation is 2,501"):
        assert fit(samples, [0.51, 0.49]).variance_inflation == pytest.approx(2501)


def test_equal_answers_and_lone_answers_give_no_interval():
    same = fit([[True] * 30, [True] * 40])
    for ask in (same.mean, same.variance, lambda: same.u_statistic(lambda x, y: x * y + 0.1)):
        with pytest.warns(jr.InferenceWarning, match="no variation"):
            assert np.isnan(ask().low)
    with pytest.warns(jr.InferenceWarning, match="one value"):
        assert same.quantile(0.5).estimate == 1
    with pytest.warns(jr.InferenceWarning, match="only one answer"):
        lone = fit([[4], [1, 7]]).mean()
    assert lone.estimate == pytest.approx(4) and np.isnan(lone.std_error)


TWO = [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fit(TWO, [0.5, 0.5]), "are equal"),
        (lambda: fit(TWO, [80, 20]), "pass 0.8"),
        (lambda: fit(TWO, [0.8, np.nan]), "from 0 to 1"),
        (lambda: fit(TWO, [[0.8, 0.2], [0.2, 0.7]]), "Row 1 of probabilities sums to 0.9"),
        (lambda: fit([*TWO, [1]], [[1, 0, 0], [0, 0.4, 0.6], [0.5, 0.2, 0.3]]), "singular"),
        (lambda: fit(TWO, DESIGN), "There are 2 sample"),
        (lambda: fit(TWO, {"a": 0.8, "b": 0.2}, question=2), "question must be at most 1"),
        (lambda: fit({"a": [1], "c": [2]}, {"a": 0.8, "b": 0.2}), "same labels"),
        (lambda: fit([1, 2], 0.5), "known="),
        (lambda: fit(TWO, known=[1]), "known="),
        (lambda: fit([1, 2], 0, known=[1]), "nobody"),
        (lambda: fit([1, 2], 0.5, known=[1], question=1), "known question"),
        (lambda: fit([1, 2], 0.5, known={1: 0.5, 2: 0.4}), "sum to 0.9"),
        (lambda: fit([1, 2], 0.5, known=stats.norm(0, -1)), "parameters"),
        (lambda: fit([1, 2], 0.5, known=stats.gamma), "parameters set"),
        (lambda: fit([1, 2]), "one array of answers for each sample"),
        (lambda: fit([[1, 2], []]), r"samples\[1\] is empty"),
        (lambda: fit([[1, np.nan], [1]]), "nan_policy"),
        (lambda: fit([[1, 2], [[1, 2]]]), "same number of columns"),
        (lambda: fit([[1, 2], [3]]).variance(), "Sample 1 has 1 answer"),
        (lambda: fit(TWO).u_statistic(lambda *x: sum(x), 4), "fewer than the degree"),
        (lambda: fit(TWO).kendall_tau(), "vector answers"),
        (lambda: fit(TWO).trimmed_mean(0.5), "below 0.5"),
        (lambda: fit(TWO).band(method="exact"), "method must be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(jr.InputError, match=cause):
        call()
