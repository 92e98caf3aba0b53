"""Time every workload beside its baseline: python -m benchmarks.speed [WORD ...].

Each workload runs in a process of its own, so that its cold time and peak memory are its own.
Words select the workloads whose names contain them; with none, the coverage studies and
`benchmarks.latency` follow.
JAX uses a GPU if it finds one.
"""

import importlib
import json
import os
import pkgutil
import resource
import statistics
import subprocess
import sys
import tempfile
import time

import benchmarks.workloads
from benchmarks import latency

COLUMNS = {
    "cold": ("Cold (s)", ".2f"),
    "warm": ("Warm (s)", ".3g"),
    "release": (f"Warm at {latency.RELEASE} (s)", ".3g"),
    "baseline": ("Baseline (s)", ".3g"),
    "ratio": ("Speed-up", ".3g"),
    "numba": ("Numba (s)", ".3g"),
    "peak": ("Peak (MB)", ".0f"),
    "growth": ("Time at 10x", ".1f"),
    "peak_large": ("Peak at 10x (MB)", ".0f"),
}


def all_workloads():
    for module in pkgutil.iter_modules(benchmarks.workloads.__path__):
        yield from importlib.import_module(f"benchmarks.workloads.{module.name}").WORKLOADS


def timed(work, given):
    start = time.perf_counter()
    answer = work(given)
    return time.perf_counter() - start, answer


def warm_time(work, given, first):
    """The median of as many further runs as fit in about two seconds, from 1 to 15."""
    times = [timed(work, given)[0]]
    while len(times) < 15 and (sum(times) < 2 or (len(times) < 3 and first < 10)):
        times.append(timed(work, given)[0])
    return statistics.median(times)


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure(workload):
    given = workload.prepare(1)
    cold, ours = timed(workload.run, given)
    row = {"cold": cold, "warm": warm_time(workload.run, given, cold), "peak": peak_megabytes()}
    large = workload.prepare(10)
    row["growth"] = warm_time(workload.run, large, timed(workload.run, large)[0]) / row["warm"]
    row["peak_large"] = peak_megabytes()
    del large
    for name in ("baseline", "numba"):
        rival = getattr(workload, name)
        try:
            if rival:
                first, theirs = timed(rival, given)
                workload.check(ours, theirs)
                row[name] = warm_time(rival, given, first)
        except ModuleNotFoundError as absent:
            print(f"{workload.name}: no {name}: {absent}", file=sys.stderr)
    if "baseline" in row:
        row["ratio"] = row["baseline"] / row["warm"]
    return row


def warm_alone(workload):
    given = workload.prepare(1)
    return warm_time(workload.run, given, timed(workload.run, given)[0])


def in_a_process(flag, workload, tree):
    """With the jaxrank in ``tree``, and no cache on disk."""
    command = [sys.executable, "-m", "benchmarks.speed", flag, workload.name]
    environment = os.environ | {"PYTHONPATH": str(latency.ROOT), "JAXRANK_CACHE_DIR": "off"}
    output = subprocess.check_output(command, cwd=tree, env=environment, text=True)
    return json.loads(output.splitlines()[-1])


def main(words):
    if job := {"--alone": measure, "--warm": warm_alone}.get(next(iter(words), None)):
        print(json.dumps(job(next(w for w in all_workloads() if w.name == words[1]))))
        return
    describe = "import jax; print('jax', jax.__version__, 'on', jax.devices())"
    subprocess.run([sys.executable, "-c", describe], check=True)
    print("| Workload |", " | ".join(title for title, _ in COLUMNS.values()), "|")
    print("| --- " * (len(COLUMNS) + 1) + "|")
    with tempfile.TemporaryDirectory() as folder:
        release, now = latency.install(folder)
        for workload in all_workloads():
            if words and not any(word.lower() in workload.name.lower() for word in words):
                continue
            row = in_a_process("--alone", workload, now)
            if workload.released:
                row["release"] = in_a_process("--warm", workload, release)
            cells = [format(row[k], form) if k in row else "" for k, (_, form) in COLUMNS.items()]
            print(f"| {workload.name} |", " | ".join(cells), "|", flush=True)
    if not words:
        print(flush=True)
        subprocess.run([sys.executable, "-m", "benchmarks.studies.timing"], check=True)
        print()
        latency.main()


if __name__ == "__main__":
    main(sys.argv[1:])
