import jax
import numpy as np
import pytest
from scipy import stats

from jaxrank.core import rr

pytestmark = pytest.mark.usefixtures("x64")

half_width = jax.jit(rr.half_width, static_argnames="method")


def chance_within(width, scales, laws):
    """(4.30) by the midpoint rule on SciPy's distribution functions."""
    edges = np.linspace(0, width / scales[1], 601)
    middles = (edges[1:] + edges[:-1]) / 2
    return laws[0].cdf((width - scales[1] * middles) / scales[0]) @ np.diff(laws[1].cdf(edges))


@pytest.mark.parametrize(
    ("signed", "sizes", "level"), [((1.75, -0.75), (12, 35), 0.9), ((-0.5, 1.5), (60, 135), 0.99)]
)
def test_two_samples_solve_4_31_and_4_33(signed, sizes, level):
    signed, sizes = np.array(signed), np.array(sizes, float)
    finite = float(half_width(signed, sizes, level))
    laws = [stats.kstwo(int(size)) for size in sizes]
    assert chance_within(finite, abs(signed), laws) == pytest.approx(level, abs=5e-5)
    limit = float(half_width(signed, sizes, level, method="limit"))
    found = chance_within(limit, abs(signed) / np.sqrt(sizes), [stats.kstwobign] * 2)
    assert found == pytest.approx(level, abs=5e-5)


@pytest.mark.parametrize("size", [1, 5, 102, 3000])
@pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
def test_one_sample_gives_kolmogorovs_band(size, level):
    expected = stats.kstwo.ppf(level, size)
    direct = half_width(np.array([0.0, 1.0]), np.array([9.0, size]), level)
    known = half_width(np.array([2.0, -1.0]), np.array([size, np.inf]), level)
    assert [direct, known / 2] == pytest.approx([expected] * 2, rel=2e-5)


def test_three_samples_match_a_simulation_of_the_bound():
    rng = np.random.default_rng(0)
    signed, sizes = np.array([1.6, -0.7, 0.1]), np.array([10, 25, 6])
    bound = 0
    for factor, size in zip(abs(signed), sizes, strict=True):
        gaps = np.sort(rng.random((100_000, size))) - (np.arange(size) + 0.5) / size
        bound += factor * (abs(gaps).max(axis=1) + 0.5 / size)
    covered = (bound <= float(half_width(signed, 1.0 * sizes, 0.95))).mean()
    assert covered == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 100_000))


def test_theorem_4_2_is_sharp_when_three_questions_share_a_distribution():
    rng = np.random.default_rng(1)
    signed, sizes = np.array([1.6, -0.7, 0.1]), np.array([4000, 2000, 3000])
    weights = np.repeat(signed / sizes, sizes)
    width = float(half_width(signed, 1.0 * sizes, 0.8, method="asymptotic"))
    covered = [
        abs(rng.permutation(weights).cumsum() - np.sort(rng.random(9000))).max() <= width
        for _ in range(2000)
    ]
    assert np.mean(covered) == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / 2000))
