"""Planned allocations against an independent optimum: python -m benchmarks.design_optima.

The rival is SciPy's SLSQP from many starts, on variances written with SciPy's beta laws. Arguments
are the set sizes to try.
"""

import itertools
import sys
import time
import warnings

import numpy as np
from scipy import optimize, stats

import jaxrank as jr

RANGE = (0.1, 0.95)


def variances(set_size, estimator, target):
    """The values whose largest is to be lowered, as a function of the shares."""
    ranks = np.arange(1, set_size + 1)[:, None]
    edges = np.linspace(*RANGE, 601)
    grid = {"point": [0.8], "average": (edges[1:] + edges[:-1]) / 2, "worst": edges}[target]
    law = stats.beta(ranks, set_size + 1 - ranks)
    spread, density = law.cdf(grid) * law.sf(grid), law.pdf(grid)
    each = {
        "stratified": lambda shares: 1 / shares @ spread / set_size**2,
        "moment": lambda shares: shares @ spread / (shares @ density) ** 2,
        "npmle": lambda shares: 1 / (shares @ (density**2 / spread)),
    }[estimator]
    return each if target == "worst" else lambda shares: each(shares).mean(keepdims=True)


def scipy_optimum(values, set_size, starts=20):
    """Lower a ceiling on the logarithms of the values, which keeps the problem smooth."""
    best = np.inf
    for start in np.random.default_rng(0).dirichlet(np.full(set_size, 0.5), starts):
        found = optimize.minimize(
            lambda x: x[-1],
            np.r_[start, np.log(values(start).max())],
            method="SLSQP",
            bounds=[(1e-12, 1)] * set_size + [(None, None)],
            constraints=[
                {"type": "eq", "fun": lambda x: x[:-1].sum() - 1},
                {"type": "ineq", "fun": lambda x: x[-1] - np.log(values(x[:-1]))},
            ],
            options={"ftol": 1e-10, "maxiter": 300},
        ).x[:-1]
        best = min(best, values(found / found.sum()).max())
    return best


def plan(set_size, estimator, target):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The optimum uses only")
        probability = 0.8 if target == "point" else RANGE
        return jr.design.rss_allocation(
            set_size, estimator=estimator, target=target, probability=probability
        )


def main(set_sizes):
    print("| Set size | Estimator | Target | Excess variance | Converged | Warm CPU (s) |")
    print("| --- " * 6 + "|")
    estimators, targets = ("stratified", "moment", "npmle"), ("point", "average", "worst")
    for case in itertools.product(set_sizes, estimators, targets):
        plan(*case)
        start = time.process_time()
        found = plan(*case)
        spent, values = time.process_time() - start, variances(*case)
        if case[1:] == ("stratified", "point"):  # shares near 1e-7 defeat SLSQP; Neyman's is known
            ranks = np.arange(1, case[0] + 1)
            law = stats.beta(ranks, ranks[::-1])
            best = np.sqrt(law.cdf(0.8) * law.sf(0.8)).mean() ** 2
        else:
            best = scipy_optimum(values, case[0])
        excess = values(found.allocation).max() / best - 1
        cells = [*case, f"{excess:+.4%}", found.converged, f"{spent:.2f}"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [5, 12])
