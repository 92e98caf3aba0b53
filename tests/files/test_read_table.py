import datetime
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxrank as jr
from jaxrank._files import dialect
from tests.files.saving import read, workbook

CLEAN = "site,subject,rank,value\nZürich,01,1,12.5\nZürich,1,2,-3.25\nBern,02,3,1250.125\n"
EXPECTED = {
    "site": ["Zürich", "Zürich", "Bern"],
    "subject": ["01", "1", "02"],
    "rank": [1, 2, 3],
    "value": [12.5, -3.25, 1250.125],
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


ROWS = [list(EXPECTED), *zip(*EXPECTED.values(), strict=True)]
SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "grouped": CLEAN.replace("1250.125", '"1,250.125"'),
    "grouped with points": EUROPEAN.replace("1250", "1.250"),
    "grouped with spaces": EUROPEAN.replace("1250", "1\u202f250"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "title": "Trial 3, north field\nYear:,2024\n\n" + CLEAN,
    "padded title": "Trial, north;;;\n;;;\n" + EUROPEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,\n \n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , ").replace("Bern", "\u00a0Bern\u200b"),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "ranks as floats": CLEAN.replace(",2,", ",2.0,"),
    "typeset": CLEAN.replace("-3", "\u2212\uff13"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "fenced": f"```csv\n{CLEAN}```\n",
    "fenced amid prose": f"Here it is, then:\n\n~~~\n{EUROPEAN}~~~\nBye, 2\n",
    "markdown table": "".join(
        f"| {line.replace(',', ' | ')} |\n"
        for line in CLEAN.replace("\n", "\n---,:--,--:,---\n", 1).splitlines()
    ),
    "units": CLEAN.replace("\n", "\n,,(1-3),mg/L\n", 1),
    "delimiter after the data": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "workbook": workbook(data=ROWS),
    "workbook with title": workbook(
        data=[["Trial"], [], *([None, *row] for row in ROWS)], spare=[]
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(name):
    frame = read(SAVED[name])
    assert frame.to_dict("list") == EXPECTED
    pd.testing.assert_frame_equal(frame, read(CLEAN))


def test_paths_streams_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "no extension"
    path.write_bytes(SAVED["workbook"])
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(SAVED["utf-16"])))
    for source in (path, str(path), io.StringIO(CLEAN), "-"):
        assert jr.read_table(source).to_dict("list") == EXPECTED


@pytest.mark.parametrize("name", ["penguins.csv", "coombe2019_vines.csv", "ox.csv"])
def test_real_files_agree_with_pandas(data_file, name):
    theirs = pd.read_csv(data_file(name))
    pd.testing.assert_frame_equal(jr.read_table(data_file(name)), theirs, check_dtype=False)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.booleans())
def test_floats_come_back_to_the_last_bit(values, european):
    text = "x,y\n" + "".join(f"{value!r},0.5\n" for value in values)
    frame = read(text.replace(",", ";").replace(".", ",") if european else text)
    assert frame["x"].tolist() == values


def test_names_match_loosely_and_keep_the_callers_spelling():
    frame = read("Bill Length ,SEX\n3.5,1\n", columns="bill_length", labels="sex")
    assert frame.to_dict("list") == {"bill_length": [3.5], "sex": ["1"]}


def test_labels_that_differ_in_case_are_one_with_a_warning():
    text = "id,x\nAnna,1\nanna ,2\nAnna,3\n"
    with pytest.warns(jr.InferenceWarning, match="'Anna' and 'anna'.*exact_labels=True"):
        assert read(text)["id"].tolist() == ["Anna"] * 3
    assert read(text, exact_labels=True)["id"].tolist() == ["Anna", "anna", "Anna"]


@pytest.mark.parametrize("spelling", ["\uff21nna", "Anna.", "anna\u3002"])
def test_so_are_labels_that_differ_in_width_or_a_full_stop(spelling):
    text = f"id,x\nAnna,1\n{spelling},2\nAnna,3\n"
    with pytest.warns(jr.InferenceWarning, match="spells 1 label"):
        assert read(text)["id"].tolist() == ["Anna"] * 3
    assert read(text, exact_labels=True)["id"].nunique() == 2


def test_codes_that_are_one_number_never_become_one_subject():
    def column(name, cells):
        return f"{name},y\n" + "".join(f"{cell},{i * 7 % 5}\n" for i, cell in enumerate(cells))

    assert read(column("tree", [f"1.{n}" for n in range(1, 13)]))["tree"].nunique() == 12
    assert read(column("Plot ID", ["1.1", "1.10", "3.7"]))["Plot ID"].nunique() == 3
    frame = read(column("tree", ["2.5", "2.50", "3.7"]))
    assert frame["tree"].tolist() == [2.5, 2.5, 3.7]
    with pytest.raises(jr.InputError, match=r"'2\.5' and '2\.50' one label.*labels='tree'"):
        jr.lstats.fit("y", "tree", data=frame)


@pytest.mark.parametrize("pair", ["TRUE FALSE", "yes No", "Y N", "T F", "WAHR FALSCH", "yes 0"])
def test_yes_and_no_are_answers(pair):
    yes, no = pair.split()
    text = f"id,a\nu,{yes}\nv,{no}\nw,NA\nx,{yes}\n"
    np.testing.assert_array_equal(read(text, numbers="a")["a"], [1, 0, np.nan, 1])
    if no != "0":
        assert jr.lstats.fit("a", "id", data=read(text).dropna()).values.tolist() == [1, 0, 1]


@pytest.mark.parametrize("cell", ["<0.5", "BDL", "12 kg", "45%", "yes"])
def test_no_flag_is_advised_that_would_drop_a_measurement(cell):
    with pytest.raises(jr.InputError, match="Row 4") as refusal:
        read(f"a,x\nu,5\nv,2\nw,{cell}\n")
    assert "missing" not in str(refusal.value) and "skip_rows" not in str(refusal.value)


R_FILES = {
    "default": ('"id" "y"', '"{n}" "s {i}" {y}'),
    "unquoted": ("id y", "{n} s{i} {y}"),
    "tabs": ("id\ty", "{n}\t{i}\t{y}"),
    "commas": ('"id","y"', '"{n}",{i},{y}'),
    "decimal commas": ('"id" "y"', '"{n}" "s{i}" {y},0'),
    "named rows": ('"id" "y"', '"car {n}" {i} {y}'),
    "empty last column": ('"id"\t"y"\t"age"', '"{n}"\t{i}\t{y}\t'),
    "no remarks": ("id\ty\tnote", "{n}\t{i}\t{y}\t"),
}


def written_by_r(header, row):
    return "\n".join([header, *(row.format(n=n + 1, i=n // 2, y=100 + n * n) for n in range(8))])


@pytest.mark.parametrize("name", R_FILES)
def test_row_names_from_r(name):
    frame = read(written_by_r(*R_FILES[name]))
    assert frame["y"].tolist() == [100 + n * n for n in range(8)]
    assert frame["id"].nunique() == 4
    assert "row names" in frame.attrs["notes"][0]


def test_row_names_or_a_delimiter_at_the_end_of_each_row():
    text = written_by_r("site,y,age", "{n},{i},{y},")
    with pytest.raises(jr.InputError, match=r"row_names=True.*row_names=False"):
        read(text)
    assert (read(text, row_names=True)["y"][0], read(text, row_names=False)["y"][0]) == (100, 0)
    with pytest.warns(jr.InferenceWarning, match="row names"):
        assert read(text.replace("site", "id"))["id"][7] == 8


def test_long_codes_stay_text():
    assert read("id,x\n9007199254740993,1\n9007199254740992,2\n")["id"].nunique() == 2


def test_missing_values_stay_in_the_frame():
    spellings = ["", "NA", "n/a", "NaN", "#N/A", "NULL", ".", "-", "None", "-999.0", "lost"]
    text = "id,x\n" + "".join(f"a,{cell}\n" for cell in [*spellings, 4])
    values = read(text, missing=[-999, "Lost"])["x"]
    np.testing.assert_array_equal(values, [np.nan] * len(spellings) + [4])
    assert read("id,x\nNA,1\nnone,2\n")["id"].isna().tolist() == [True, False]
    assert read("id,x\nNA,1\nnone,2\n", exact_labels=True)["id"].tolist() == ["NA", "none"]


@pytest.mark.parametrize(
    ("text", "as_point", "as_comma"),
    [
        ('a,x\nu,7\nv,"1,234"\n', 1234, 1.234),
        ("a;x\nu;7\nv;1,234\n", 1234, 1.234),
        ("a;x\nu;7\nv;1.234\n", 1.234, 1234),
    ],
)
def test_an_ambiguous_number_needs_the_decimal_mark(text, as_point, as_comma):
    with pytest.raises(jr.InputError, match=r"Row 3, column 'x': '1.234' is ambiguous.*decimal="):
        read(text)
    assert read(text, decimal="point")["x"][1] == as_point
    assert read(text, decimal=",")["x"][1] == as_comma


@pytest.mark.parametrize(
    "text", ["a,x\nu,1.234\n", "a;x\n0,5;1,234\n", "a;x\nu;1,234\nv;0,125\n", "a;x\n2.5;1.234\n"]
)
def test_the_rest_of_the_file_can_prove_the_decimal_mark(text):
    assert read(text)["x"][0] == 1.234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("T\n\na,x\nu,1\n\nv,<0.5\n", r"Row 6, column 'x': '<0.5' is not a.*would bias"),
        ("a,x\nu,1\nv,inf\n", "Row 3, column 'x': 'inf'"),
        ("a,x\nu,1\nv,1e999\n", "Row 3, column 'x': '1e999'"),
        ("a,x\nu,1\nv,1_000\n", "Row 3, column 'x'"),
        ('a,x\nu,1.5\nv,"1,234"\n', "Row 3, column 'x': '1,234' is ambiguous"),
        ("a;x\nu;1.5\nv;2,5\nw;3,5\n", "Row 2, column 'x': '1.5' does not fit the decimal comma"),
        ("a,x\nu,1\nv,2,5\nw,3\n", "Row 3 has 3 cells, but the header has 2"),
        ("id,x\nP1,120,36.5\nP2,131,36.9\n", "Row 2 has 3 cells.*row_names"),
        ("x\n1,200.50\n2,300.25\n", "Row 2 has 2 cells"),
        ("id,x\nA,(<0.5)\nB,7\nC,6\n", "Row 2, column 'x'"),
        ("id,x\n1.23457E+17,1\n1.23458E+17,2\n", "last digits"),
        ("x\n1,5\n2,5\n", "Row 2 has 2 cells, but the header has 1.*delimiter"),
        ('a,x\nu,1\n"v,2\nw,3\n', "Row 3, column 1: a quotation mark is not closed"),
        ('a,x\nu,1\n"v,2\n' + "w,3\n" * 40_000, "Row 3 .*quotation mark"),
        ("x,x\n1,2\n", "2 columns named 'x'"),
        ("1.5,2\n3,4\n", "Row 1 holds numbers, not column names"),
        ("a,x\n", "no data below"),
        (" \n,,\n", "empty"),
        ("a,x\nü,1\n".encode() + b"\xfc,2\n", "Row 3 is not UTF-8"),
        (b"\xd0\xcf\x11\xe0rest", "old .* Excel"),
        (b"a\x00\x00\x01\x02", "not text"),
        (SAVED["workbook"][:900], "not a readable xlsx"),
        (
            workbook(s=[["x"], [1], [datetime.datetime(2024, 5, 1)]]),
            "Row 3, column 'x': '2024-05-01'",
        ),
        (workbook(s=[["x"], [1], ["#DIV/0!"]]), "Row 3, column 'x': '#DIV/0!'"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_cannot_be_read_is_refused_with_its_place(content, message):
    with pytest.raises(jr.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "valeu"}, "Did you mean 'value'"),
        ({"numbers": "site"}, "Row 2, column 'site'"),
        ({"numbers": "rank", "labels": "RANK"}, "both"),
        ({"decimal": ";"}, "point or comma"),
        ({"delimiter": "::"}, "one character"),
        ({"encoding": "klingon"}, "no text encoding"),
        ({"sheet": "data"}, "xlsx workbooks"),
        ({"header_row": 0}, "at least 1"),
        ({"header_row": 9}, "row 9 is empty"),
        ({"skip_rows": 9}, "row 9 holds no data"),
        ({"where": "site"}, "looks like"),
        ({"where": "site=Berne"}, "Did you mean 'Bern'"),
        ({"where": "rank>3"}, "No row has"),
        ({"where": "rank>low"}, "needs a number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(jr.InputError, match=message):
        read(CLEAN, **options)


def test_a_source_that_cannot_be_opened(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path, 3):
        with pytest.raises(jr.InputError, match=r"Cannot read|path or an open file"):
            jr.read_table(source)


@pytest.mark.parametrize(
    ("where", "ranks"),
    [
        ("SITE = zürich", [1, 2]),
        ("site!=Bern", [1, 2]),
        ("subject=01,02", [1, 3]),
        ("rank=2.0", [2]),
        (["value>=-3.25", "value<12.5"], [2]),
    ],
)
def test_row_filters(where, ranks):
    assert read(CLEAN, where=where)["rank"].tolist() == ranks


def test_no_row_goes_without_a_word():
    assert "skipped 2 filled row(s)" in read(SAVED["title"]).attrs["notes"][0]
    assert "first row 3" in read("a,x\nu,1\nv\nw,2\n").attrs["notes"][0]
    with pytest.warns(jr.InferenceWarning, match="'a' is missing: row 3"):
        assert len(read("a,x\nu,1\n,2\nv,3\n", where="a!=v")) == 1
    with pytest.warns(jr.InferenceWarning, match="Left out row 4"):
        assert len(read("a,x\nu,1\nv,2\nTotal,3\n")) == 2
    with pytest.warns(jr.InferenceWarning, match="Row 2, column 1 holds several lines"):
        read('a,x\n"u,1\nv",2\nw,3\n')
    assert len(read("a,x\ntotal,1\npart,2\ntotal,3\n")) == 3


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (",a,x\n1,u,5\n2,v,6\n", ["column 1", "a", "x"]),
        ("Trial,north\n\na,x\nu,5\n", ["a", "x"]),
        ("Trial\nid,1,2\nu,5,6\nv,7,8\n", ["id", "1", "2"]),
        ("a,b\nu,v\nw,z\n", ["a", "b"]),
    ],
)
def test_the_header_is_found(text, columns):
    assert list(read(text).columns) == columns


def test_options_settle_awkward_layouts():
    assert read("a,x\nname,cm\nu,5\n", skip_rows=2)["x"].tolist() == [5]
    assert read("Trial,north\na,x\nu,5\n", header_row=2)["x"].tolist() == [5]
    assert read("Trial,north\na,x\nu,5\n", columns="x")["x"].tolist() == [5]
    assert read("x\n1,5\n", delimiter="semicolon")["x"].tolist() == [1.5]
    cyrillic = "x,a\n1,Пляж\n".encode("cp1251")
    with pytest.warns(jr.InferenceWarning, match="Windows-1252"):
        read(cyrillic)
    assert read(cyrillic, encoding="cp1251")["a"][0] == "Пляж"


def test_a_sheet_is_never_guessed():
    book = workbook(notes=[["about"], ["text"]], data=ROWS)
    with pytest.raises(jr.InputError, match="several sheets: 'notes', 'data'"):
        read(book)
    assert read(book, sheet="Data").to_dict("list") == EXPECTED
    assert read(book, numbers="value").to_dict("list") == EXPECTED


def test_a_workbooks_numbers_are_never_ambiguous():
    assert read(workbook(s=[["x"], [1.234], ["2,5"]]))["x"].tolist() == [1.234, 2.5]


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_ROWS", "MOST_COLUMNS", "MOST_CELLS"])
@pytest.mark.parametrize("name", ["utf-8", "workbook"])
def test_limits(monkeypatch, limit, name):
    monkeypatch.setattr(dialect, limit, 2)
    with pytest.raises(jr.InputError, match="the limit"):
        read(SAVED[name])


def test_a_workbook_is_measured_unpacked(monkeypatch):
    monkeypatch.setattr(dialect, "MOST_BYTES", 50_000)
    file = io.BytesIO(SAVED["workbook"])
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", " " * 100_000)
    with pytest.raises(jr.InputError, match="the limit"):
        read(file.getvalue())
