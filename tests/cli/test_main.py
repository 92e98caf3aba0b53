"""What the commands share, tried through a small command that needs no statistics."""

import os
import subprocess
import sys
import types

import numpy as np
import pytest

import jaxrank as jr
from jaxrank._errors import warn
from jaxrank._files import refuse_rows
from jaxrank._results import wald_estimate
from jaxrank.cli import _main, _options
from jaxrank.cli._report import Report


def add_arguments(parser):
    parser.add_argument("--value", required=True)
    _options.add_file(parser)
    _options.add_results(parser)


def run(arguments):
    frame = _options.open_file(arguments).select(numbers=[arguments.value], labels=["id"])
    values = frame[arguments.value]
    refuse_rows(values, values > 100, "is too large.")
    notes = (warn("Very few rows."),) if len(frame) < 2 else ()
    mean = wald_estimate(values.mean(), values.sem(), level=0.9, name="mean", notes=notes)
    return Report(
        text=[mean, " ".join(frame["id"])],
        fields={"mean": mean, "n": np.int64(len(frame))},
        table=lambda: frame,
        plot=lambda ax: ax.plot(values),
    )


@pytest.fixture
def average(cli, monkeypatch, tmp_path):
    command = types.ModuleType("jaxrank.cli._average")
    vars(command).update(SUMMARY="", EXAMPLE="-", add_arguments=add_arguments, run=run)
    monkeypatch.setitem(sys.modules, command.__name__, command)
    monkeypatch.setattr(_main, "_COMMANDS", ["average"])
    monkeypatch.chdir(tmp_path)

    def call(*flags, text="id,x\na,1\nb,3\n"):
        (tmp_path / "data.csv").write_text(text, "utf-8")
        return cli("average", "data.csv", "--value", "x", *flags)

    return call


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )


def test_help_is_light():
    code = "import sys, jaxrank.cli as c; c.main(['--help']); print(*sys.modules, file=sys.stderr)"
    assert not {"jax", "pandas", "matplotlib", "scipy"} & set(python(code).stderr.split())


@pytest.mark.parametrize("command", _main._COMMANDS)
def test_each_help_has_examples(cli, command):
    assert f"examples:\n  jaxrank {command} " in cli(command, "--help").out
    assert f"  jaxrank {command} " in cli("--help").out


def test_the_module_runs():
    done = subprocess.run(
        [sys.executable, "-m", "jaxrank", "--version"], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, f"jaxrank {jr.__version__}\n")


def test_json_is_strict_and_warnings_go_to_standard_error(average):
    assert average("--json").json()["mean"]["std_error"] == pytest.approx(1)
    outcome = average("--json", "--where", "id=A")
    assert outcome.json()["mean"]["low"] is None
    assert outcome.json()["warnings"] == ["Very few rows."]
    assert "jaxrank: warning: Very few rows." in outcome.err
    assert "Very few" not in average("--where", "id=A").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--value", "xx"], "no column 'xx'. Did you mean 'x'?"),
        (["--value", "ID"], "given twice"),
        (["--levle", "0.9"], "Did you mean --level?"),
        (["--level", "high"], "--level"),
        (["--decimal", "x"], "--decimal must be"),
        (["--skip-rows", "two"], "separated by commas"),
        (["--plot", "out.bmp"], "must end in .png"),
        (["--output", "absent/out.csv"], "no folder absent"),
        (["--output", "./data.csv"], "overwrite the data"),
        (["--output", "."], "Cannot write"),
        (["--output", "-", "--json"], "both need standard output"),
    ],
)
def test_a_refusal_is_one_line(average, flags, message):
    assert message in average(*flags).refusal()


def test_no_command(cli):
    assert "--help" in cli().refusal()


def test_a_missing_value_is_refused_or_reported(average):
    text = "Title\nid,x\na,1\nb,NA\nc,3\n,4\nd,-999\n"
    assert "Row 4, column 'x': the value is missing" in average(text=text).refusal()
    outcome = average("--omit-missing", "--missing", "-999", "--json", text=text)
    assert outcome.json()["mean"]["estimate"] == 2
    assert "Omitted 3 of 5 rows with missing values: rows 4, 6, 7." in outcome.err
    assert "note: Took row 2 as the header" in outcome.err


def test_messages_name_the_row_and_the_flag(average):
    text = "id;x\na;1\n\nb;1,234\n"
    assert "Pass --decimal comma to read it as 1.234" in average(text=text).refusal()
    assert "Row 4, column 'x': 1234 is too" in average("--decimal", "point", text=text).refusal()


def test_labels_stay_text(average, tmp_path):
    outcome = average("--output", "out.csv", text="id,x\n=1+1,-1\n@é,2\n-5,3\n\x1b[31m,4\n")
    assert "\x1b" not in outcome.out
    lines = (tmp_path / "out.csv").read_text("utf-8-sig").splitlines()
    assert lines[1:4] == ["-1.0,'=1+1", "2.0,'@é", "3.0,-5"]


def test_outputs(average, tmp_path):
    assert average("--output", "-", "--plot", "out.PNG").out == "x,id\n1.0,a\n3.0,b\n"
    assert (tmp_path / "out.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "command",
    [
        "rss {} --value value --rank rank --set-size 3 --estimator npmle",
        "mixture {} --group rank --mixed 2 --first 1 --second 3",
    ],
    ids=lambda command: command.split()[0],
)
def test_a_second_run_compiles_nothing(command, cli, tmp_path):
    rows = [f"{(i * 7) % 11 + 6 * (i % 3)},{i % 5},{i % 3 + 1}" for i in range(36)]
    (tmp_path / "data.csv").write_text("\n".join(["value,other,rank", *rows]))
    words = [word.format(tmp_path / "data.csv") for word in command.split()]
    code = (
        "import jax, sys, jaxrank.cli as c\n"
        "jax.monitoring.register_event_duration_secs_listener(\n"
        "    lambda event, *_, **more: print(event, file=sys.stderr))\n"
        f"sys.exit(c.main({words!r}))"
    )

    def run():
        done = python(code, JAXRANK_CACHE_DIR=str(tmp_path))
        assert done.stdout == cli(*words).out != ""
        kept = sorted(tmp_path.glob("compiled/program-*"))
        return "backend_compile" in done.stderr, {path: path.stat().st_ino for path in kept}

    compiles, kept = run()
    assert compiles and kept
    assert run() == (False, kept)
