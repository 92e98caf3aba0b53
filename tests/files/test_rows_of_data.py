"""Summaries, footnotes and units are not data, and data are not taken for them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxrank as jr
from tests.files.saving import read, workbook

_rng = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "site": np.repeat(["north", "south", "west"], 5),
        "patient": [f"P{i}" for i in range(15)],
        "a": _rng.normal(120, 12, 15).round(),
        "b": _rng.normal(7, 2, 15).round(1),
    }
)
SITES = [rows for _, rows in DATA.groupby("site")]


def row(statistic, rows=DATA, site="", patient=""):
    return [site, patient, *rows[["a", "b"]].agg(statistic).round(2)]


def below(*rows):
    return [*DATA.to_numpy().tolist(), *rows]


def by_site(summarise, above=False):
    blocks = [(rows.to_numpy().tolist(), summarise(rows, rows["site"].iloc[0])) for rows in SITES]
    return [line for data, extra in blocks for line in (extra + data if above else data + extra)]


LAYOUTS = {
    "mean and sd": below(row("mean", site="Mean"), row("std", site="SD")),
    "in the second column": below(row("count", patient="n"), row("mean", patient="Average:")),
    "many": below([], *(row(name, site=name) for name in ("min", "max", "median", "sem", "var"))),
    "a lone count": below(row("count", site="N")),
    "a total that is out of date": below(["Total", "", 999, 9]),
    "a phrase": below(row("sum", site="Total (all sites)"), row("mean", site="Mean of 15")),
    "another language": below(row("sum", site="Yhteensä", patient="kaikki")),
    "no labels": below(row("mean"), row("std")),
    "a label like the others": below(row("sum", site="west", patient="P99")),
    "on top": [row("sum", site="All"), *below()],
    "subtotals": [
        *by_site(lambda rows, site: [row("sum", rows, f"{site} Total")]),
        row("sum", site="Grand Total"),
    ],
    "subtotals with no word": [*by_site(lambda rows, site: [row("sum", rows, site)]), row("sum")],
    "subtotals like data": by_site(lambda rows, site: [row("sum", rows, site, "P00")]),
    "subtotals above": by_site(lambda rows, site: [row("sum", rows, site)], above=True),
    "means of groups": by_site(
        lambda rows, site: [row("mean", rows, site, "mean"), row("std", rows, site, "sd")]
    ),
    "means of groups with no word": by_site(lambda rows, site: [row("mean", rows, site)]),
    "footnotes": below(["Source: clinic", "", 2024], ["* measured twice"], ["Checked by the lab"]),
    "a footnote below a total": below(row("sum", site="Total"), ["Note: seated"]),
    "footnotes amid the data": by_site(lambda rows, site: [[f"# end of {site}"]]),
    "totals of groups at the foot": below(
        *(row("sum", s, f"Total {s['site'].iloc[0]}") for s in SITES)
    ),
    "means by label at the foot": below(
        *(row("mean", s, s["site"].iloc[0], "Mean") for s in SITES)
    ),
    "qualified words": by_site(
        lambda rows, site: [row(name, rows, site, f"{site} {name}") for name in ("mean", "std")]
    ),
    "described": below(
        *([name, "", *cells] for name, cells in DATA.describe().round(2).iterrows())
    ),
    "what cannot be checked": below(["Geometric mean", "x", 119.2, 6.6], ["Range", "x", 30, 5]),
    "the header again": by_site(lambda rows, site: [list(DATA)]),
}


def as_csv(rows, delimiter=",", decimal="."):
    lines = (delimiter.join(str(cell).replace(".", decimal) for cell in row) for row in rows)
    return "\n".join(lines)


SAVINGS = {
    "csv": as_csv,
    "european": lambda rows: as_csv(rows, ";", ","),
    "xlsx": lambda rows: workbook(s=rows),
}


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_rows_that_are_not_data_go_with_a_warning(layout, save):
    with pytest.warns(jr.InferenceWarning, match="Left out row"):
        frame = read(save([list(DATA), *LAYOUTS[layout]]))
    pd.testing.assert_frame_equal(frame, DATA, check_dtype=False)


@pytest.mark.parametrize(
    "changes",
    [
        {"site": np.repeat(["N", "SE", "SD"], 5)},
        {"site": ["Good", "Average", "Poor"] * 5},
        {"site": ["Total cholesterol", "HDL", "LDL"] * 5},
        {"patient": [*"abcdefghijklm", "Min", "Max"]},
        {"patient": [f"#{i}" for i in range(15)]},
        {"patient": ["Plot by the river", *"abcdefghijklmn"]},
        {"a": [1, 2, 3] * 5, "b": [1, 2, 3] * 5},
        {"a": range(15), "b": [0, 1, 0] * 5},
    ],
    ids=lambda changes: str(next(iter(changes.values()))[:3]),
)
def test_data_that_resemble_them_stay(changes):
    assert len(read(DATA.assign(**changes).to_csv(index=False))) == 15


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.integers(0, 2**16), st.integers(3, 40), st.integers(0, 2))
def test_plain_measurements_lose_no_row(seed, size, places):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(3, 1, (size, 2)).round(places)
    frame = pd.DataFrame(values, columns=["a", "b"]).assign(rank=np.arange(size) % 3 + 1)
    assert len(read(frame.to_csv())) == size


def test_the_user_has_the_last_word():
    text = as_csv([list(DATA), *LAYOUTS["mean and sd"]])
    assert len(read(text, keep_rows=[17, 18])) == 17
    with pytest.warns(jr.InferenceWarning, match=r"Kept rows 17, 18 .*skip_rows=\[17, 18\]"):
        assert len(read(text, exact_labels=True)) == 17
    parts = "id,part,x\n" + "".join(
        f"{i},u,{i}.5\n{i},v,7\n{i},total,{i + 7}.5\n" for i in range(9)
    )
    assert len(read(parts, where="part=total")) == 9


def test_unknown_rows_below_a_summary_are_refused():
    text = as_csv([list(DATA), *below(row("mean", site="Mean"), ["Gini", "", 0.1, 0.2])])
    with pytest.raises(jr.InputError, match=r"row 18 below it.*skip_rows=\[18\]"):
        read(text)


@pytest.mark.parametrize(
    "units", [",,mmHg,mmol/L", "-,-,[mm Hg],%", ",,systolic,fasting", "name,code,°C,"]
)
def test_a_row_of_units(units):
    frame = read(DATA.to_csv(index=False).replace("\n", f"\n{units}\n", 1))
    pd.testing.assert_frame_equal(frame, DATA, check_dtype=False)
    assert "Left out row 2" in frame.attrs["notes"][0]


def test_a_first_subject_without_numbers_is_no_row_of_units():
    with warnings.catch_warnings(), pytest.raises(jr.InputError, match="Row 2, column 'a'"):
        read(DATA.to_csv(index=False).replace("\n", "\nnorth,P99,refused,<0.5\n", 1))


@pytest.mark.parametrize(
    "text",
    [
        "id,visit,x A,1,118 A,2,125 B,1,140 B,2,119 C,1,121 C,2,129 Total,1,379 Total,2,373",
        "id,x A,118 A,125 A,140 Total,383 B,119 B,121 B,129 Total,370",
        "id,x A,110 A,120 A,130 Mean,120 B,120 B,130 B,140 Mean,130",
    ],
    ids=["by visit", "one is out of date", "tidy numbers"],
)
def test_repeated_words_in_small_tables(text):
    with pytest.warns(jr.InferenceWarning, match="Left out rows"):
        assert len(read(text.replace(" ", "\n"))) == 6


def test_any_number_of_subjects_with_a_mean_and_a_deviation_each():
    readings = np.random.default_rng(0).normal(120, 9, (40, 4)).round()
    text = "id,x\n" + "".join(
        "".join(f"P{i},{x}\n" for x in own) + f",{own.mean():.2f}\n,{own.std(ddof=1):.2f}\n"
        for i, own in enumerate(readings)
    )
    with pytest.warns(jr.InferenceWarning, match="Left out rows"):
        assert read(text)["x"].tolist() == readings.ravel().tolist()


def test_a_lone_word_amid_the_data_stays_with_a_warning():
    text = "quality,x Good,11 ,12 ,14 Average,17 ,5 ,9 Poor,3 ,2 ,1".replace(" ", "\n")
    with pytest.warns(jr.InferenceWarning), pytest.raises(jr.InputError, match="keep_rows=5"):
        read(text.replace("17", "7"), fill_down="quality")  # by chance, the mean
    with pytest.warns(jr.InferenceWarning, match="Kept row 5"):
        assert read(text, fill_down="quality")["quality"].value_counts().tolist() == [3, 3, 3]


def test_a_skipped_row_still_labels_its_group():
    text = "id,x A,1 ,2 B,broken ,5 ,9".replace(" ", "\n")
    assert read(text, fill_down="id", skip_rows=4)["id"].tolist() == list("AABB")
