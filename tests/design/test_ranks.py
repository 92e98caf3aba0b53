"""Allocations over ranks, against SciPy's beta laws and optimisers, and against brute force."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jaxrank as jr

pytestmark = pytest.mark.filterwarnings("ignore:The optimum uses only")
K = 4
RANKS = np.arange(1, K + 1)[:, None]
LAWS = stats.beta(RANKS, K + 1 - RANKS)


def variance_at(grid, estimator):
    spread, density = LAWS.cdf(grid) * LAWS.sf(grid), LAWS.pdf(grid)

    def variance(counts):
        # Some BLAS kernels flag the infinite variance of an empty rank as invalid.
        with np.errstate(divide="ignore", invalid="ignore"):
            if estimator == "stratified":
                return (1 / counts) @ spread / K**2
        if estimator == "moment":
            return counts @ spread / (counts @ density) ** 2
        return 1 / (counts @ (density**2 / spread))

    return variance


def compositions(total):
    heads = np.array(list(itertools.product(range(total + 1), repeat=K - 1)), float)
    every = np.column_stack([heads, total - heads.sum(axis=1)])
    return every[every[:, -1] >= 0]


def polished(objective):
    """The best of a fine lattice, refined by Nelder and Mead."""
    lattice = compositions(24) / 24
    start = lattice[objective(lattice).argmin()]
    options = {"xatol": 1e-9, "fatol": 1e-13, "maxfev": 5000}
    search = optimize.minimize(
        lambda z: objective(z**2 / (z @ z)),
        np.sqrt(start + 1e-3),
        method="Nelder-Mead",
        options=options,
    )
    return search.fun


@pytest.mark.parametrize("p", [0.02, 0.5, 0.8])
def test_neyman_allocation(p):
    spreads = np.sqrt(LAWS.cdf(p) * LAWS.sf(p)).ravel()
    plan = jr.design.rss_allocation(K, probability=p, estimator="stratified")
    np.testing.assert_allclose(plan.allocation, spreads / spreads.sum(), atol=1e-7)
    assert plan.variance * 100 == pytest.approx(spreads.mean() ** 2)
    assert plan.gain_over_balanced == pytest.approx((spreads**2).mean() / spreads.mean() ** 2)
    assert plan.gain_over_simple_random == pytest.approx(p * (1 - p) / spreads.mean() ** 2)
    assert plan.converged
    assert (plan.counts.sum(), plan.cost) == (100, 100)


@pytest.mark.parametrize("estimator", ["npmle", "moment"])
@pytest.mark.parametrize("p", [0.1, 0.45, 0.9])
def test_one_point_is_best_served_by_one_rank(estimator, p):
    best = variance_at(np.array([p]), "npmle")(np.eye(K)).argmin()
    with pytest.warns(jr.InferenceWarning, match="only 1 of the 4 ranks.*fragile"):
        plan = jr.design.rss_allocation(K, probability=p, estimator=estimator)
    np.testing.assert_allclose(plan.allocation, np.eye(K)[best], atol=1e-9)
    np.testing.assert_array_equal(plan.counts, 100 * np.eye(K)[best])
    assert plan.converged


@pytest.mark.parametrize("estimator", ["stratified", "moment", "npmle"])
@pytest.mark.parametrize("target", ["average", "worst"])
def test_a_range_against_brute_force(estimator, target):
    grid = np.linspace(0.1, 0.7, 601)
    each = variance_at(grid, estimator)

    def objective(counts):
        return (
            each(counts).max(axis=-1)
            if target == "worst"
            else integrate.simpson(each(counts), x=grid) / 0.6
        )

    for budget in (9, 60):  # the second has too many designs to list, so it is searched
        plan = jr.design.rss_allocation(
            K, probability=(0.1, 0.7), target=target, estimator=estimator, budget=budget
        )
        assert objective(plan.counts) == pytest.approx(
            objective(compositions(budget)).min(), rel=1e-4
        )
    assert plan.converged
    assert objective(plan.allocation) == pytest.approx(polished(objective), rel=2e-4)
    assert plan.variance == pytest.approx(objective(plan.optimum), rel=1e-4)


def test_the_mean_gets_neyman_allocation_by_the_order_statistics():
    spreads = np.sqrt(np.cumsum(1 / np.arange(K, 0, -1) ** 2))  # Renyi's representation
    for distribution in ("exponential", stats.expon(), lambda p: -np.log1p(-p)):
        plan = jr.design.rss_allocation(
            K, target="mean", estimator="stratified", distribution=distribution
        )
        np.testing.assert_allclose(plan.allocation, spreads / spreads.sum(), atol=1e-4)
        assert plan.variance * 100 == pytest.approx(spreads.mean() ** 2, rel=1e-3)


@pytest.mark.parametrize("estimator", ["moment", "npmle"])
def test_the_mean_agrees_with_the_double_integral(estimator, x64):
    plan = jr.design.rss_allocation(
        K, target="mean", estimator=estimator, distribution="uniform", budget=20
    )
    grid = (np.arange(400) + 0.5) / 400
    kernel = jr.core.rss.asymptotic_covariance(grid[:, None], grid, plan.counts * 1.0, estimator)
    assert plan.whole_variance == pytest.approx(float(kernel.mean()), rel=1e-3)
    assert plan.counts[[0, -1]].all()
    assert plan.gain_over_balanced >= 1


def test_a_quantile_divides_by_the_density():
    point = jr.design.rss_allocation(K, probability=0.9, estimator="stratified")
    plan = jr.design.rss_allocation(
        K, probability=0.9, estimator="stratified", target="quantile", distribution=stats.norm(5, 3)
    )
    np.testing.assert_allclose(plan.allocation, point.allocation, atol=1e-7)
    assert plan.variance == pytest.approx(
        point.variance * (3 / stats.norm.pdf(stats.norm.ppf(0.9))) ** 2
    )


def test_a_pilot_stands_for_the_population():
    values = np.random.default_rng(0).gamma(2, size=120)
    fit = jr.rss.fit(values, np.ones(120), set_size=1)
    for pilot in (values, fit):
        plan = jr.design.rss_allocation(
            K, target="mean", estimator="stratified", distribution=pilot
        )
        assert 100 * plan.variance * plan.gain_over_simple_random == pytest.approx(
            values.var(), rel=0.02
        )


def test_a_minimum_share_holds_in_both_designs():
    plan = jr.design.rss_allocation(
        K, probability=0.9, estimator="npmle", minimum_share=0.1, budget=45
    )
    np.testing.assert_allclose(plan.allocation, [0.1, 0.1, 0.1, 0.7])
    assert plan.counts.tolist() == [5, 5, 5, 30]


def test_the_bias_under_ranking_error_by_simulation():
    plan = jr.design.rss_allocation(K, probability=0.9, estimator="npmle")
    random = np.random.default_rng(0)
    top = random.normal(size=(10**6, K)).max(axis=1)
    values = 0.9 * top + np.sqrt(0.19) * random.normal(size=10**6)
    settled = np.mean(values <= stats.norm.ppf(0.9)) ** (1 / K)
    assert plan.ranking_bias == pytest.approx(abs(settled - 0.9), abs=6e-4)


def test_the_naive_estimator_and_useless_ranking_get_equal_counts():
    for options in ({"estimator": "naive"}, {"estimator": "stratified", "correlation": 0}):
        plan = jr.design.rss_allocation(K, probability=0.9, **options)
        assert plan.counts.tolist() == [25] * K
        assert plan.gain_over_balanced == pytest.approx(1)


def test_the_fewest_units_for_a_half_width():
    plan = jr.design.rss_allocation(
        K, probability=0.8, estimator="stratified", half_width=0.12, level=0.9
    )
    variance, size = variance_at(np.array([0.8]), "stratified"), plan.counts.sum()
    one_fewer = stats.norm.ppf(0.95) * np.sqrt(variance(compositions(size - 1)).min())
    assert plan.half_width <= 0.12 < one_fewer


def test_many_ranks_against_the_greedy_rule():
    # Adding units one at a time is exact for a sum of convex terms.
    ranks = np.arange(1, 31)
    spread = stats.beta.cdf(0.3, ranks, 31 - ranks) * stats.beta.sf(0.3, ranks, 31 - ranks)
    counts = np.ones(30)
    for _ in range(170):
        counts[np.argmax(spread / counts / (counts + 1))] += 1
    plan = jr.design.rss_allocation(30, probability=0.3, estimator="stratified", budget=200)
    np.testing.assert_array_equal(plan.counts, counts)
    assert plan.converged


def test_other_numbers_compile_nothing(compilations, ax):
    jr.design.rss_allocation(K, probability=0.5, estimator="stratified")
    with compilations() as compiled:
        plan = jr.design.rss_allocation(
            K, probability=0.3, estimator="stratified", budget=77, minimum_share=0.1
        )
    assert not compiled
    assert [bar.get_height() for bar in plan.plot(ax).patches] == plan.to_frame()["count"].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probability": 50}, "pass 0.5"),
        ({"probability": 1}, "strictly between"),
        ({"probability": (0.9, 0.1)}, "needs a range"),
        ({"probability": (0.1, 0.9), "target": "quantile"}, "one probability"),
        ({"target": "mean", "probability": 0.5}, "no probability"),
        ({"target": "mean", "distribution": stats.cauchy()}, "so heavy"),
        ({"target": "mean", "distribution": [3, 3, 3]}, "one value"),
        ({"target": "mean", "distribution": lambda p: -p}, "quantile function"),
        ({"target": "quantile", "distribution": stats.poisson(2)}, "tied"),
        ({"distribution": "normal"}, "matters only"),
        ({"estimator": "npml"}, "Did you mean"),
        ({"correlation": 0.8}, "stratified"),
        ({"minimum_share": 0.3}, "at most 0.25"),
        ({"estimator": "stratified", "budget": 3}, "at least 4"),
        ({"budget": 50, "half_width": 0.1}, "either"),
        ({"estimator": "stratified", "half_width": 1e-9}, "limit"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(jr.InputError, match=message):
        jr.design.rss_allocation(K, **options)
