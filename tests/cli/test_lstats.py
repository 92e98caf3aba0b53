import numpy as np
import pandas as pd
import pytest

import jaxrank as jr

COLUMNS = ("--value", "reading", "--subject", "patient")


@pytest.fixture
def wide():
    rng = np.random.default_rng(0)
    values = np.round(120 + 15 * rng.normal(size=(60, 1)) + 5 * rng.normal(size=(60, 3)), 1)
    return pd.DataFrame(values, columns=["a", "b", "c"]).rename_axis("patient").reset_index()


@pytest.fixture
def path(wide, tmp_path):
    wide.melt("patient", value_name="reading").to_csv(tmp_path / "long.csv", index=False)
    return tmp_path / "long.csv"


def test_json_matches_the_library(cli, path, wide):
    found = cli("lstats", path, *COLUMNS, "--content", "0.9", "--json").json()
    fit = jr.lstats.fit(["a", "b", "c"], data=wide)
    assert (found["n_subjects"], found["n_measurements"]) == (60, 180)
    assert found["mean"]["std_error"] == pytest.approx(fit.mean().std_error)
    assert found["trimmed_mean"]["estimate"] == pytest.approx(fit.trimmed_mean(0.1).estimate)
    assert found["quantiles"]["low"] == [fit.quantile(0.5).low]
    assert found["tolerance_interval"]["high"] == fit.tolerance_interval(0.9).high


def test_text_table_and_plot(cli, path, tmp_path):
    files = ("--output", tmp_path / "curve.csv", "--plot", tmp_path / "data.png")
    assert "10% trimmed mean" in cli("lstats", path, *COLUMNS, *files).out
    assert pd.read_csv(tmp_path / "curve.csv").estimate.iloc[-1] == 1
    assert (tmp_path / "data.png").stat().st_size > 10_000


@pytest.mark.parametrize("subject", [(), ("--subject", "patient")])
def test_an_empty_cell_of_wide_data_keeps_the_rest_of_its_row(cli, wide, tmp_path, subject):
    wide.loc[4, "b"] = np.nan
    wide.to_csv(tmp_path / "wide.csv", index=False)
    command = ("lstats", tmp_path / "wide.csv", "--value", "a,b,c", *subject)
    assert "Row 6" in cli(*command).refusal()
    found = cli(*command, "--omit-missing", "--json").json()
    assert (found["n_subjects"], found["n_measurements"]) == (60, 179)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (COLUMNS[:2], "--subject is missing"),
        ((*COLUMNS, "--content", "0.99"), "subjects would do"),
        ((*COLUMNS, "--side", "upper"), "add --content"),
    ],
)
def test_refusals(cli, path, options, message):
    assert message in cli("lstats", path, *options).refusal()
