"""The manual's "Add a statistic to the library", followed on a copy of the package."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
from numpy.testing import assert_allclose

from tests.pages import FENCE, ROOT

USE = """
import json, numpy as np, jaxrank as jr
from jaxrank.cli import main

values = np.loadtxt("data.csv", delimiter=",", skiprows=1)[:, 0]
fits = [jr.lstats.fit(values * scale, range(40)) for scale in (1, 1e-70, 1e300)]
results = [fit.gini() for fit in fits] + [jr.compare(*fits[:2], statistic="gini")]
print(json.dumps([[result.estimate, result.std_error] for result in results]))
main("lstats data.csv --value x --subject id --statistics gini --json".split())
"""


def test_a_statistic_takes_two_files(tmp_path):
    page = (ROOT / "docs" / "extending.md").read_text("utf-8")
    function, row, method = (fence[4] for fence in FENCE.finditer(page) if fence[2] == "py")
    package = shutil.copytree(ROOT / "jaxrank", tmp_path / "jaxrank")
    table, fit = package / "core" / "_statistics.py", package / "_engine" / "fit.py"
    start = "STATISTICS = {\n"
    table.write_text(table.read_text("utf-8").replace(start, function + start + row), "utf-8")
    fit.write_text(fit.read_text("utf-8") + method, "utf-8")
    values = np.random.default_rng(0).gamma(4, size=40)
    rows = np.column_stack([values, np.arange(40)])
    np.savetxt(tmp_path / "data.csv", rows, delimiter=",", header="x,id", comments="")

    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = [sys.executable, "-c", USE]
    done = subprocess.run(run, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    *scaled, difference = json.loads(done.stdout.partition("\n")[0])
    distances = np.abs(values - values[:, None]).mean(axis=1)
    gini = distances.mean() / (2 * values.mean())
    error = ((distances - gini * values) / values.mean()).std() / 40**0.5
    assert_allclose(scaled, [[gini, error]] * 3)
    assert_allclose(difference, [0, 2**0.5 * error], atol=1e-12)
    assert_allclose(json.loads(done.stdout.partition("\n")[2])["gini"]["estimate"], gini)
