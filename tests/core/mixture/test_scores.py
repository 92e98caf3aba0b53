import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, rankdata

from jaxrank.core import mixture
from jaxrank.core.mixture._learned import left_out_regression

pytestmark = pytest.mark.usefixtures("x64")

rank_scores = jax.jit(mixture.rank_scores, static_argnames=("scores", "expected"))


def test_ties_get_their_mean_score_and_padding_is_not_ranked():
    values = np.random.default_rng(0).integers(0, 6, (30, 2)).astype(float)
    values[:, 1] = 4
    kept = np.arange(30) % 7 != 0
    scores = rank_scores(*np.split(values, 3), scores="normal", weights=np.split(kept, 3))
    untied = norm.ppf(rankdata(values[kept, 0], "ordinal") / (kept.sum() + 1))
    expected = [untied[values[kept, 0] == value].mean() for value in values[kept, 0]]
    assert_allclose(np.vstack(scores)[kept], np.c_[expected, np.zeros(kept.sum())], atol=1e-14)


@pytest.mark.parametrize("size", [6, 3000])
def test_expected_scores_match_closed_forms_and_mpmath(size):
    ranks = np.arange(1.0, size + 1)
    parts = np.split(ranks, 3)
    mean = ranks / (size + 1)
    mood = np.vstack(rank_scores(*parts, scores="mood", expected=True))[:, 0]
    assert_allclose(mood, (mean - 0.5) ** 2 + mean * (1 - mean) / (size + 2), rtol=1e-8)
    normal = np.vstack(rank_scores(*parts, scores="normal", expected=True))[:, 0]
    largest = mpmath.quad(
        lambda x: x * size * mpmath.npdf(x) * mpmath.ncdf(x) ** (size - 1), [-9, 0, 2, 3, 4, 5, 12]
    )
    assert_allclose(normal[[0, -1]], [-float(largest), float(largest)], rtol=1e-8)


def test_left_out_regression_matches_refitting_without_each_unit():
    features = np.random.default_rng(1).normal(size=(20, 4))
    labels = np.r_[np.zeros(5), np.ones(6), -np.ones(9)]
    importance = np.r_[np.zeros(5), np.full(6, 1.5), np.full(9, 0.7)]
    counts = (np.ones(5), np.ones(6), np.ones(9))
    found = jax.jit(left_out_regression)(features, counts, importance, 2.0)
    centred = features - np.average(features, axis=0, weights=importance)
    design = np.c_[np.ones(20), centred]
    for unit in range(20):
        weighted = design.T * importance * (np.arange(20) != unit)
        slopes = np.linalg.solve(weighted @ design + np.diag([0, 2, 2, 2, 2]), weighted @ labels)
        assert found[unit] == pytest.approx(centred[unit] @ slopes[1:])
