"""Any equivalent spelling of a table gives the same result, in every family."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxrank as jr
from tests.families import numbers

pytestmark = pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")
seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
SIZE = 36


def questions(fit):
    return [fit.mean(), fit.quantile(0.5), fit.proportion(at_most=2.1), fit.regression()]


# From a table, and the three labels of its column "group".
ANALYSES = {
    "rss": lambda data, _: questions(
        jr.rss.fit("y", "rank", set_size=3, data=data, covariates="x")
    ),
    "lstats": lambda data, _: questions(
        jr.lstats.fit("y", "unit", weights="w", data=data, covariates=["x"])
    ),
    "rr": lambda data, labels: questions(
        jr.rr.fit(
            "y",
            sample="group",
            probabilities=pd.DataFrame(0.1 + 0.7 * np.eye(3), labels).iloc[::-1],
            data=data,
            covariates="x",
        )
    ),
    "mixture": lambda data, labels: [
        jr.mixture.fit(*labels, group="group", variables=["y", "x"], data=data)
    ],
}


def as_text(delimiter, decimal, encoding, above=""):
    def spell(frame):
        text = above + frame.to_csv(index=False, sep=delimiter, decimal=decimal)
        return jr.read_table(io.BytesIO(text.encode(encoding)), labels="group")

    return spell


def as_workbook(frame):
    frame = frame.astype({"unit": str, "group": str})  # a spreadsheet keeps 15 digits
    frame.apply(lambda c: c.astype(str).astype(float) if c.dtype.kind == "f" else c).to_excel(
        file := io.BytesIO()
    )
    return jr.read_table(io.BytesIO(file.getvalue()), labels="group")


def as_arrays(frame):
    return {name: cells.to_numpy() for name, cells in frame.items()}


IN_MEMORY = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow-backed": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "arrays": as_arrays,
    "series": dict,
    "lists": lambda frame: {name: list(cells) for name, cells in as_arrays(frame).items()},
    "records": lambda frame: frame.to_records(),
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "lazy, in a new order each time": lambda frame: pl.from_pandas(frame).lazy().unique(),
    "arrow": pa.Table.from_pandas,
    "record batch": pa.RecordBatch.from_pandas,
}
FILES = {
    "csv": as_text(",", ".", "utf-8"),
    "european": as_text(";", ",", "cp1252", "Spring survey\n\n"),
    "unicode text": as_text("\t", ".", "utf-16"),
    "workbook": as_workbook,
}
RENAMINGS = [
    int,
    lambda n: 10**17 + n,
    lambda n: f"1.{n + 1}",
    lambda n: f"é{99 - n}",
    lambda n: -n,
]


def table(seed):
    rng, rows = np.random.default_rng(seed), np.arange(SIZE)
    return pd.DataFrame(
        {
            "y": rng.integers(1, 40, SIZE) / 10,
            "x": rng.permutation(SIZE) / 20,
            "w": rng.integers(1, 4, SIZE) / 10,
            "rank": rows % 3 + 1,
            "unit": rows // 3,
            "group": rows // 12,
        }
    )


@pytest.mark.parametrize("family", ANALYSES)
@seeded
@given(
    seed=st.integers(0, 2**16),
    container=st.sampled_from([*IN_MEMORY, *FILES]),
    dtype=st.sampled_from([np.float64, np.float32]),
    rename=st.sampled_from(RENAMINGS),
    rows=st.permutations(range(SIZE)),
    columns=st.permutations(range(6)),
)
def test_container_dtype_order_labels_and_dialect(
    family, seed, container, dtype, rename, rows, columns
):
    plain = table(seed)
    expected = np.hstack([numbers(result) for result in ANALYSES[family](plain, [0, 1, 2])])
    frame = plain.astype(dict.fromkeys("yxw", dtype)).iloc[list(rows), list(columns)]
    frame = frame.assign(unit=frame["unit"].map(rename), group=frame["group"].map(rename))
    labels = [str(rename(n)) if container in FILES else rename(n) for n in range(3)]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Left out")
        data = (IN_MEMORY | FILES)[container](frame)
    found = np.hstack([numbers(result) for result in ANALYSES[family](data, labels)])
    assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("container", ["polars", "lazy", "arrow"])
def test_other_libraries_tables_serve_as_arguments_too(container):
    plain, spell = table(0), IN_MEMORY[container]
    wide = plain[["y", "x"]].reset_index(drop=True)
    assert jr.lstats.fit(spell(wide)).mean().estimate == jr.lstats.fit(wide).mean().estimate
    parts = [wide[i::3].set_axis(range(12)) for i in range(3)]
    assert jr.mixture.fit(*map(spell, parts)).estimate == jr.mixture.fit(*parts).estimate
    options = dict(set_size=2, cycles=3, concomitant="x")
    pd.testing.assert_frame_equal(jr.rss.draw(spell(wide), **options), jr.rss.draw(wide, **options))
    zones = plain.assign(zone=pd.Categorical(plain["group"].map("abc".__getitem__)))[["zone", "x"]]
    fit = jr.lstats.fit(plain["y"].to_numpy(), plain["unit"].to_numpy(), covariates=spell(zones))
    assert fit.covariate_names == ("zone[b]", "zone[c]", "x")
    with pytest.raises(jr.InputError, match="Did you mean 'rank'"):
        jr.rss.fit("y", "rnak", set_size=3, data=spell(plain))
