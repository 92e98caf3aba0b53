"""--statistics, --covariates and --by, against the same calls from Python."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxrank as jr

ROWS = np.arange(120)
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "y": RNG.normal(size=120).round(3) + 2 * (ROWS % 3) + (ROWS < 60),
        "rank": ROWS % 3 + 1,
        "who": ROWS // 2,
        "half": ROWS % 2,
        "arm": np.where(ROWS < 60, "10", "9"),
        "age": RNG.integers(20, 60, 120),
        "zone": RNG.integers(1, 4, 120),
    }
)
COMMANDS = {
    "rss": (
        ["--rank", "rank", "--set-size", 3],
        lambda **given: jr.rss.fit("y", "rank", set_size=3, **given),
    ),
    "lstats": (["--subject", "who"], lambda **given: jr.lstats.fit("y", "who", **given)),
    "rr": (
        ["--sample", "half", "--probabilities", "0.9,0.1"],
        lambda **given: jr.rr.fit("y", sample="half", probabilities=[0.9, 0.1], **given),
    ),
}
every_command = pytest.mark.parametrize("command", COMMANDS)


@pytest.fixture
def run(cli, tmp_path):
    def on_frame(command, *flags, frame=FRAME):
        frame.to_csv(tmp_path / "data.csv", index=False)
        return cli(command, tmp_path / "data.csv", "--value", "y", *COMMANDS[command][0], *flags)

    return on_frame


def same(shown, expected):
    for name in ("estimate", "std_error", "low", "high"):
        assert_allclose(shown[name], getattr(expected, name))


@every_command
def test_a_choice_of_statistics_and_a_regression(run, command):
    flags = "--statistics variance,winsorized-mean --trim 0.2 --at-most 2 --json"
    shown = run(command, *flags.split(), "--covariates", "Age,zone", "--categorical", "zone").json()
    fit = COMMANDS[command][1](data=FRAME.astype({"zone": str}), covariates=["age", "zone"])
    assert "mean" not in shown
    same(shown["variance"], fit.variance())
    same(shown["winsorized_mean"], fit.winsorized_mean(0.2))
    same(shown["proportion"], fit.proportion(at_most=2))
    same(shown["regression"], fit.regression())
    assert shown["regression"]["names"] == ["intercept", "Age", "zone[2]", "zone[3]"]


@every_command
def test_two_groups(run, command, tmp_path):
    files = "--output", tmp_path / "curves.csv", "--plot", tmp_path / "curves.png"
    shown = run(command, "--by", "arm", "--quantiles", "0.4", "--json", *files).json()
    fits = [COMMANDS[command][1](data=FRAME[FRAME.arm == arm]) for arm in ("9", "10")]
    assert shown["labels"] == ["9", "10"]
    same(shown["groups"]["10"]["mean"], fits[1].mean())
    same(shown["differences"]["mean"], jr.compare(*fits))
    same(
        shown["differences"]["quantiles"], jr.compare(*fits, statistic=lambda f: f.quantile([0.4]))
    )
    same(shown["auc"], jr.auc(*fits))
    assert shown["rank_test"]["p_value"] == pytest.approx(jr.auc(*fits).test().p_value)
    assert shown["equal_distributions"]["p_value"] == jr.compare_distributions(*fits).p_value
    assert set(pd.read_csv(files[1]).group) == {9, 10} and files[3].stat().st_size
    assert "arm 9 less arm 10" in run(command, "--by", "arm").out


def test_a_band_of_repeated_measurements(run):
    expected = jr.lstats.fit("y", "who", data=FRAME).band().half_width
    assert run("lstats", "--band", "--json").json()["band"]["half_width"] == expected


def test_warnings_and_errors_name_their_group(run):
    assert "arm 9: There are only 5 subjects" in run("lstats", "--by", "arm", frame=FRAME[:70]).err
    assert (
        "arm 9: --subject has only one" in run("lstats", "--by", "arm", frame=FRAME[:62]).refusal()
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--by zone", "has 3: '1', '2', '3'. Choose two with --where"),
        ("--by half", "both have subject '0'"),
        ("--statistics mode", "'mode' is not one of mean"),
        ("--statistics proportion", "needs --at-most"),
        ("--family logistic", "--covariates"),
        ("--covariates age --categorical zone", "not among --covariates"),
        ("--covariates y", "given twice"),
    ],
)
def test_refusals(run, flags, cause):
    assert cause in run("lstats", *flags.split()).refusal()


def test_a_row_with_no_group_is_not_dropped_unasked(run):
    gap = FRAME.assign(arm=FRAME.arm.mask(ROWS == 4))
    assert "Row 6, column 'arm'" in run("lstats", "--by", "arm", frame=gap).refusal()
    assert "Omitted 1" in run("lstats", "--by", "arm", "--omit-missing", frame=gap).err


@pytest.mark.parametrize("command", ["rss", "lstats", "rr"])
def test_calibrated_intervals(run, command):
    shown = run(command, "--method", "calibrated", "--seed", 3, "--by", "arm", "--json").json()
    found = [shown["groups"]["9"]["mean"], shown["differences"]["mean"], shown["auc"]]
    assert {each["method"] for each in found} == {"calibrated"}
    usual = run(command, "--by", "arm", "--json").json()["differences"]["mean"]
    assert found[1]["low"] <= usual["low"] < usual["high"] <= found[1]["high"]
