import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrank.numerics.poisson_binomial import at_least, log_tails
from tests.rss.oracles import total_law

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(
    ("counts", "chances"),
    [
        ([3, 2, 4], [0.9, 0.5, 0.01]),
        ([150, 0, 250], [0.3, 0.5, 0.6]),
        ([399, 0, 1], [1e-7, 0.5, 0.5]),
        ([200, 100, 100], [1.0, 0.03, 0.0]),
        ([20, 20, 20], [0.5, 0.5, 0.5]),
    ],
)
def test_both_tails_keep_their_relative_accuracy(counts, chances):
    law = np.pad(total_law(counts, chances), (1, 400 - sum(counts)))
    success = np.tile(chances, (402, 1)).T
    found = jax.jit(log_tails)(np.arange(-1.0, 401), np.array(counts, float), success, 1 - success)
    above = np.r_[np.cumsum(law[::-1])[::-1][1:], 0]
    for ours, theirs in zip(np.exp(found), (np.cumsum(law), above), strict=True):
        assert_allclose(ours[theirs > 1e-200], theirs[theirs > 1e-200], rtol=1e-10)
        assert (ours[theirs <= 1e-200] < 1e-80).all()


def test_at_least_is_scipys_poisson_binomial():
    chances = np.array([0.1, 0.7, 0.4, 0.95])
    expected = stats.poisson_binom(chances).sf(np.arange(4))
    assert_allclose(at_least(chances, 1 - chances), expected)
    logs = at_least(np.log(chances), np.log1p(-chances), logarithms=True)
    assert_allclose(np.exp(logs), expected)
