"""Time analyses of small simulated samples: analyses.py FAMILY FIRST [more]. For `latency`.

It runs as a script, against whichever jaxrank is on the path, and prints seconds as JSON.
"""

import json
import sys
import time
import warnings

import jax.numpy  # noqa: F401
import numpy as np
import pandas  # noqa: F401

# A sample's size, and its set size, replicates or variables.
FIRST_SAMPLES = [(30, 3), (48, 4)]
MORE_SAMPLES = [(18 + 3 * i, 2 + i % 5) for i in range(20)]


def describe(fit, band=True):
    str(fit), fit.mean(), fit.quantile(0.5), fit.pointwise(), band and fit.band()


def ranked(jr, rng, size, set_size):
    ranks = np.arange(size) % set_size + 1
    describe(jr.rss.fit(rng.beta(ranks, set_size + 1 - ranks), ranks, set_size=set_size))


def repeated(jr, rng, size, replicates):
    values = rng.normal(size=(size, 1)) + rng.normal(size=(size, replicates))
    describe(jr.lstats.fit(values), band=False)  # the release has none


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


def seconds(analyse, samples):
    rng, start = np.random.default_rng(0), time.perf_counter()
    import jaxrank

    for sample in samples:
        analyse(jaxrank, rng, *sample)
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    analyse, first = FAMILIES[sys.argv[1]], FIRST_SAMPLES[int(sys.argv[2])]
    rounds = [[first], *[MORE_SAMPLES] * (2 if sys.argv[3:] else 0)]
    print(json.dumps([seconds(analyse, samples) for samples in rounds]))
