"""Small samples are padded with empty ranks, which must change nothing but the wait."""

import numpy as np
import pytest

import jaxrank as jr
from jaxrank.core import rss
from jaxrank.core.rss._curves import PaddedCurves
from jaxrank.rss import _strata
from tests.families import numbers


def fit(set_size, size, **options):
    ranks = np.arange(size) % set_size + 1
    values = np.random.default_rng(size).beta(ranks, set_size + 1 - ranks)
    return jr.rss.fit(values, ranks, set_size=set_size, **options)


def analysis(fit):
    results = fit.mean(), fit.quantile(0.5), fit.pointwise(), fit.band(), fit.test_ranking()
    return np.concatenate(list(map(numbers, results)))


@pytest.mark.parametrize(("rows", "set_size"), [(6, 1), (6, 4), (6, 6), (12, 7), (12, 12)])
@pytest.mark.parametrize("method", ["tails", "_log_tails", "_hazards"])
def test_padded_curves_are_the_curves(x64, rows, set_size, method):
    p = rss.naive(np.array([[1e-9], [0.3], [1 - 1e-9]]), np.ones(1))
    padded = np.array(getattr(PaddedCurves((rows,), set_size=set_size), method)(p))
    plain = np.array(getattr(rss.Curves((set_size,)), method)(p))
    expected = plain[:, np.minimum(np.arange(rows), set_size - 1)]
    np.testing.assert_allclose(padded, expected, rtol=1e-13, atol=1e-14 * (method == "_log_tails"))


def test_padding_changes_no_result(monkeypatch):
    def results():
        found = fit(4, 23, estimator="npmle")
        return np.r_[analysis(fit(4, 23)), numbers(found.quantile(0.4, method="robust"))]

    padded = results()
    monkeypatch.setattr(_strata, "_MOST_PADDED_UNITS", 0)
    np.testing.assert_allclose(padded, results(), rtol=1e-11)


@pytest.mark.filterwarnings("ignore:The data contradict:jaxrank.InferenceWarning")
def test_set_sizes_and_counts_share_their_programs(compilations):
    analysis(fit(3, 31))
    with compilations() as seen:
        for set_size, size in (2, 18), (4, 27), (5, 30), (6, 19), (3, 75):
            analysis(fit(set_size, size))
    assert not seen


@pytest.mark.parametrize(("counts", "stages"), [((3, 0, 5), 1), ((4, 4), 2)])
def test_the_band_on_the_host_is_the_cores(x64, counts, stages):
    for level in (0.05, 0.95, 1 - 1e-6):
        found = jr.rss.critical_value(counts, level=level, stages=stages)
        assert found == pytest.approx(float(rss.critical_value(counts, level, stages)), rel=1e-9)
