"""Accuracy, coverage and time beside QuaPy, on real data: python -m benchmarks.mixture_quapy.

All methods see the same samples. QuaPy's get standardised variables and scikit-learn's logistic
regression, with default settings. A time is the median of a fit and one estimate, after warming up.
Arguments choose data sets by name.
"""

import sys
import time
import warnings
from collections import defaultdict

import numpy as np
from joblib import parallel_config
from quapy.method.aggregative import EMQ, PACC, KDEyML
from quapy.method.confidence import AggregativeBootstrap
from sklearn.linear_model import LogisticRegression

import jaxrank as jr
from benchmarks import mixture_data
from benchmarks.report import table

RATES = (0.05, 0.3, 0.5)
MIXED_SIZE = 200
SETTINGS = [  # name, populations, size of each reference sample, runs
    ("Breast cancer", mixture_data.breast_cancer, 100, 400),
    ("Breast cancer", mixture_data.breast_cancer, 50, 400),
    ("Digits", mixture_data.digits, 100, 200),
    ("Wine", mixture_data.wine, 50, 200),
    ("Penguins", mixture_data.penguins, 100, 200),
    ("Election", mixture_data.election, 100, 200),
    ("Diabetes", mixture_data.diabetes, 100, 200),
]
OURS = ("wilcoxon", "learned")
THEIRS = {"PACC": PACC, "EMQ": EMQ, "KDEy": KDEyML}
BOOTSTRAP_RUNS, RESAMPLES = 100, 200


def timed(work, *given, **options):
    start = time.perf_counter()
    return work(*given, **options), time.perf_counter() - start


def one_run(rng, populations, size, bootstrap, record):
    """One pair of reference samples, and a mixed sample at each rate."""
    first, second = (population(rng, size) for population in populations)
    mixed = {rate: mixture_data.mix(rng, populations, rate, MIXED_SIZE) for rate in RATES}
    rows, labels, standardize = mixture_data.training_set(first, second)
    for name, method in THEIRS.items():
        model, training = timed(method(LogisticRegression()).fit, rows, labels)
        for rate, sample in mixed.items():
            shares, seconds = timed(model.predict, standardize(sample))
            record[name, rate].append((shares[1] - rate, training + seconds))
    for name in OURS:
        for rate, sample in mixed.items():
            fit, seconds = timed(jr.mixture.fit, sample, first, second, scores=name)
            covered = (fit.low <= rate <= fit.high, fit.wald_low <= rate <= fit.wald_high)
            record[name, rate].append((fit.estimate - rate, seconds, *covered, fit.high - fit.low))
    if bootstrap:
        exact = PACC(LogisticRegression(), solver="exact-cc")
        model = AggregativeBootstrap(exact, n_test_samples=RESAMPLES, random_state=0)
        model.fit(rows, labels)
        for rate, sample in mixed.items():
            _, region = model.predict_conf(standardize(sample))
            low, high = region.I_low[1], region.I_high[1]
            record["bootstrap", rate].append((low <= rate <= high, high - low))


def rows_of(label, record):
    """This setting's rows of the tables of errors, coverage and time."""
    errors, coverage = [], []
    for rate in RATES:
        found = {name: np.array(record[name, rate], float) for name in (*OURS, *THEIRS)}
        squares = {name: runs[:, 0] ** 2 for name, runs in found.items()}
        rmse = {name: np.sqrt(square.mean()) for name, square in squares.items()}
        best = min(THEIRS, key=rmse.get)
        ratio = rmse["learned"] / rmse[best]
        paired = squares["learned"] / rmse["learned"] ** 2 - squares[best] / rmse[best] ** 2
        error = ratio * paired.std() / 2 / np.sqrt(len(paired))
        cells = [f"{value:.4f}" for value in rmse.values()]
        errors.append([label, rate, *cells, f"{ratio:.2f} ± {error:.2f}"])
        cells = []
        for name in OURS:
            inverted, wald, width = found[name][:, 2:].mean(axis=0)
            cells += [f"{inverted:.1%} ({width:.2f})", f"{wald:.1%}"]
        covered, width = np.mean(record["bootstrap", rate], axis=0)
        coverage.append([label, rate, *cells, f"{covered:.0%} ({width:.2f})"])
    times = [f"{1000 * np.median(runs[:, 1]):.1f}" for runs in found.values()]
    return errors, coverage, [[label, *times]]


def main(words):
    warnings.simplefilter("ignore")
    tables = ([], [], [])
    for seed, (name, source, size, runs) in enumerate(SETTINGS):
        if words and name not in words:
            continue
        rng, populations, record = np.random.default_rng(seed), source(), defaultdict(list)
        np.random.seed(seed)  # noqa: NPY002  QuaPy draws from the global generator
        with parallel_config(backend="sequential"):
            for run in range(runs):
                one_run(rng, populations, size, run < BOOTSTRAP_RUNS, record)
        for collected, rows in zip(tables, rows_of(f"{name}, {size}", record), strict=True):
            collected += rows
    intervals = ["Wilcoxon", "Its Wald", "Learned", "Its Wald", "PACC bootstrap"]
    headers = (
        ["Data", "Rate", "Wilcoxon", "Learned", *THEIRS, "Learned / best"],
        ["Data", "Rate", *intervals],
        ["Milliseconds", "Wilcoxon", "Learned", *THEIRS],
    )
    print(*map(table, headers, tables), sep="\n\n")


if __name__ == "__main__":
    main(sys.argv[1:])
