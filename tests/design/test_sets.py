import numpy as np
import pytest
from scipy import stats

import jaxrank as jr

SMALL = {"largest_set_size": 4}


def gains(plan, stages):
    return plan.candidates().query(f"stages == {stages} and set_size > 1")["gain"].to_numpy()


def test_a_uniform_mean_gains_half_of_k_plus_one(ax):
    plan = jr.design.rss_set_size(
        ranking_cost=1,
        measuring_cost=9,
        sampling_cost=0.5,
        distribution="uniform",
        budget=1000,
        **SMALL,
    )
    k = np.arange(2, 5)
    np.testing.assert_allclose(gains(plan, 1), (k + 1) / 2 * 9.5 / (9 + 1.5 * k), rtol=1e-3)
    assert (plan.set_size, plan.stages, plan.cycles, plan.cost) == (4, 1, 16, 960)
    assert "largest compared" in repr(plan)
    assert len(plan.plot(ax).lines) == 4


def test_imperfect_ranking_of_a_normal_mean_follows_dell_and_clutter():
    explained = np.array([1 / np.pi, 3 / (2 * np.pi)])  # the mean square of the ranks' means
    plan = jr.design.rss_set_size(ranking_cost=0, correlation=0.7, **SMALL)
    np.testing.assert_allclose(gains(plan, 1)[:2], 1 / (1 - 0.49 * explained), rtol=1e-4)
    assert plan.stages == 2


def test_double_ranking_at_the_median():
    # With set size 2 the lower curve is 3/4 after one stage, and 1 - (1/4)(3/4) after two.
    plan = jr.design.rss_set_size(ranking_cost=0.1, probability=0.5, **SMALL)
    assert gains(plan, 2)[0] == pytest.approx(0.25 / (13 / 16 * 3 / 16) / 1.6)


@pytest.mark.parametrize(("cost", "correlation"), [(2, 0.5), (0, 0)])
def test_ranking_may_not_pay(cost, correlation):
    plan = jr.design.rss_set_size(
        ranking_cost=cost, measuring_cost=5, correlation=correlation, budget=600, **SMALL
    )
    assert (plan.ranking_pays, plan.set_size, plan.cycles) == (False, 1, 120)
    assert "does not pay" in repr(plan)


def test_the_cheapest_sets_for_a_half_width():
    plan = jr.design.rss_set_size(
        ranking_cost=1,
        measuring_cost=9,
        distribution="uniform",
        half_width=0.05,
        most_stages=1,
        **SMALL,
    )
    k = np.arange(1, 5)
    cycles = np.ceil(1.959964**2 / (6 * (k + 1) * k) / 0.05**2)
    assert plan.cost == (cycles * k * (9 + k * (k > 1))).min()
    assert plan.half_width <= 0.05


def test_sample_sizes():
    assert jr.design.rss_sample_size(1, half_width=0.03, probability=0.5).cycles == 1068
    plan = jr.design.rss_sample_size(2, half_width=0.5, distribution=stats.norm(0, 4))
    assert plan.cycles == np.ceil(1.959964**2 * 16 * (1 - 1 / np.pi) / 0.25 / 2)


def test_a_band_of_the_published_width(ax):
    assert jr.design.rss_band_size(2, half_width=0.17086).cycles == 25
    plan = jr.design.rss_band_size(2, half_width=0.17084)
    assert (plan.cycles, plan.method) == (26, "exact")
    sizes = plan.simple_random_size - np.arange(2)
    assert stats.kstwo.ppf(0.95, sizes[0]) <= 0.17084 < stats.kstwo.ppf(0.95, sizes[1])
    assert plan.plot(ax).get_ylabel() == "Half-width"


def test_a_narrow_band_is_extrapolated():
    plan = jr.design.rss_band_size(1, half_width=0.02)
    assert plan.method == "extrapolated"
    # Enough, and within four Monte Carlo errors (0.2% of the width each) of the fewest.
    assert (
        stats.kstwo.ppf(0.95, plan.cycles) <= 0.02 < stats.kstwo.ppf(0.95, int(plan.cycles * 0.984))
    )


def test_bad_input():
    with pytest.raises(jr.InputError, match="budget must be at least 5"):
        jr.design.rss_set_size(ranking_cost=1, measuring_cost=5, budget=4, **SMALL)
    with pytest.raises(jr.InputError, match="ranking_cost must be at least 0"):
        jr.design.rss_set_size(ranking_cost=-1)
    with pytest.raises(jr.InputError, match=r"pass 0\.05"):
        jr.design.rss_band_size(3, half_width=5)
