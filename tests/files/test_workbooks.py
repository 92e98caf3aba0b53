"""Merged cells, formulas, the strict format, and the limits on a workbook."""

import tracemalloc

import pytest

import jaxrank as jr
from jaxrank._files import dialect, markup
from tests.files.saving import read, rewritten, workbook

FORMULAS = workbook(s=[["id", "y", "z"], *([f"s{i}", i, f"=B{i + 2}*2"] for i in range(4))])
PLAIN = workbook(s=[["id", "y"], ["a", 1.5], ["b", 2]])


def holding(value, *more):
    return rewritten(
        FORMULAS, *((blank, f"<v>{value}</v>") for blank in ("<v></v>", "<v />", "<v/>")), *more
    )


def test_merged_cells_take_the_merged_value():
    rows = [
        ["Spring survey"],
        ["site", "patient", "pressure"],
        [None, None, "first", "second"],
        ["north", "a", 1, 2],
        [None, None, 3, None],
        [None, "b", 9, 7],
        [None, None, None, None],
    ]
    merged = ["A1:D1", "A2:A3", "B2:B3", "C2:D2", "A4:A1000", "B4:B5", "C5:D5", "B6:B7", "C6:C7"]
    for options in ({}, {"labels": "patient"}):
        assert read(workbook(merged, s=rows), **options).to_dict("list") == {
            "site": ["north"] * 3,
            "patient": ["a", "a", "b"],
            "first": [1, 3, 9],
            "second": [2, 3, 7],
        }


def test_a_merged_title_or_unit_is_no_name():
    data = [["a", 1], ["b", 2]]
    titled = workbook(["A1:B1"], s=[["Study"], ["id", "bp"], *data])
    with_unit = workbook(["A1:A2"], s=[["id", "bp"], [None, "mmHg"], *data])
    assert list(read(titled)) == list(read(with_unit)) == ["id", "bp"]


@pytest.mark.parametrize("book", [FORMULAS, holding(0)], ids=["no value", "zero"])
def test_formulas_that_were_never_calculated_are_refused_where_they_are_used(book):
    for role in ("numbers", "labels"):
        with pytest.raises(jr.InputError, match=r"Row 2, column 'z': the formula.*Open.*save"):
            read(book, **{role: "z"})
    assert read(book, columns="y")["y"].tolist() == [0, 1, 2, 3]


def test_formulas_that_were_calculated_give_their_values():
    assert read(holding(7))["z"].tolist() == [7] * 4
    assert read(holding(0, ('fullCalcOnLoad="1"', "")))["z"].tolist() == [0] * 4


def test_strict_open_xml():
    strict = rewritten(
        PLAIN,
        ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"),
        ("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"),
    )
    assert read(strict).equals(read(PLAIN))
    with pytest.raises(jr.InputError, match="Strict Open XML"):
        read(rewritten(strict, ("</sheetData>", "")))


@pytest.mark.parametrize(
    ("place", "filling"),
    [
        ("</sheetData>", "<row>" + "<c/>" * 400_000 + "</row>"),
        ("</sheetData>", ("<row>" + "<c/>" * 100 + "</row>") * 200),
        ("</sheetData>", "<row><c>" + "<x/>" * 400_000 + "</c></row>"),
        ("</cellXfs>", "<xf/>" * 400_000),
    ],
    ids=["a long row", "many rows", "a full cell", "styles"],
)
def test_empty_elements_count_before_they_take_memory(monkeypatch, place, filling):
    monkeypatch.setattr(dialect, "MOST_CELLS", 10_000)
    monkeypatch.setattr(markup, "_MOST_ELEMENTS", 30_000)
    book = rewritten(PLAIN, (place, filling + place))
    tracemalloc.start()
    try:
        with pytest.raises(jr.InputError, match="the limit"):
            read(book)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_far_empty_cell_or_range_does_not_widen_the_table():
    far = '<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    merged = '<mergeCells><mergeCell ref="C3:XFD1048576"/></mergeCells>'
    assert read(rewritten(PLAIN, ("</sheetData>", far + merged))).equals(read(PLAIN))
