"""Where an input says which entry is which, or which is hidden, that is honoured or refused."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxrank as jr

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(subjects|too few|too small):jaxrank.InferenceWarning"
)

SURVEY = pd.DataFrame({"answer": np.arange(1.0, 9), "group": list("AAAABBBB")})
SAMPLES = {label: rows["answer"] for label, rows in SURVEY.groupby("group")}
CHANCES = [
    {"B": 0.2, "A": 0.8},
    pd.Series({"B": 0.2, "A": 0.8}),
    pd.DataFrame([[0.2, 0.8], [0.8, 0.2]], ["B", "A"]),
    pd.DataFrame([[0.8, 0.2], [0.2, 0.8]], ["B", "A"], [1, 0]),
    {"B": pd.Series({"mine": 0.2, "other": 0.8}), "A": pd.Series({"other": 0.2, "mine": 0.8})},
]
FRAMES = [pd.DataFrame, pl.DataFrame, pa.table]


@pytest.mark.parametrize("chances", CHANCES)
def test_probabilities_go_to_the_samples_that_they_name(chances):
    fits = [
        jr.rr.fit("answer", sample="group", data=SURVEY, probabilities=chances),
        jr.rr.fit(SAMPLES, probabilities=chances),
        jr.rr.fit(
            [column.rename(label) for label, column in SAMPLES.items()], probabilities=chances
        ),
        jr.rr.fit(["A", "B"], data={k: list(v) for k, v in SAMPLES.items()}, probabilities=chances),
    ]
    assert_allclose([fit.mean().estimate for fit in fits], (0.8 * 2.5 - 0.2 * 6.5) / 0.6)
    counts = pd.DataFrame([[40, 60], [80, 20]], ["A", "B"], ["high", "low"])
    assert_allclose(
        jr.rr.fit_grouped(counts, boundaries=[1], probabilities=chances).cdf(1), 11 / 15
    )


def test_probabilities_whose_labels_do_not_fit():
    for labels in (["A", "C"], ["A", "A"], [1, 0]):
        with pytest.raises(jr.InputError, match="probabilities names"):
            jr.rr.fit(SAMPLES, probabilities=pd.Series([0.8, 0.2], labels))
    with pytest.raises(jr.InputError, match="do not follow the order"):
        jr.rr.fit(list(SAMPLES.values()), probabilities={1: 0.2, 0: 0.8})
    left_by_a_filter = pd.Series([0.8, 0.2], [3, 7])
    assert jr.rr.fit(SAMPLES, probabilities=left_by_a_filter).labels == ("A", "B")


def test_a_known_distribution_as_a_series():
    cards, answers = pd.Series([0, 0, 10, 20]), [0, 10, 20, 30, 0, 10, 5, 5]
    for known in (
        cards,
        cards.value_counts(normalize=True),
        pd.Series({20: 0.25, 0: 0.5, 10: 0.25}),
    ):
        assert_allclose(jr.rr.fit(answers, probabilities=0.5, known=known).mean().estimate, 12.5)
    for known in (cards.value_counts(), cards.groupby(cards).size(), pd.Series([0.7, 0.3])):
        with pytest.raises(jr.InputError, match="may hold values, or count"):
            jr.rr.fit(answers, probabilities=0.5, known=known)
    counts, known = pd.Series({"no": 70, "yes": 30}), pd.Series({"yes": 0.1, "no": 0.9})
    assert_allclose(
        jr.rr.fit_grouped(counts, boundaries=[0], probabilities=0.5, known=known).cdf(0), 0.5
    )


@pytest.mark.parametrize("frame", FRAMES)
def test_columns_are_matched_by_name(frame):
    x, y = [4.0, 5, 6], [99.0, 100, 101]
    forward, backward = frame({"x": x, "y": y}), frame({"y": y, "x": x})
    joint = jr.rr.fit([forward, backward], probabilities=[0.8, 0.2])
    assert_allclose(joint.mean().estimate, [5, 100])
    assert_allclose(joint.cdf(frame({"y": [100.0], "x": [6.0]})), [2 / 3])
    assert_allclose(jr.rr.fit(forward, probabilities=0.8, known=backward).mean().estimate, [5, 100])
    weighted = jr.lstats.fit(forward, weights=frame({"y": [1] * 3, "x": [9] * 3}))
    assert_allclose(weighted.mean().estimate, 14.5)
    with pytest.raises(jr.InputError, match="has the labels"):
        jr.rr.fit([forward, frame({"y": y, "z": x})], probabilities=[0.8, 0.2])


@pytest.mark.parametrize(
    "names",
    [
        [1, 2, 3],
        ["1", "2", "3"],
        ["rank 1", "rank 2", "rank 3"],
        ["low", "middle", "high"],
        ["1st", "2nd", "3rd"],
        ["I", "II", "III"],
        ["pm25_r1", "pm25_r2", "pm25_r3"],
        pd.CategoricalIndex(list("zax"), list("zax"), True),
    ],
)
def test_ranks_are_put_in_the_order_of_their_labels(names):
    order, counts = [2, 0, 1], pd.Series([2, 3, 7], names)
    assert jr.rss.critical_value(counts.iloc[order]) == jr.rss.critical_value([2, 3, 7])
    assert jr.rss.asymptotic_variance(0.2, counts.iloc[order]) == jr.rss.asymptotic_variance(
        0.2, [2, 3, 7]
    )
    table = pd.DataFrame([[1, 4, 9], [2, 5, np.nan]], columns=names).iloc[:, order]
    for given, way in ((table, "columns"), (table.T, "rows")):
        with pytest.warns(jr.InferenceWarning, match="Omitted"):
            assert_array_equal(
                jr.rss.fit_table(given, ranks_in=way, nan_policy="omit").counts, [2, 2, 1]
            )
    chances = pd.DataFrame(np.eye(3)[[0, 0, 1, 2]], columns=names).iloc[:, order]
    assert_allclose(jr.rss.fit([1, 2, 3, 4], rank_probabilities=chances).counts, [2, 1, 1])


def test_rank_labels_that_leave_one_out_or_add_one():
    with pytest.raises(jr.InputError, match="empty ones too"):
        jr.rss.critical_value(pd.Series([1, 1, 3]).value_counts())
    with pytest.raises(jr.InputError, match="'cycle' beside the numbered"):
        jr.rss.fit_table(pd.DataFrame(np.eye(3), columns=["cycle", "r1", "r2"]), ranks_in="columns")


def test_a_plan_takes_its_numbers_by_label():
    names, covariance = ["a", "b"], np.array([[1, 0.5], [0.5, 4]])
    plain = jr.design.mixture_allocation(
        rate=0.3, difference=[1, 3], first_covariance=covariance, costs=[1, 2, 9], budget=900
    )
    labelled = jr.design.mixture_allocation(
        rate=0.3,
        difference=pd.Series([1, 3], names),
        first_covariance=pd.DataFrame(covariance, names, names).iloc[::-1, ::-1],
        costs=pd.Series({"first": 2, "second": 9, "mixed": 1}),
        budget=900,
    )
    assert_array_equal(labelled.counts, plain.counts)
    plans = [
        jr.design.rr_allocation(
            probabilities=[0.8, 0.1], means=[1, 2], std_devs=spreads, budget=500
        )
        for spreads in ([1, 5], pd.Series({"other": 5, "sensitive": 1}))
    ]
    assert_array_equal(*(plan.counts for plan in plans))


ROWS = pd.DataFrame(
    {"y": np.arange(24.0) ** 1.5, "g": np.arange(24) % 3 + 1, "x": np.sin(np.arange(24)), "w": 1.0}
)
PAIRED = {
    "rss": lambda y, g, x: jr.rss.fit(y, g, set_size=3, covariates=x),
    "lstats": lambda y, g, x: jr.lstats.fit(y, g, covariates={"x": x}),
    "weights": lambda y, g, x: jr.lstats.fit(y, g, weights=abs(x)),
    "rr": lambda y, g, x: jr.rr.fit(y, sample=g % 2, probabilities=[0.8, 0.2], covariates=x),
    "mixture": lambda y, g, x: jr.mixture.fit(1, 2, 3, data={"y": y, "g": g, "x": x}, group="g"),
}


@pytest.mark.parametrize("fit", PAIRED.values(), ids=PAIRED)
def test_any_two_indexes_that_disagree_are_refused(fit):
    y, g, x = (ROWS[name] for name in "ygx")
    for columns in (
        (y[::-1], g, x.to_numpy()),
        (y.to_numpy(), g[::-1], x),
        (y, g.to_numpy(), x[::-1]),
    ):
        with pytest.raises(jr.InputError, match="index"):
            fit(*columns)
    with pytest.raises(jr.InputError, match="index"):
        fit(y[1:-2], g[2:-1], x[1:-2])


def test_indexes_that_name_other_things():
    first, second = ROWS["y"][::2], ROWS["y"][1::2]
    with pytest.raises(jr.InputError, match="index"):
        jr.rr.fit([first, second], probabilities=[0.8, 0.2], covariates=ROWS[["x"]])
    with pytest.raises(jr.InputError, match="names the subjects"):
        jr.lstats.fit([1, 2, 3], list("abc"), weights=pd.Series({"c": 1, "b": 2, "a": 3}))
    with pytest.raises(jr.InputError, match="index"):
        jr.influence(jnp.dot, ROWS["y"], ROWS["w"][::-1])
    with pytest.warns(jr.InferenceWarning, match="paired by position"):
        jr.rss.fit(first, pd.Series([1, 2, 3] * 4), set_size=3)


def test_a_mask_hides_its_cell_in_a_list_of_rows_too():
    hidden = np.ma.masked_equal([[1, 2], [3, 999], [5, 6], [7, 8]], 999)
    for rows in (hidden, list(hidden), [list(row) for row in hidden], hidden.astype(object)):
        for fit in (
            jr.lstats.fit,
            lambda rows: jr.lstats.fit(range(4), range(4), covariates=rows),
            lambda rows: jr.rss.fit_table(rows, ranks_in="columns"),
            lambda rows: jr.rr.fit([rows, rows], probabilities=[0.8, 0.2]),
            lambda rows: jr.mixture.fit(rows, rows, rows),
        ):
            with pytest.raises(jr.InputError, match="missing"):
                fit(rows)


IDS = [10**17 + i // 2 for i in range(24)] + [None]
HELD = [
    IDS,
    pd.Series(IDS, dtype="Int64"),
    pd.Series(IDS, dtype="Int64").astype("category"),
    pd.Categorical(pd.array(IDS, "UInt64")),
    pd.array(IDS, "Int64"),
    pd.Series(IDS, dtype="int64[pyarrow]"),
    pl.Series(IDS),
    pa.array(IDS),
    pa.array(IDS).dictionary_encode(),
    pl.Series(IDS, dtype=pl.Int128),
    np.ma.masked_equal([*IDS[:-1], 0], 0),
]


@pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")
@pytest.mark.parametrize("ids", HELD, ids=lambda ids: type(ids).__name__)
def test_long_identifiers_with_a_gap_stay_apart(ids):
    values = np.arange(25.0)
    assert jr.lstats.fit(values, ids, nan_policy="omit").labels.tolist() == IDS[:-1:2]
    mixture = jr.mixture.fit(
        *IDS[:6:2], data={"x": values / 2, "g": ids}, group="g", nan_policy="omit"
    )
    assert mixture.sizes == (2, 2, 2)
    field = jr.rss.draw({"id": ids, "x": values}, set_size=1, cycles=25, concomitant="x")
    assert set(field["id"].dropna().tolist()) == set(IDS[:-1])


def test_long_labels_sort_by_all_their_digits():
    labels = [10**17 + 1] * 2 + [10**17] * 2
    assert jr.rr.fit([1, 2, 3, 4], sample=labels, probabilities=[0.8, 0.2]).labels == (
        10**17,
        10**17 + 1,
    )


@pytest.mark.parametrize("ids", [pd.Series(IDS), np.float32(2**24 + np.arange(25))])
def test_identifiers_that_a_float_has_rounded_are_refused(ids):
    with pytest.raises(jr.InputError, match="too few digits"):
        jr.lstats.fit(range(25), ids, nan_policy="omit")


def test_labels_on_first_rows_are_not_advised_away():
    with pytest.raises(jr.InputError, match="first row only") as refusal:
        jr.lstats.fit(range(6), ["a", None, "b", None, "c", None])
    assert "omit" not in str(refusal.value)


def test_row_numbers_and_ids_are_no_variables_of_a_mixture():
    rng = np.random.default_rng(1)
    origin = np.repeat(["catch", "north", "south"], 60)
    length = rng.normal(np.repeat([12, 10, 12, 10], [18, 42, 60, 60]))
    plain = pd.DataFrame({"origin": origin, "length": length})
    expected = jr.mixture.fit(*np.unique(origin), data=plain, group="origin").estimate
    numberings = {
        "Unnamed: 0": np.tile(range(60), 3),
        "FishID": rng.permutation(999)[:180],
        "fish": range(180),
    }
    for name, numbers in numberings.items():
        frame = plain.assign(**{name: numbers})
        with pytest.warns(jr.InferenceWarning, match=f"Left out '{name}'.*taken are 'length'"):
            grouped = jr.mixture.fit(*np.unique(origin), data=frame, group="origin")
            apart = jr.mixture.fit(
                *(rows.drop(columns="origin") for _, rows in frame.groupby("origin"))
            )
        assert grouped.estimate == apart.estimate == expected
        assert grouped.variables == ("length",)
    dated = plain.assign(season=rng.integers(2007, 2010, 180))
    with pytest.warns(jr.InferenceWarning, match="'season' looks like a year"):
        jr.mixture.fit(*np.unique(origin), data=dated, group="origin")
    asked = jr.mixture.fit(
        *np.unique(origin), data=dated, group="origin", variables=["length", "season"]
    )
    assert asked.variables == ("length", "season")


def test_numbers_that_label_samples_in_their_own_order():
    chances = pd.Series({0: 0.2, 1: 0.8})
    for samples in (
        {1: SAMPLES["A"], 0: SAMPLES["B"]},
        [SAMPLES["A"].rename(1), SAMPLES["B"].rename(0)],
    ):
        assert_allclose(jr.rr.fit(samples, probabilities=chances).mean().estimate, 7 / 6)
    counts = pd.DataFrame([[60, 40], [20, 80]], [1, 0])
    assert_allclose(
        jr.rr.fit_grouped(counts, boundaries=[1], probabilities=chances).cdf(1), 11 / 15
    )
    with pytest.raises(jr.InputError, match="transpose"):
        jr.rr.fit(SAMPLES, probabilities=pd.DataFrame({"B": [0.2, 0.8], "A": [0.8, 0.2]}))


@pytest.mark.parametrize(
    "classes",
    [
        ["<=10", "10-20", ">20"],
        ["under 10", "under 20", "20+"],
        [-5, 15, 25],
        pd.interval_range(0, 30, 3),
    ],
)
def test_classes_are_put_in_order(classes):
    rows = [pd.Series(row, classes).iloc[[1, 2, 0]] for row in ([50, 30, 20], [20, 30, 50])]
    for counts in (rows, pd.DataFrame(rows)):
        fit = jr.rr.fit_grouped(counts, boundaries=[10, 20], probabilities=[0.8, 0.2])
        assert_allclose(fit.cdf([10, 20]), [0.6, 0.9])


def test_what_a_filter_leaves_of_an_index_is_no_label():
    doses = pd.DataFrame({"dose": [9, 0.1, 0.2, 0.3, 0.4]})["dose"][1:]
    for known, mean in ((doses, 0.25), (pd.Series([np.nan, 0, 0, 1, 5]).dropna(), 1.5)):
        assert_allclose(
            jr.rr.fit([-4, 10], probabilities=0.5, known=known).mean().estimate, 6 - mean
        )
    wide = pd.DataFrame({"a": [1.0, 2, 3], "b": [3.0, 4, 5]}, [100, 205, 300])
    assert jr.lstats.fit(pa.Table.from_pandas(wide)).mean().estimate == pytest.approx(3)
    with pytest.warns(jr.InferenceWarning, match="'id' of values looks like an ID"):
        jr.lstats.fit(wide.assign(id=[7, 8, 9]))
    nested = ROWS.set_index(["g", "x"])["y"]
    assert jr.lstats.fit(nested, jnp.asarray(ROWS["g"].to_numpy())).n_subjects == 3
