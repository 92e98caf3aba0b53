"""Planned standard errors beside simulated errors: python -m benchmarks.design_precision."""

import itertools
import warnings

import jax
import numpy as np
from scipy import stats

import jaxrank as jr

SET_SIZE, REPLICATES = 4, 20_000
POPULATIONS = {"normal": stats.norm(), "exponential": stats.expon()}


def simulated_error(plan, population, random):
    """The root mean squared error of the mean, with the plan's counts and estimator."""
    ranks = np.repeat(np.arange(1, SET_SIZE + 1), plan.counts)
    values = population.ppf(random.beta(ranks, SET_SIZE + 1 - ranks, (REPLICATES, len(ranks))))
    if plan.estimator == "stratified":
        means = values @ (1 / plan.counts[ranks - 1]) / SET_SIZE
    else:
        with jax.enable_x64(True):
            heights = jr.core.rss.moment(np.arange(len(ranks) + 1), plan.counts)
        means = np.sort(values) @ np.diff(np.asarray(heights))
    return np.sqrt(np.mean((means - population.mean()) ** 2))


def main():
    warnings.filterwarnings("ignore", category=jr.InferenceWarning)
    random = np.random.default_rng(0)
    print("| Population | Estimator | Counts | Planned | Simulated |\n" + "| --- " * 5 + "|")
    for name, estimator, budget in itertools.product(
        POPULATIONS, ("stratified", "moment"), (24, 200)
    ):
        plan = jr.design.rss_allocation(
            SET_SIZE, target="mean", distribution=name, estimator=estimator, budget=budget
        )
        counts, error = (
            ", ".join(map(str, plan.counts)),
            simulated_error(plan, POPULATIONS[name], random),
        )
        print(f"| {name} | {estimator} | {counts} | {plan.whole_variance**0.5:.4f} | {error:.4f} |")


if __name__ == "__main__":
    main()
