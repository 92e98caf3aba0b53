"""A whole mixture fit, with its intervals and tests, beside QuaPy's PACC, which gives a point."""

import warnings

import numpy as np

import jaxrank as jr
from benchmarks import mixture_data
from benchmarks.workload import Workload


def samples_of(populations):
    def prepare(scale):
        sizes = (200 * scale, 100 * scale, 100 * scale)
        return mixture_data.draw(np.random.default_rng(0), populations(), 0.3, sizes)

    return prepare


def fit_with(scores):
    def run(samples):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jr.InferenceWarning)
            return jr.mixture.fit(*samples, scores=scores)

    return run


def pacc(samples):
    from quapy.method.aggregative import PACC
    from sklearn.linear_model import LogisticRegression

    mixed, first, second = samples
    rows, labels, standardize = mixture_data.training_set(first, second)
    return PACC(LogisticRegression()).fit(rows, labels).predict(standardize(mixed))[1]


def check(ours, theirs):
    assert abs(ours.estimate - theirs) < 3 * ours.std_error, (ours.estimate, theirs)


WORKLOADS = [
    Workload(f"Mixture rate, {scores}, {name}", samples_of(source), fit_with(scores), pacc, check)
    for name, source in (
        ("4 variables", mixture_data.penguins),
        ("30 variables", mixture_data.breast_cancer),
    )
    for scores in ("wilcoxon", "learned")
]
