import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import norm, rankdata

import jaxrank as jr

either_score = pytest.mark.parametrize("scores", ["wilcoxon", "learned"])


def numbers(fit):
    return [fit.estimate, fit.std_error, fit.low, fit.high, fit.goodness_of_fit.p_value]


def uniform_scores(samples):
    pooled = np.concatenate(samples)
    cuts = np.cumsum([len(part) for part in samples[:2]])
    return np.split(rankdata(pooled, axis=0) / (len(pooled) + 1), cuts)


def test_penguins(data_file):
    birds = pd.read_csv(data_file("penguins.csv")).dropna().query("species == 'Adelie'")
    birds = birds.assign(sample=birds.sex.where(birds.year < 2009, "2009"))
    sizes = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]
    # The flippers of 2009 are longer than those of the years before.
    with pytest.warns(jr.InferenceWarning, match="not look like a mixture"):
        fit = jr.mixture.fit("2009", "male", "female", data=birds, group="sample", variables=sizes)
    assert isinstance(fit, jr.Estimate)
    assert fit.sizes == (52, 47, 47)
    assert fit.estimate == pytest.approx(0.380427, abs=1e-6)
    assert fit.std_error == pytest.approx(0.089442, abs=1e-6)
    assert fit.wald_high == pytest.approx(0.380427 + 1.959964 * 0.089442, abs=3e-6)
    assert fit.low < 0.5 < fit.high


def test_fixed_direction_is_equations_1_9_and_3_7(simulate):
    samples, direction = simulate(), np.array([1.0, 2.0, -0.5])
    fit = jr.mixture.fit(*samples, direction=direction)
    mixed, first, second = (part @ direction for part in uniform_scores(samples))
    gap = second.mean() - first.mean()
    rate = (second.mean() - mixed.mean()) / gap
    noise = rate * (1 / 100 + rate / 60) * first.var()
    noise += (1 - rate) * (1 / 100 + (1 - rate) / 70) * second.var()
    assert_allclose(numbers(fit)[:2], [rate, np.sqrt(rate * (1 - rate) / 100 + noise / gap**2)])
    assert_allclose(fit.direction, direction / np.linalg.norm(direction))
    assert_allclose(fit.projections[0], mixed / np.linalg.norm(direction))
    named = {"column 2": -0.5, "column 0": 1, "column 1": 2}
    assert numbers(jr.mixture.fit(*samples, direction=named)) == numbers(fit)


def test_quadratic_form_is_minimised(simulate):
    samples, matrix = simulate(), np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 9]])
    mixed, first, second = (part.mean(0) for part in uniform_scores(samples))

    def form(rate):
        residual = mixed - rate * first - (1 - rate) * second
        return residual @ matrix @ residual

    fit = jr.mixture.fit(*samples, matrix=matrix)
    assert fit.estimate == pytest.approx(minimize_scalar(form).x)
    assert fit.estimator == "quadratic"


def test_the_direction_reproduces_the_estimate_and_the_moments_its_error(simulate):
    fit = jr.mixture.fit(*simulate())
    again = jr.mixture.fit(*simulate(), direction=fit.direction)
    assert_allclose(numbers(again)[:2], numbers(fit)[:2])
    pilot = (fit.sizes, fit.difference, fit.first_covariance, fit.second_covariance)
    variance = jax.jit(jr.core.mixture.variance)(fit.estimate, *pilot)
    assert variance == pytest.approx(fit.std_error**2, rel=1e-4)


def test_each_way_to_choose_scores_matches_scores_made_by_hand(simulate):
    samples = simulate()
    ranks = uniform_scores(samples)
    by_hand = [
        np.c_[norm.ppf(u[:, 0]), x[:, 1], np.sqrt(u[:, 2])]
        for u, x in zip(ranks, samples, strict=True)
    ]
    expected = jr.mixture.fit(*by_hand, scores="raw").estimate
    for scores in (["normal", "raw", np.sqrt], {2: jax.numpy.sqrt, 1: "raw", 0: norm.ppf}):
        assert jr.mixture.fit(*samples, scores=scores).estimate == pytest.approx(expected)
    several = [np.c_[u[:, 0], (u[:, 0] - 0.5) ** 2, norm.ppf(u[:, 0]) ** 2] for u in ranks]
    expected = jr.mixture.fit(*several, scores="raw").estimate
    for scores in ("wilcoxon+mood+klotz", ["wilcoxon", "mood", "klotz"]):
        fit = jr.mixture.fit(*(part[:, 0] for part in samples), scores=scores)
        assert fit.estimate == pytest.approx(expected)
    assert fit.score_names[1] == "column 0 (mood)"


def test_expected_scores_of_a_users_function_are_savages(simulate):
    samples = simulate()
    savage = np.cumsum(1 / np.arange(230, 0, -1))
    by_hand = [savage[np.rint(u * 231).astype(int) - 1] for u in uniform_scores(samples)]
    fit = jr.mixture.fit(*samples, scores=lambda u: -np.log1p(-u), expected=True)
    assert fit.estimate == pytest.approx(jr.mixture.fit(*by_hand, scores="raw").estimate)


@either_score
def test_increasing_transforms_and_row_order_change_nothing(simulate, scores):
    samples = [part.round(1) for part in simulate()]
    changed = [np.c_[np.exp(x[:, 0]), x[:, 1] * 1e300, x[:, 2] * 1e-300][::-1] for x in samples]
    assert_allclose(
        numbers(jr.mixture.fit(*changed, scores=scores)),
        numbers(jr.mixture.fit(*samples, scores=scores)),
        rtol=1e-8,
    )


@either_score
def test_swapping_the_references_reflects_the_rate(simulate, scores):
    mixed, first, second = simulate()
    fit = jr.mixture.fit(mixed, first, second, scores=scores)
    swapped = jr.mixture.fit(mixed, second, first, scores=scores)
    assert_allclose(
        [1 - swapped.estimate, swapped.std_error, 1 - swapped.high, 1 - swapped.low],
        numbers(fit)[:4],
    )


@either_score
def test_intervals_nest(simulate, scores):
    fits = [jr.mixture.fit(*simulate(), scores=scores, level=p) for p in (0.5, 0.9, 0.99)]
    ends = [fit.low for fit in fits[::-1]] + [fit.high for fit in fits]
    assert np.all(np.diff(ends) > 0)


def test_the_interval_approaches_walds_in_large_samples(simulate):
    fit = jr.mixture.fit(*simulate(sizes=(8000, 8000, 8000), spread=2))
    assert_allclose([fit.low, fit.high], [fit.wald_low, fit.wald_high], atol=0.05 * fit.std_error)


def test_raw_scores_of_any_size(simulate):
    fit = jr.mixture.fit(*simulate(), scores="raw")
    scaled = jr.mixture.fit(*(x * [1e300, 1, 1e-300] for x in simulate()), scores="raw")
    assert_allclose(numbers(scaled), numbers(fit))
    assert np.isfinite(np.concatenate([scaled.direction, *scaled.projections])).all()


def test_the_core_gives_the_same_without_padding(simulate, x64):
    core = jr.core.mixture

    @jax.jit
    def twins(*samples):
        ranks, normal = core.rank_scores(*samples), core.rank_scores(*samples, scores="normal")
        learned = core.fit_learned(jax.random.key(7), *normal)
        return core.fit(*ranks), learned, core.goodness_of_fit(*ranks)[1]

    plain, learned, p_value = twins(*simulate())
    for found, scores in ((plain, "wilcoxon"), (learned, "learned")):
        fit = jr.mixture.fit(*simulate(), scores=scores, seed=7)
        assert_allclose(numbers(fit), [*found[0:3:2], found.low, found.high, p_value], rtol=1e-8)


def test_the_seed_matters_only_a_little(simulate):
    one, again, other = (
        jr.mixture.fit(*simulate(), scores="learned", seed=seed).estimate for seed in (1, 1, 2)
    )
    assert one == again
    assert 0 < abs(one - other) < 0.01


@either_score
def test_sizes_from_30_to_120_share_programs(simulate, compilations, scores):
    jr.mixture.fit(*simulate(), scores=scores)
    with compilations() as compiled, warnings.catch_warnings():
        warnings.simplefilter("ignore", jr.InferenceWarning)
        for size in range(30, 121, 10):
            jr.mixture.fit(*simulate(sizes=(size, 150 - size, size)), scores=scores, level=0.9)
    assert compiled == []


def test_the_result_shows_itself(simulate, ax):
    fit = jr.mixture.fit(*simulate())
    assert "95% Wald interval" in repr(fit)
    assert fit.to_frame().loc[0, "wald_low"] == fit.wald_low
    with pytest.raises(ValueError, match="read-only"):
        fit.projections[0][0] = 0
    assert fit.plot(ax) is ax
    assert [patch.get_data().values.sum() for patch in ax.patches] == pytest.approx([1, 1, 1])
    assert ax.get_legend().get_texts()[0].get_text() == "first (n = 60)"
