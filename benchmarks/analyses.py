"""Time analyses of small simulated samples: analyses.py WHAT [FIRST [more]]. For `latency`.

It runs as a script, against whichever jaxrank is on the path, and prints seconds as JSON.
"""

import json
import sys
import time
import timeit
import warnings

import jax.numpy  # noqa: F401
import numpy as np
import pandas  # noqa: F401

# A sample's size, and its set size, replicates or variables.
FIRST_SAMPLES = [(30, 3), (48, 4)]
MORE_SAMPLES = [(18 + 3 * i, 2 + i % 5) for i in range(20)]


def describe(fit):
    str(fit), fit.mean(), fit.quantile(0.5), fit.pointwise(), fit.band()


def ranked_fit(jr, rng, size, set_size):
    ranks = np.arange(size) % set_size + 1
    return jr.rss.fit(rng.beta(ranks, set_size + 1 - ranks), ranks, set_size=set_size)


def ranked(*sample):
    describe(ranked_fit(*sample))


def repeated(jr, rng, size, replicates):
    values = rng.normal(size=(size, 1)) + rng.normal(size=(size, replicates))
    describe(jr.lstats.fit(values))


def randomized(jr, rng, size, _):
    describe(jr.rr.fit(list(rng.normal(size=(2, size))), probabilities=[0.8, 0.2]))


def mixed(jr, rng, size, variables):
    means = rng.random((size, 1)) < 0.3, 1, 0
    str(jr.mixture.fit(*(rng.normal(mean, size=(size, variables)) for mean in means)))


FAMILIES = {
    "Ranked sets": ranked,
    "Repeated measurements": repeated,
    "Randomized response": randomized,
    "Mixture rate": mixed,
}


def own_functions(jr):
    """Calls on 100 answers or 1,000 replicates, where the arithmetic hardly counts."""
    fit = jr.rr.fit(list(np.random.default_rng(0).normal(size=(2, 50))), probabilities=[0.8, 0.2])

    def trial(key):
        return jr.core.sampling.ranked_set(key, (5, 5, 5)).mean()

    return {
        "A functional": lambda: fit.functional(lambda values, weights: weights @ values**2),
        "A kernel": lambda: fit.u_statistic(lambda x, y: abs(x - y)),
        "A trial": lambda: jr.montecarlo.run(trial, replicates=1000),
    }


def warm_milliseconds():
    import jaxrank

    calls = own_functions(jaxrank).items()
    return {name: 1e3 * np.median(timeit.repeat(call, number=1, repeat=31)) for name, call in calls}


def first_mean(*sample):
    ranked_fit(*sample).mean()


def seconds(analyse, samples):
    rng, start = np.random.default_rng(0), time.perf_counter()
    import jaxrank

    for sample in samples:
        analyse(jaxrank, rng, *sample)
    return time.perf_counter() - start


def measure(what, first="0", more=""):
    if what == "own":
        return warm_milliseconds()
    rounds = [[FIRST_SAMPLES[int(first)]], *[MORE_SAMPLES] * (2 if more else 0)]
    return [seconds(first_mean if what == "mean" else FAMILIES[what], each) for each in rounds]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(measure(*sys.argv[1:])))
