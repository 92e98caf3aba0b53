"""Logistic regression of simulated forced responses, from arrays to coefficients and their errors.

The baseline is Fisher scoring from zero, until a step is below 1e-8. It checks no input.
"""

import numpy as np
from scipy.special import expit

import jaxrank as jr
from benchmarks.workload import Workload

FORCED, TRUTHFUL = 1 / 6, 2 / 3


def answers(scale):
    rng, size = np.random.default_rng(0), 100_000 * scale
    covariates = rng.normal(size=(size, 10))
    prevalence = expit(-1 + covariates @ np.linspace(-0.5, 0.5, 10))
    return 1.0 * (rng.random(size) < FORCED + TRUTHFUL * prevalence), covariates


def fisher_scoring(data):
    said, terms = data[0], np.column_stack([np.ones(len(data[0])), data[1]])
    beta, step = np.zeros(terms.shape[1]), np.inf
    while np.abs(step).max() > 1e-8:
        share = expit(terms @ beta)
        yes, slope = FORCED + TRUTHFUL * share, TRUTHFUL * share * (1 - share)
        pull = slope / (yes * (1 - yes))
        information = terms.T @ (terms * (pull * slope)[:, None])
        step = np.linalg.solve(information, (pull * (said - yes)) @ terms)
        beta = beta + step
    return beta, np.sqrt(np.linalg.inv(information).diagonal())


def regression(data):
    mechanism = jr.rr.forced(yes=FORCED, no=FORCED)
    found = jr.rr.fit_categorical(data[0], mechanism, covariates=data[1]).regression()
    return found.estimate, found.std_error


def check(ours, theirs):
    np.testing.assert_allclose(ours[0], theirs[0], atol=1e-7)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=0.02)  # observed and expected information


WORKLOADS = [
    Workload(
        name="rr logistic regression, 100,000 answers on 10 covariates",
        prepare=answers,
        run=regression,
        baseline=fisher_scoring,
        check=check,
    )
]
