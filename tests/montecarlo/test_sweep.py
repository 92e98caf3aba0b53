import numpy as np
import pandas as pd
import pytest

import jaxrank as jr
from jaxrank.core import sampling
from jaxrank.montecarlo import run, sweep
from jaxrank.plot._montecarlo import sweep as plot_sweep

GRID = {"size": [2, 8], "scale": [1.0, 2.0, 3.0]}


def trial(key, size, scale, centre=0.0):
    return centre + scale * sampling.normal(key, size).mean()


def errors(study):
    truth = study.arguments["centre"]
    return {"bias": study.bias(truth=truth), "rmse": study.rmse(truth=truth)}


@pytest.fixture(scope="module")
def table():
    return sweep(trial, GRID, summarize=errors, arguments={"centre": 5.0})


def test_each_row_is_its_settings_study(table):
    assert list(table)[:4] == ["size", "scale", "summary", "entry"]
    rmse = table[table.summary == "rmse"]
    assert len(rmse) == 6
    assert (abs(rmse.estimate - rmse.scale / np.sqrt(rmse["size"])) < 4 * rmse.std_error).all()
    alone = run(trial, arguments={"size": 8, "scale": 3.0, "centre": 5.0}).rmse(truth=5)
    assert rmse.estimate.iloc[-1] == alone.estimate


def test_floats_share_a_program(compilations):
    with compilations() as seen:
        sweep(trial, {"size": [3, 5], "scale": np.linspace(1, 2, 4)}, replicates=10)
    assert len(seen) == 2


def test_listed_settings_vector_outputs_and_default_summaries():
    table = sweep(lambda key, x: {"y": np.arange(2) * x}, [{"x": 1.0}, {"x": 3.0}], replicates=5)
    assert table[["x", "summary", "entry", "estimate"]].values.tolist() == [
        [1, "y", 0, 0],
        [1, "y", 1, 1],
        [3, "y", 0, 0],
        [3, "y", 1, 3],
    ]


def test_a_sweep_resumes(tmp_path, table):
    options = {"summarize": errors, "arguments": {"centre": 5.0}, "checkpoint": tmp_path}
    sweep(trial, {**GRID, "size": [2]}, replicates=5000, **options)
    pd.testing.assert_frame_equal(sweep(trial, GRID, **options), table)
    with pytest.raises(jr.InputError, match="different arguments"):
        sweep(trial, {**GRID, "scale": [9.0]}, **options)


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({}, {}, "no settings"),
        ({"size": []}, {}, "no settings"),
        ({"size": 3}, {}, "must list"),
        ("size", {}, "dict of lists"),
        ({"low": [1]}, {}, "column of the result"),
        (GRID, {"arguments": {"size": 2}}, "in arguments too"),
        (dict.fromkeys("abc", range(1000)), {}, "limit"),
        (GRID, {"summarize": lambda study: 3}, "summarize must return"),
    ],
)
def test_bad_grids(grid, options, message):
    with pytest.raises(jr.InputError, match=message):
        sweep(trial, grid, **options)


def test_the_plot_has_a_line_for_each_other_setting(table, ax):
    plot_sweep(table, ax, x="scale", summary="rmse")
    assert [line.get_label() for line in ax.containers] == ["size = 2", "size = 8"]
    shown = table.query("summary == 'rmse' and size == 8").estimate
    np.testing.assert_array_equal(ax.containers[1][0].get_ydata(), shown)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("scale", "rmse")
