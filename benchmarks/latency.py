"""The waits on small data: python -m benchmarks.latency. Each figure comes from a new process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd

import jaxrank as jr
from benchmarks.report import table

COMMANDS = {
    "rss": "data.csv --value value --rank rank --set-size 3",
    "lstats": "data.csv --value value --subject subject",
    "rr": "data.csv --value value --sample sample --probabilities 0.8,0.2",
    "mixture": "mixture.csv --group group --mixed 1 --first 0 --second 2",
}
REPEATS = 5


def ranked(rng, size, set_size=3):
    ranks = rng.integers(1, set_size + 1, size)
    fit = jr.rss.fit(rng.beta(ranks, set_size + 1 - ranks), ranks, set_size=set_size, design="jps")
    fit.mean(), fit.quantile(0.5), fit.pointwise()
    return fit


def repeated(rng, size):
    fit = jr.lstats.fit(rng.normal(size=(size, 1)) + rng.normal(size=(size, 3)))
    fit.mean(), fit.quantile(0.5), fit.trimmed_mean(), fit.pointwise(), fit.tolerance_interval(0.8)


def randomized(rng, size):
    fit = jr.rr.fit(list(rng.normal(size=(2, size))), probabilities=[0.8, 0.2])
    fit.mean(), fit.variance(), fit.quantile(0.5), fit.pointwise(), fit.band()


def mixed(rng, size):
    first, second = rng.normal(1, size=(size, 4)), rng.normal(size=(size, 4))
    jr.mixture.fit(rng.normal(rng.random((size, 1)) < 0.3, size=(size, 4)), first, second)


ANALYSES = {
    "Ranked sets": ranked,
    "Ranked sets, with the band": lambda rng, size: ranked(rng, size).band(),
    "Ranked sets, set size 50": lambda rng, size: ranked(rng, size, 50),
    "Repeated measurements": repeated,
    "Randomized response": randomized,
    "Mixture rate": mixed,
}


def first_and_further(name):
    warnings.simplefilter("ignore", jr.InferenceWarning)
    rng = np.random.default_rng(0)
    for sizes in ([60], np.linspace(30, 120, 20).astype(int)):
        start = time.perf_counter()
        for size in sizes:
            ANALYSES[name](rng, size)
        print(f"{time.perf_counter() - start:.2f}")


def write_files(folder):
    row, noise = np.arange(60), np.random.default_rng(0).normal(size=60)
    columns = {"value": noise + row % 3, "rank": row % 3 + 1, "subject": row // 3}
    pd.DataFrame(columns | {"sample": row % 2 + 1}).to_csv(f"{folder}/data.csv", index=False)
    mixture = pd.DataFrame({"value": columns["value"], "group": row % 3})
    mixture.to_csv(f"{folder}/mixture.csv", index=False)


def seconds(words, folder):
    environment = os.environ | {"JAXRANK_CACHE_DIR": folder}
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *words], cwd=folder, env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - start


def beside(words, imports, folder):
    first = seconds(words, folder)
    pairs = [[seconds(run, folder) for run in (words, ["-c", imports])] for _ in range(REPEATS)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    return [f"{first:.2f}", f"{ours:.2f}", f"`{imports}`", f"{theirs:.2f}", f"{ours / theirs:.2f}"]


def main():
    alone = [sys.executable, "-m", "benchmarks.latency"]
    rows = [
        [name, *subprocess.check_output([*alone, name], text=True).split()] for name in ANALYSES
    ]
    print(table(["Analysis", "First (s)", "20 more (s)"], rows), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        write_files(folder)
        everything = "import jaxrank; jaxrank.rss, jaxrank.lstats, jaxrank.rr, jaxrank.mixture"
        runs = {
            "`import jaxrank, jax.numpy`": (
                ["-c", "import jaxrank, jax.numpy"],
                "import jax.numpy",
            ),
            "The same, and the four families": (["-c", everything], "import jax.numpy"),
        }
        for name, line in COMMANDS.items():
            words = ["-m", "jaxrank", name, *line.split()]
            runs[f"`jaxrank {name}`"] = words, "import jax.numpy, pandas"
        rows = [[name, *beside(*run, folder)] for name, run in runs.items()]
    print(table(["Command", "First (s)", "Again (s)", "Against", "Its time (s)", "Ratio"], rows))


if __name__ == "__main__":
    first_and_further(sys.argv[1]) if sys.argv[1:] else main()
