"""Coverage and size in simulated sensitive surveys: python -m benchmarks.survey_coverage [RUNS].

Every call has its default arguments, unless its row names one.
"""

import sys
import warnings

import numpy as np
from scipy import special, stats

import jaxrank as jr
from benchmarks.report import table
from jaxrank import rr

FORCED = rr.forced(yes=1 / 6, no=1 / 6)
SKEWED = stats.lognorm(1)


def covers(found, truth):
    return np.mean((found.low <= truth) & (truth <= found.high))


def accepts(test):
    return test.p_value > 0.05


def draw(rng, chances, truths):
    return (rng.random((len(truths), 1)) > chances.T.cumsum(axis=1)[truths * 1, :-1]).sum(axis=1)


def survey(rng, clusters, size):
    """Four strata, lognormal weights, and a standard normal of which a tenth is the cluster's."""
    cluster = np.arange(size) % clusters
    design = dict(weights=rng.lognormal(0, 0.5, size), strata=cluster % 4, clusters=cluster)
    return design, 0.1**0.5 * rng.normal(size=clusters)[cluster] + 0.9**0.5 * rng.normal(size=size)


def simple(rng, size):
    return {}, rng.normal(size=size)


def prevalences(rng, design, normal):
    size, found = len(normal), {}

    def fit(mechanism, shares):
        truths = np.searchsorted(np.cumsum(shares), special.ndtr(normal))
        if mechanism.slopes is None:
            return rr.fit_categorical(draw(rng, mechanism.chances, truths), mechanism, **design)
        sample, tables = rng.permutation(size) % 2, mechanism.chances + 0.7 * mechanism.slopes
        answers = np.choose(sample, [draw(rng, chances, truths) for chances in tables])
        return rr.fit_categorical(answers, mechanism, sample=sample, **design)

    for name, mechanism, share in (
        ("Forced response", FORCED, 0.02),
        ("Crosswise at 0.25", rr.crosswise(0.25), 0.3),
        ("A direct question", rr.direct(), 0.02),
        ("Unrelated, two samples", rr.unrelated([0.8, 0.2]), 0.02),
        ("Lie detector", rr.lie_detector([0.8, 0.2]), 0.3),
    ):
        found[f"{name}, prevalence {share}"] = covers(
            fit(mechanism, [1 - share, share]).prevalence(), share
        )
    cards, shares = fit(rr.kuk(0.6, 0.2, 10), [0.95, 0.05]), np.array([0.6, 0.3, 0.08, 0.02, 0])
    found["Ten of Kuk's cards, prevalence 0.05"] = covers(cards.prevalence(), 0.05)
    found['The same, "mle"'] = covers(cards.prevalence(estimator="mle"), 0.05)
    several = fit(rr.k_ary(5, 2), shares)
    found["Five categories, one empty"] = covers(several.prevalence(), shares)
    found["`test_mechanism`, forced, prevalence 0"] = accepts(fit(FORCED, [1, 0]).test_mechanism())
    found["`test_mechanism`, Kuk's cards"] = accepts(cards.test_mechanism())
    found["`test_mechanism`, five categories"] = accepts(several.test_mechanism())
    direct = rr.fit_categorical(rng.random(size) < 0.05, rr.direct())
    found["`compare` with a direct question, 0.05"] = covers(
        jr.compare(fit(FORCED, [0.95, 0.05]), direct), 0
    )
    return found


def regression(rng, design, normal):
    covariates = np.column_stack([rng.normal(size=len(normal)), SKEWED.rvs(len(normal), rng)])
    truths = special.ndtr(normal) < special.expit(-0.5 + 0.7 * covariates[:, 0])
    fit = rr.fit_categorical(
        draw(rng, FORCED.chances, truths), FORCED, covariates=covariates, **design
    )
    try:
        found = fit.regression()
    except jr.InputError:
        return {"Regression has a maximum": 0}
    return {
        "Regression has a maximum": 1,
        "Slope of a normal covariate": covers(found["x1"], 0.7),
        "Slope of a lognormal one, truly 0": covers(found["x2"], 0),
        "`test_terms` of that one": accepts(found.test_terms("x2")),
        "`predict`": covers(found.predict([1, 1]), special.expit(0.2)),
        "`average`": covers(found.average({"x1": 0}), special.expit(-0.5)),
    }


def quantities(rng, design, normal):
    size, found = len(normal), {}
    for name, values, law in (
        ("normal", 5 + normal, stats.norm(5)),
        ("lognormal", np.exp(normal), SKEWED),
    ):
        scrambled = rr.fit_scrambled(values * rng.choice([1, 2, 3], size), [1, 2, 3], **design)
        for statistic, truth in (("mean", law.mean()), ("variance", law.var())):
            for method, said in ((None, ""), ("calibrated", ", calibrated")):
                estimate = getattr(scrambled, statistic)(method=method)
                found[f"Scrambled {statistic}, {name}{said}"] = covers(estimate, truth)
    sample = rng.permutation(size) % 2
    answers = np.where(
        rng.random(size) < 0.8 - 0.6 * sample, np.exp(normal), rng.uniform(0, 4, size)
    )
    fits = {"`rr.fit`": rr.fit(answers, sample=sample, probabilities=[0.8, 0.2], **design)}
    if design:
        more = dict(weights=design["weights"], strata=design["strata"])
        fits["`lstats.fit`"] = jr.lstats.fit(np.exp(normal), design["clusters"], **more)
    for name, fit in fits.items():
        found[f"{name}, lognormal mean"] = covers(fit.mean(), SKEWED.mean())
        found[f"{name}, median"] = covers(fit.quantile(0.5), 1)
        found[f"{name}, F = 0.95"] = covers(fit.proportion(SKEWED.ppf(0.95)), 0.95)
    return found


SETTINGS = {
    "100": lambda rng: simple(rng, 100),
    "1,000": lambda rng: simple(rng, 1000),
    "1,000 in 16 clusters": lambda rng: survey(rng, 16, 1000),
    "1,000 in 100": lambda rng: survey(rng, 100, 1000),
}


def main(runs=1000):
    warnings.simplefilter("ignore", jr.InferenceWarning)
    outcomes = {}
    for title, setting in SETTINGS.items():
        rng = np.random.default_rng(0)
        for _ in range(runs):
            for part in (prevalences, regression, quantities):
                for name, outcome in part(rng, *setting(rng)).items():
                    outcomes.setdefault(name, {}).setdefault(title, []).append(outcome)
    rows = [
        [name, *(f"{100 * np.mean(row[title]):.1f}" if title in row else "" for title in SETTINGS)]
        for name, row in outcomes.items()
    ]
    print(table(["Per cent covered, or not rejected", *SETTINGS], rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
