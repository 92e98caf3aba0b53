import inspect

import pytest

import jaxrank as jr
from jaxrank.cli import _design


@pytest.mark.parametrize("name", _design._QUESTIONS)
def test_flags_are_the_functions_keywords(cli, name):
    asked = _design._QUESTIONS[name]
    assert set(_design._keywords(asked)) <= set(
        inspect.signature(getattr(jr.design, asked.function)).parameters
    )
    assert asked.example in cli("design", name, "--help").out


def test_a_plan_as_json_csv_and_picture(cli, tmp_path):
    table, image = tmp_path / "plan.csv", tmp_path / "plan.svg"
    words = ["design", "lstats", "--correlation", 0.5, "--subject-cost", 9, "--budget", 600]
    plan = cli(*words, "--json", "--output", table, "--plot", image).json()["plan"]
    assert (plan["subjects"], plan["replicates"], plan["converged"]) == (50, 3, True)
    assert table.read_text().splitlines()[1].startswith("subjects,")
    assert "<svg" in image.read_text()


def test_refusals_name_the_flag(cli):
    assert (
        "--minimum-share must be"
        in cli("design", "rss", "--set-size", 3, "--minimum-share", 1).refusal()
    )
    assert "QUESTION" in cli("design").refusal()
