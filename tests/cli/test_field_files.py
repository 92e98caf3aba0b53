"""Files as they come from the field, through each command, and output that cannot be written."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.files.saving import workbook

_rng = np.random.default_rng(0)
FRAME = pd.DataFrame({"group": np.repeat([1, 2, 3], 12), "y": _rng.normal(50, 9, 36).round(1)})
COMMANDS = {
    "rss": "--value y --rank group --set-size 3",
    "lstats": "--value y --subject group",
    "rr": "--value y --sample group --probabilities 0.8,0.1,0.1;0.1,0.8,0.1;0.1,0.1,0.8",
    "mixture": "--group group --mixed 1 --first 2 --second 3",
}
FIRST_ROWS = FRAME.assign(group=FRAME["group"].astype(str).mask(FRAME["group"].duplicated(), ""))
every_command = pytest.mark.parametrize("command", COMMANDS)


@pytest.fixture
def run(cli, tmp_path):
    def on(content, command, *flags):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return cli(command, tmp_path / "file", *COMMANDS[command].split(), "--json", *flags)

    return on


def estimate(outcome):
    found = outcome.json()
    return found.get("rate", found.get("mean"))["estimate"]


@every_command
def test_layouts_give_the_plain_tables_answer(run, command):
    text = FRAME.to_csv(index=False)
    rows = [list(FRAME), *FIRST_ROWS.to_numpy().tolist()]
    expected = estimate(run(text, command))
    for content in (
        text + f"Mean,{FRAME['y'].mean():.2f}\nSD,{FRAME['y'].std():.2f}\nSource: field book\n",
        text.replace("\n", "\n,(cm)\n", 1),
        f"```\n{text}```",
        FRAME.to_csv(),
        FRAME.to_csv(sep=" ", index_label=False).replace("\n0 ", '\n"0" '),
        workbook(["A2:A13", "A14:A25", "A26:A37"], s=rows),
    ):
        assert estimate(run(content, command)) == expected


@every_command
def test_labels_on_first_rows_have_a_message_and_a_flag_of_their_own(run, command):
    text = FIRST_ROWS.to_csv(index=False)
    for flags in ((), ("--omit-missing",)):
        message = run(text, command, *flags).refusal()
        assert "Row 3" in message and "--fill-down group" in message and "omit" not in message
    expected = estimate(run(FRAME.to_csv(index=False), command))
    assert estimate(run(text, command, "--fill-down", "group")) == expected


def test_a_filter_on_such_labels_and_dittos(run):
    sites = FRAME.assign(site=["north", *[""] * 23, "south", *[""] * 11]).to_csv(index=False)
    assert "--fill-down site" in run(sites, "lstats", "--where", "site=north").refusal()
    found = run(sites, "lstats", "--where", "site=north", "--fill-down", "site").json()
    assert found["n_measurements"] == 24
    dittos = FIRST_ROWS.replace("", '"').to_csv(index=False)
    assert "ditto" in run(dittos, "lstats").refusal()
    assert run(dittos, "lstats", "--fill-down", "group").json()["n_subjects"] == 3


def test_identifiers_that_a_spreadsheet_cut_short(run):
    assert "last digits" in run("group,y\n1.23457E+17,1\n1.23458E+17,2\n", "lstats").refusal()


def test_a_mixture_says_which_variables_it_took(run):
    assert "variables taken are 'y'" in run(FRAME.to_csv(index=False), "mixture").err
    outcome = run(FRAME.assign(year=2007 + np.arange(36) % 2).to_csv(), "mixture")
    assert outcome.json()["variables"] == ["y", "year"]
    assert "Left out 'column 1'" in outcome.err and "'year' looks like a year" in outcome.err


def draw(stdout, **environment):
    words = "-m jaxrank draw - --set-size 1 --cycles 2 --unit site --output -"
    return subprocess.run(
        [sys.executable, *words.split()],
        input="site\nZürich\n東京\n".encode(),
        stdout=stdout,
        stderr=subprocess.PIPE,
        env=os.environ | environment,
    )


def test_csv_on_standard_output_is_utf_8():
    text = draw(subprocess.PIPE, PYTHONIOENCODING="cp1252").stdout.decode()
    assert "Zürich" in text and "東京" in text


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_or_a_closed_pipe_gives_one_line():
    reader, writer = os.pipe()
    os.close(reader)
    with open("/dev/full", "wb") as full, open(writer, "wb") as pipe:
        for stdout, status, cause in ((full, 2, b"No space"), (pipe, 141, b"closed the pipe")):
            done = draw(stdout)
            assert (done.returncode, done.stderr.count(b"\n")) == (status, 1)
            assert cause in done.stderr
