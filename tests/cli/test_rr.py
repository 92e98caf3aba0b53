import pandas as pd
import pytest

import jaxrank as jr

ANSWERS = {"West": [2, 5, 6, 8, 9, 4], "east": [1, 2, 2, 3, 7, 5], "north": [3, 9, 1, 7, 8, 2]}


@pytest.fixture
def survey(tmp_path):
    path = tmp_path / "survey.csv"
    pd.DataFrame(ANSWERS).melt(var_name="arm", value_name="answer").to_csv(path, index=False)
    return "rr", path, "--value", "answer"


@pytest.fixture
def two_arms(survey):
    return *survey, "--sample", "arm", "--where", "arm!=north", "--probabilities"


def test_labels_pair_in_sorted_order_and_the_pairing_is_printed(cli, two_arms):
    found = cli(*two_arms, "0.8,0.2", "--json").json()
    assert found["mean"]["estimate"] == pytest.approx((4 * 20 - 34) / 18)
    pairing = [(sample["label"], sample["probability"]) for sample in found["samples"]]
    assert pairing == [("east", 0.8), ("West", 0.2)]
    rows = [line.split()[:3] for line in cli(*two_arms, "0.8,0.2").out.splitlines()]
    assert ["east", "6", "0.8"] in rows and ["West", "6", "0.2"] in rows


def test_probabilities_by_label(cli, two_arms):
    found = cli(*two_arms, "west=0.8,EAST=0.2", "--json").json()
    assert found["mean"]["estimate"] == pytest.approx((4 * 34 - 20) / 18)


def test_a_design_matrix(cli, survey):
    rows = "east=0.8,0.1,0.1;north=0.1,0.8,0.1;west=0.1,0.1,0.8"
    found = cli(*survey, "--sample", "arm", "--probabilities", rows, "--question", 2, "--json")
    assert found.json()["mean"]["estimate"] == pytest.approx((34 - 0.1 * 84) / 0.7 / 6)


@pytest.mark.parametrize("known", ["0,4,4,8", "0=0.25,4=0.5,8=0.25"])
def test_one_sample_with_a_known_question(cli, survey, known):
    found = cli(*survey, "--probabilities", 0.5, "--known", known, "--quantiles", 0.5, "--json")
    assert found.json()["mean"]["estimate"] == pytest.approx(2 * 84 / 18 - 4)
    assert found.json()["quantiles"]["0.5"]["estimate"] == 3  # F(2) = 5/12 and F(3) = 23/36


def test_the_curve_and_the_picture_are_saved(cli, two_arms, tmp_path):
    table, image = tmp_path / "curve.csv", tmp_path / "curve.png"
    assert cli(*two_arms, "0.8,0.2", "--output", table, "--plot", image).status == 0
    curve = pd.read_csv(table)
    fit = jr.rr.fit([ANSWERS["east"], ANSWERS["West"]], probabilities=[0.8, 0.2])
    assert curve.raw.to_numpy() == pytest.approx(fit.cdf(curve.x, monotone=False))
    assert image.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sample arm --probabilities 0.8,0.2", "There are 3 sample(s) ('east', 'north', 'West')"),
        ("--sample arm --probabilities 0.5,0.5", "are equal"),
        ("--sample arm --probabilities east=0.8,wset=0.2", "no label 'wset'"),
        ("--sample arm --probabilities east=0.8,East=0.2", "twice"),
        ("--sample arm --probabilities east=0.8,0.2", "label every entry"),
        ("--probabilities 0.8,0.2", "--sample"),
        ("--probabilities 0.8", "--known"),
    ],
)
def test_refusals(cli, survey, flags, cause):
    assert cause in cli(*survey, *flags.split()).refusal()
