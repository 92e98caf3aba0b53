"""Repeated commands beside importing JAX and pandas: python -m benchmarks.cli_startup [NAME ...].

The data are simulated. Each run is a new process, and the first fills the compilation cache.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd

COMMANDS = {
    "rss": "data.csv --value value --rank rank --set-size 3",
    "lstats": "data.csv --value value --subject subject",
    "rr": "data.csv --value value --sample sample --probabilities 0.8,0.2",
    "mixture": "mixture.csv --group group --mixed 1 --first 0 --second 2",
    "design": "rss --set-size 3 --estimator stratified",
}
REPEATS = 3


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


def main(names):
    print("| Command | First (s) | Repeated (s) | Imports (s) | Ratio |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        write_files(folder)
        for name in names:
            runs = (
                ["-m", "jaxrank", name, *COMMANDS[name].split()],
                ["-c", "import jax.numpy, pandas"],
            )
            first = seconds(runs[0], folder)
            pairs = [[seconds(words, folder) for words in runs] for _ in range(REPEATS)]
            ours, imports = map(statistics.median, zip(*pairs, strict=True))
            print(
                f"| {name} | {first:.2f} | {ours:.2f} | {imports:.2f} | {ours / imports:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or COMMANDS)
