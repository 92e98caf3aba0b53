"""Seeded simulations, small enough for every run. benchmarks/mixture_coverage.py has large ones."""

import jax
import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import kstest, rankdata

from jaxrank.core import mixture

pytestmark = pytest.mark.usefixtures("x64")

fit = jax.jit(lambda scores: jax.lax.map(lambda one: mixture.fit(*one), scores))
p_values = jax.jit(lambda scores: jax.lax.map(lambda one: mixture.goodness_of_fit(*one)[1], scores))


@jax.jit
def fit_learned(scores):
    return jax.lax.map(lambda one: mixture.fit_learned(jax.random.key(0), *one), scores)


def wilcoxon(variables, rate, shift=0.0, spread=1.0, foreign=0.0):
    """400 replicates of 80 mixed units and two reference samples of 60."""
    rng = np.random.default_rng(variables)
    chance = np.r_[np.full(80, rate), np.ones(60), np.zeros(60)]
    values = rng.normal(size=(400, 200, variables))
    values = np.where(rng.random((400, 200, 1)) < chance[:, None], shift + spread * values, values)
    values[:, :40, 0] += foreign
    return np.split(rankdata(values, axis=1) / 201, [80, 140], axis=1)


def coverage(found, rate):
    return np.mean((found.low <= rate) & (rate <= found.high))


@pytest.mark.parametrize("variables", [4, 10, 30])
def test_identical_populations_are_covered_at_every_rate(variables):
    found = fit(wilcoxon(variables, 0.5))
    assert min(coverage(found, rate) for rate in (0, 0.3, 1)) >= 0.93
    assert np.mean(found.separated) < 0.06
    assert np.mean(found.wald_low <= 0) < 0.93  # the same samples defeat the Wald interval


@pytest.mark.parametrize(("rate", "shift"), [(0, 0.4), (0.02, 3), (0.3, 1), (1, 1)])
def test_the_interval_covers_without_being_vacuous(rate, shift):
    found = fit(wilcoxon(4, rate, shift))
    assert coverage(found, rate) >= 0.93
    assert np.mean(found.high - found.low) < (0.4 if shift >= 1 else 0.8)


@pytest.mark.parametrize(("shift", "spread", "rmse"), [(0, 1, 1), (1, 1, 0.085), (0, 3, 0.08)])
def test_the_learned_score_finds_location_and_spread(shift, spread, rmse):
    # With the labels known, the error would be 0.051.
    found = fit_learned([ndtri(part) for part in wilcoxon(4, 0.3, shift, spread)])
    assert coverage(found, 0.3) >= 0.93
    assert np.sqrt(np.mean((found.estimate - 0.3) ** 2)) < rmse
    assert np.mean(found.separated == (rmse < 1)) > 0.94


def test_goodness_of_fit_is_uniform_under_a_mixture_and_small_otherwise():
    assert kstest(p_values(wilcoxon(4, 0.3, 1)), "uniform").statistic < 0.1
    assert np.mean(p_values(wilcoxon(4, 0.3, 1, foreign=-3)) < 0.01) > 0.9
