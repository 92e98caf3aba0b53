"""Planning by gradient, beside SciPy's optimisers."""

import jax
import numpy as np
from scipy import optimize

import jaxrank as jr
from benchmarks import design_optima
from benchmarks.workload import Workload

SPREADS = np.array([1.0, 2.0, 3.0])


def check_allocation(plan, best):
    values = design_optima.variances(len(plan.counts), "moment", "worst")
    assert values(plan.allocation).max() <= best * 1.001


def squared_error(weights, key):
    return (weights @ (SPREADS * jax.random.normal(key, (3,)))) ** 2


def scipy_weights(replicates):
    draws = SPREADS * np.random.default_rng(0).normal(size=(replicates, 3))
    whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    return optimize.minimize(
        lambda weights: np.mean((draws @ weights) ** 2), np.ones(3) / 3, constraints=whole
    ).x


def check_weights(ours, theirs):
    least = 1 / (1 / SPREADS**2).sum()
    assert max(ours.optimum**2 @ SPREADS**2, theirs**2 @ SPREADS**2) <= least * 1.001


WORKLOADS = [
    Workload(
        "Design: worst-case allocation, moment estimator, set size 5",
        lambda scale: 5 * scale,
        lambda set_size: design_optima.plan(set_size, "moment", "worst"),
        lambda k: design_optima.scipy_optimum(design_optima.variances(k, "moment", "worst"), k),
        check_allocation,
    ),
    Workload(
        "Design: own objective, simulated 10,000 times",
        lambda scale: 10_000 * scale,
        lambda replicates: jr.design.optimize(squared_error, simplex=3, replicates=replicates),
        scipy_weights,
        check_weights,
    ),
]
