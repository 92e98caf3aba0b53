"""Time the studies: python -m benchmarks.studies.timing.

The two sides draw different numbers, so their intervals are compared by median width. The first
calls of this tree and of the last release each have a process of their own.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy import stats

import jaxrank as jr
from benchmarks import latency
from benchmarks.report import table
from benchmarks.studies import in_numpy, trials
from benchmarks.studies.trials import UNEQUAL_SUBJECTS, ranked, repeated
from jaxrank import core

RUNS, NUMPY_CHUNK, WIDTHS_WITHIN = 5, 2000, 0.1


class Study(NamedTuple):
    name: str
    replicates: int
    trial: Callable
    baseline: Callable
    numba: str = ""  # a function of `in_numba`

    def in_jaxrank(self):
        values = jr.montecarlo.run(self.trial, replicates=self.replicates, progress=False).values
        return values.low, values.high

    def in_numpy(self):
        rng, chunk = np.random.default_rng(0), min(self.replicates, NUMPY_CHUNK)
        return np.hstack([self.baseline(rng, chunk) for _ in range(self.replicates // chunk)])

    def in_numba(self):
        from benchmarks.studies import in_numba

        return getattr(in_numba, self.numba)(self.replicates)


STUDIES = [
    Study(
        "RSS mean, unequal counts",
        40_000,
        lambda key: core.mean(ranked(key, (12, 16, 32))),
        in_numpy.mean,
        "mean",
    ),
    Study(
        "RSS variance", 40_000, lambda key: core.variance(ranked(key, (15,) * 4)), in_numpy.variance
    ),
    Study(
        "RSS trimmed mean",
        40_000,
        lambda key: core.trimmed_mean(ranked(key, (20,) * 3)),
        in_numpy.trimmed_mean,
    ),
    Study(
        "RSS median, exact",
        40_000,
        lambda key: core.quantile(ranked(key, (20,) * 3, "moment"), 0.5),
        in_numpy.median,
        "median",
    ),
    Study("JPS mean", 40_000, trials.post_stratified_mean, in_numpy.post_stratified_mean),
    Study("RSS regression slope", 20_000, trials.slope, in_numpy.slope),
    Study(
        "RSS mean, calibrated",
        1000,
        lambda key: core.mean(ranked(key, (10,) * 3), method="calibrated"),
        in_numpy.calibrated_mean,
    ),
    Study("AUC of two RSS samples", 20_000, trials.auc, in_numpy.auc),
    Study("Repeated mean", 40_000, lambda key: core.mean(repeated(key)), in_numpy.repeated_mean),
    Study(
        "Repeated 0.75 quantile",
        20_000,
        lambda key: core.quantile(repeated(key), 0.75),
        in_numpy.repeated_quantile,
    ),
    Study("Randomized-response mean", 40_000, trials.response_mean, in_numpy.response_mean),
    Study("Forced-response prevalence", 40_000, trials.prevalence, in_numpy.prevalence),
    Study(
        "RSS mean, unequal counts, default estimator",
        40_000,
        lambda key: core.mean(ranked(key, (12, 16, 32), "moment")),
        in_numpy.moment_mean,
    ),
    Study(
        "Repeated mean, unequal subjects",
        40_000,
        lambda key: core.mean(repeated(key, UNEQUAL_SUBJECTS)),
        in_numpy.unequal_subjects_mean,
    ),
    Study("Mixture rate", 20_000, trials.mixture_rate, in_numpy.mixture_rate),
    Study("Repeated tolerance interval", 10_000, trials.tolerance, in_numpy.tolerance),
    Study("RSS logistic slope", 10_000, trials.logistic_slope, in_numpy.logistic_slope),
]


def timed_width(side):
    start = time.perf_counter()
    low, high = side()
    width = np.nanmedian(high - low)
    return time.perf_counter() - start, width


def measure(study, warm):
    """The first call's seconds, and then each side's least, the sides taking turns."""
    first, width = timed_width(study.in_jaxrank)
    if not warm:
        return [first]
    sides = [
        study.in_jaxrank,
        study.in_numpy,
        *[study.in_numba] * bool(study.numba and find_spec("numba")),
    ]
    seconds, widths = np.array([list(map(timed_width, sides)) for _ in range(RUNS)]).T
    assert (abs(widths / width - 1) < WIDTHS_WITHIN).all(), (study.name, width, widths[:, 0])
    return [first, *seconds.min(axis=1)]


def in_a_process(tree, flag):
    environment = os.environ | {"PYTHONPATH": str(latency.ROOT), "JAXRANK_CACHE_DIR": "off"}
    command = [sys.executable, "-m", "benchmarks.studies.timing", flag]
    return json.loads(subprocess.check_output(command, cwd=tree, env=environment))


def main():
    with tempfile.TemporaryDirectory() as folder:
        release, now = latency.install(folder)
        measured = zip(
            STUDIES, in_a_process(release, "--first"), in_a_process(now, "--warm"), strict=True
        )
    rows, ratios = [], []
    for study, (before,), (first, warm, numpy, *numba) in measured:
        ratios.append([before / first, numpy / warm])
        times = f"{first:.1f}", f"{before / first:.1f}", f"{1e3 * warm:.0f}", f"{numpy / warm:.1f}"
        rows.append(
            [study.name, f"{study.replicates:,}", *times, "".join(f"{t / warm:.1f}" for t in numba)]
        )
    for name, some in (("first twelve", ratios[:12]), ("all", ratios)):
        sooner, faster = stats.gmean(some)
        rows.append(
            [f"**Geometric mean, {name}**", "", "", f"{sooner:.1f}", "", f"{faster:.1f}", ""]
        )
    header = ["Study", "Replicates", "First call (s)", f"Times sooner than {latency.RELEASE}"]
    print(table([*header, "Warm (ms)", "Times NumPy's speed", "Times Numba's speed"], rows))


if __name__ == "__main__":
    if sys.argv[1:]:
        warnings.simplefilter("ignore", jr.InferenceWarning)
        print(json.dumps([measure(study, sys.argv[1] == "--warm") for study in STUDIES]))
    else:
        main()
