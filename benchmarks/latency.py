"""The waits on small data, beside the release: python -m benchmarks.latency [WORD ...].

Each figure is a median over new processes. The release comes from this clone's git history. Words
select the families whose names contain them; with none, users' functions and commands follow.
"""

import compileall
import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import analyses
from benchmarks.report import table

ROOT, RELEASE = Path(__file__).parents[1], "b4ced3a"
CASES = ("First ever", "20 more", "The 20 again, warm", "A new process")
COMMANDS = {
    "rss": "data.csv --value value --rank rank --set-size 3",
    "lstats": "data.csv --value value --subject subject",
    "rr": "data.csv --value value --sample sample --probabilities 0.8,0.2",
    "mixture": "mixture.csv --group group --mixed 1 --first 0 --second 2",
}
REPEATS = 3


def install(folder):
    """The release and this tree, both with their bytecode, as an installation would have it."""
    trees = Path(folder, "release"), Path(folder, "now")
    archive = subprocess.check_output(["git", "archive", RELEASE, "jaxrank"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(trees[0], filter="data")
    shutil.copytree(ROOT / "jaxrank", trees[1] / "jaxrank")
    compileall.compile_dir(folder, quiet=1)
    return trees


def measured(tree, *runs):
    """What `analyses` prints for each list of words, in new processes that share a new cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(tree), "JAXRANK_CACHE_DIR": cache}
        commands = ([sys.executable, analyses.__file__, *words] for words in runs)
        return [json.loads(subprocess.check_output(run, env=environment)) for run in commands]


def compared(trees, name, cases, *runs):
    times = [[np.concatenate(measured(tree, *runs)) for tree in trees] for _ in range(REPEATS)]
    for case, before, after in zip(cases, *np.median(times, axis=0), strict=True):
        yield name, case, f"{before:.2f}", f"{after:.2f}", f"{before / after:.1f}"


def own_functions(trees):
    (release,), (now,) = (measured(tree, ["own"]) for tree in trees)
    rows = [[name, f"{release[name]:.0f}", f"{now[name]:.0f}"] for name in now]
    print(table(["Warm call with", f"{RELEASE} (ms)", "Now (ms)"], rows), end="\n\n")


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


def main(words=()):
    chosen = [f for f in analyses.FAMILIES if not words or any(w in f.lower() for w in words)]
    with tempfile.TemporaryDirectory() as folder:
        trees = install(folder)
        rows = []
        for family in chosen:  # the second process analyses another sample
            rows += compared(trees, family, CASES, [family, "0", "more"], [family, "1"])
        rows += compared(trees, "A ranked mean alone", CASES[:1], ["mean"])
        header = ["Family", "Case", f"{RELEASE} (s)", "Now (s)", "Speed-up"]
        print(table(header, rows), end="\n\n", flush=True)
        if not words:
            own_functions(trees)
            command_line()


def command_line():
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
    main([word.lower() for word in sys.argv[1:]])
