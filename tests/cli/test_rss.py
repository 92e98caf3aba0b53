import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

FLAGS = ("--value", "mass", "--rank", "rank", "--set-size", 3)


@pytest.fixture
def frame(tmp_path):
    path = tmp_path / "frame.csv"
    size = np.random.default_rng(0).permutation(200)
    pd.DataFrame({"plot": [f"{i:03}" for i in range(200)], "size": size, "mass": size / 4}).to_csv(
        path, index=False
    )
    return path


def test_a_drawn_list_goes_straight_into_the_analysis(cli, frame, tmp_path):
    field, curve, picture = (tmp_path / name for name in ("field.csv", "curve.csv", "curve.png"))
    drawn = cli(
        "draw",
        frame,
        "--set-size",
        3,
        "--cycles",
        6,
        "--concomitant",
        "size",
        "--unit",
        "plot",
        "--output",
        field,
    )
    assert drawn.status == 0 and "18 measurements" in drawn.out
    rows = pd.read_csv(field, dtype={"unit": str})
    assert (rows["unit"].str.len() == 3).all()
    found = cli("rss", field, *FLAGS, "--json", "--output", curve, "--plot", picture).json()
    assert_allclose(found["mean"]["estimate"], rows["mass"].mean())
    assert_allclose(
        found["mean"]["std_error"], np.sqrt(rows.groupby("rank")["mass"].var().sum() / 6) / 3
    )
    assert_allclose(pd.read_csv(curve)["estimate"], np.arange(1, 19) / 18)
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "assume perfect ranking" in cli("rss", field, *FLAGS).out
    robust = cli("rss", field, *FLAGS[:-1], "set_size", "--robust", "--json").json()
    assert robust["band"]["half_width"] > found["band"]["half_width"]


def test_a_list_for_ranking_by_eye_names_rows_of_the_file(cli, frame):
    sets = cli("draw", frame, "--set-size", 2, "--size", 100, "--design", "jps", "--json").json()[
        "sets"
    ]
    assert sorted(row[f"member_{j}"] for row in sets for j in (1, 2)) == list(range(2, 202))
    assert sets[0]["rank"] is None


def test_a_bad_rank_is_refused_with_its_row(cli, tmp_path):
    path = tmp_path / "field.csv"
    path.write_text("mass,rank\n1.5,1\n2.5,0\n")
    assert "Row 3, column 'rank'" in cli("rss", path, *FLAGS).refusal()


def test_five_rankers(cli, data_file):
    found = cli(
        "rss",
        data_file("emergence_jps.csv"),
        "--value",
        "seed_emergence",
        "--set-size",
        4,
        "--rank",
        "ranker1,ranker2,ranker3,ranker4,ranker5",
        "--design",
        "jps",
        "--estimator",
        "stratified",
        "--json",
    ).json()
    assert round(found["mean"]["estimate"], 3) == 1.117
