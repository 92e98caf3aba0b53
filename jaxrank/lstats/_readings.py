"""Two methods' readings, from long or wide data: their pairs, and the scales that compare them."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._inputs.columns import lists_arrays
from jaxrank._spelling import argument, option

_MOST_PAIRS = 2 * 10**7
SCALES = ("difference", "ratio", "percent")
_DIGITS = 13


class Readings(NamedTuple):
    """One entry for each reading. Subjects are positions in ``labels``."""

    values: NDArray
    subjects: NDArray
    is_second: NDArray
    replicates: NDArray | None  # numbered, where they are paired
    labels: NDArray
    methods: tuple[Hashable, Hashable]
    notes: tuple[str, ...]
    by_position: bool = False  # whether the labels only count rows

    def cut(self, kept: NDArray) -> "Readings":
        """These readings, with the subjects that they are of."""
        present, subjects = np.unique(self.subjects[kept], return_inverse=True)
        return self._replace(
            values=self.values[kept],
            subjects=subjects,
            is_second=self.is_second[kept],
            replicates=None if self.replicates is None else self.replicates[kept],
            labels=self.labels[present],
        )


def long(
    values: _inputs.Column | None,
    subjects: _inputs.Column | None,
    methods: _inputs.Column,
    replicates: _inputs.Column | None,
    wanted: tuple,
    data: _inputs.Table,
    policy: str,
) -> Readings:
    if subjects is None:
        raise InputError("subjects is missing: give each reading its subject's label.")
    given = {"values": values, "subjects": subjects, "methods": methods, "replicates": replicates}
    given = {name: _inputs.column(source, name, data) for name, source in given.items()}
    _inputs.same_length(**given)
    labelled = {
        name: _inputs.labels(source, name)
        for name, source in given.items()
        if name != "values" and source is not None
    }
    codes, names = labelled["methods"]
    places = _places(names.tolist(), wanted)
    rows = np.isin(codes, [*places, -1])
    columns = {"values": _inputs.numbers(given["values"], "values")}
    columns |= {name: _inputs.label_codes(own) for name, (own, _) in labelled.items()}
    # Other methods' rows get a harmless value, so that a message counts rows as the user does.
    harmless = {name: np.where(rows, cells, 0) for name, cells in columns.items()}
    kept, notes = _inputs.complete_rows(policy, ["subjects", "methods"], **harmless)
    kept = np.arange(len(rows))[kept]
    return Readings(
        columns["values"],
        labelled["subjects"][0],
        codes == places[1],
        labelled["replicates"][0] if replicates is not None else None,
        labelled["subjects"][1],
        (names.tolist()[places[0]], names.tolist()[places[1]]),
        notes,
    ).cut(kept[rows[kept]])


def _places(names: list[Any], wanted: tuple) -> list[int]:
    ordered = sorted(names, key=_inputs.label_order)
    for role, name in zip(("first", "second"), wanted, strict=True):
        if name is not None and (np.ndim(name) or name not in dict.fromkeys(names)):
            raise InputError(
                f"{argument(role)} is {name!r:.40}, but the methods are {listed(ordered)}."
            )
    rest = [name for name in ordered if name not in wanted]
    if any(name is None for name in wanted) and len(names) != 2:
        raise InputError(
            f"The methods are {listed(ordered)}: choose two, as {option('first')} and "
            f"{option('second')}."
        )
    places = [names.index(rest.pop(0) if name is None else name) for name in wanted]
    if places[0] == places[1]:
        raise InputError(
            f"{argument('first')} and {argument('second')} are both {wanted[0]!r}: name two "
            "different methods."
        )
    return places


def wide(
    wanted: tuple, subjects: _inputs.Column | None, paired: bool, data: _inputs.Table, policy: str
) -> Readings:
    if any(source is None for source in wanted):
        raise InputError(
            f"Give long data as values, subjects and methods, or wide data as {option('first')} "
            f"and {option('second')}, each a method's column or columns."
        )
    given = dict(zip(("first", "second"), wanted, strict=True))
    for role, source in given.items():
        if lists_arrays(source):
            raise InputError(
                f"{role} is a list of arrays, which may be columns or rows. Pass a data frame or a "
                "matrix, with a row for each subject."
            )
    own = [[source] if isinstance(source, str) else source for source in wanted]
    named = all(map(_inputs.lists_columns, own))
    if named and (twice := set(own[0]) & set(own[1])):
        raise InputError(
            f"{argument('first')} and {argument('second')} both name column {min(twice)!r}."
        )
    given = {role: _inputs.column(source, role, data) for role, source in given.items()}
    subjects = _inputs.column(subjects, "subjects", data)
    _inputs.same_length(**given, subjects=subjects)
    tables = [_inputs.numbers(source, role, (1, 2)) for role, source in given.items()]
    tables = [table[:, None] if table.ndim == 1 else table for table in tables]
    size, widths = len(tables[0]), [table.shape[1] for table in tables]
    if paired and widths[0] != widths[1]:
        raise InputError(f"Paired replicates need as many columns for each method, not {widths}.")
    index = next((part.index for part in given.values() if _inputs.is_pandas(part)), None)
    by_position = subjects is None
    if subjects is not None:
        codes, labels = _inputs.labels(subjects, "subjects")
    else:
        codes = labels = np.arange(size)
        if index is not None and index.is_unique and index.nlevels == 1:
            labels = index.to_numpy()
    cells = np.hstack(tables)
    if policy != "omit":  # so that the message names a row
        _inputs.complete_rows(
            policy,
            ["subjects"],
            first=tables[0],
            second=tables[1],
            subjects=_inputs.label_codes(codes),
        )
    rows, columns = np.indices(cells.shape).reshape(2, -1)
    if np.isinf(cells).any():
        raise InputError(f"A reading is infinite in row {np.isinf(cells).any(axis=1).argmax()}.")
    kept = ~np.isnan(cells.ravel()) & (codes[rows] >= 0)
    reason = f"Omitted {(~kept).sum()} of {kept.size} readings, as missing or of no subject."
    notes = () if kept.all() else (warn(reason),)
    names = (
        ["+".join(part) for part in own]
        if named
        else [getattr(part, "name", None) for part in wanted]
    )
    named = all(isinstance(name, str) and name for name in names) and names[0] != names[1]
    return Readings(
        cells.ravel(),
        codes[rows],
        columns >= widths[0],
        rows * widths[0] + columns % widths[0] if paired else None,
        labels,
        (names[0], names[1]) if named else ("first", "second"),
        notes,
        by_position,
    ).cut(kept)


def in_pairs(readings: Readings) -> tuple[Readings, NDArray]:
    """The readings of the subjects that have a pair, and the two rows of each pair."""
    pairs = _pairs(readings)
    paired = np.zeros(len(readings.labels), bool)
    paired[readings.subjects[pairs[0]]] = True
    if paired.sum() < 2:
        how = "" if readings.replicates is None else " under one replicate's label"
        raise InputError(
            f"{paired.sum()} subject(s) have a reading by both methods{how}, and at least 2 are "
            "needed. The methods must share the subjects' labels."
        )
    kept, notes = paired[readings.subjects], readings.notes
    if not paired.all():
        notes += (
            warn(
                f"Left out {(~paired).sum():,} subject(s) with no pair of readings by both "
                f"methods: {listed(readings.labels[~paired].tolist(), 6)}."
            ),
        )
    if readings.replicates is not None and (single := kept.sum() - pairs.size):
        notes += (
            warn(
                f"{single:,} reading(s) have no partner under their replicate's label, and count "
                "only in the repeatability."
            ),
        )
    return readings.cut(kept)._replace(notes=notes), (kept.cumsum() - 1)[pairs]


def _pairs(readings: Readings) -> NDArray:
    """Each reading by the first method, with each by the second of its subject or its replicate."""
    groups = readings.subjects.astype(np.int64)
    if readings.replicates is not None:
        groups = groups * (int(readings.replicates.max(initial=0)) + 1) + readings.replicates
        by_method = 2 * groups + readings.is_second
        _, firsts, counts = np.unique(by_method, return_index=True, return_counts=True)
        for row in firsts[counts > 1]:
            raise InputError(
                f"Subject {readings.labels.tolist()[readings.subjects[row]]!r} has several "
                f"readings by {readings.methods[int(readings.is_second[row])]!r} under one "
                f"replicate's label. Give each its own, or leave {argument('replicates')} out if "
                "unpaired."
            )
    first, second = np.flatnonzero(~readings.is_second), np.flatnonzero(readings.is_second)
    second = second[np.argsort(groups[second], kind="stable")]
    starts = np.searchsorted(groups[second], groups[first], "left")
    ends = np.searchsorted(groups[second], groups[first], "right")
    counts = ends - starts
    if counts.sum() > _MOST_PAIRS:
        raise InputError(
            f"The readings make {counts.sum():,} pairs, past the limit of {_MOST_PAIRS:,}. Pair "
            f"them by {option('replicates')}."
        )
    partners = np.arange(counts.sum()) + np.repeat(ends - counts.cumsum(), counts)
    return np.array([np.repeat(first, counts), second[partners]])


def check_readings(values: NDArray, scale: str) -> None:
    if scale != "difference" and values.min() <= 0:
        raise InputError(
            f"{option('scale', scale)} needs positive readings, but one is {values.min():g}. Use "
            "differences."
        )
    if not 1e-100 < np.abs(values).max() < 1e100 and values.any():
        raise InputError("The readings' squares would leave float64: express them in other units.")


def gaps(first: NDArray, second: NDArray, scale: str) -> tuple[NDArray, NDArray]:
    """Each pair's difference, which for a ratio is its logarithm, and its deviation.

    A deviation is the difference's size, or the larger reading over the smaller.
    """
    larger = np.maximum(np.abs(first), np.abs(second))
    if scale == "ratio":
        folded = larger / np.minimum(first, second)
        folded = _as_typed(folded, folded)
        return np.sign(first - second) * np.log(folded), folded
    differences = _as_typed(first - second, larger)
    if scale == "percent":
        differences = 200 * differences / (first + second)
        differences = _as_typed(differences, np.abs(differences))
    return differences, np.abs(differences)


def _as_typed(values: NDArray, sizes: NDArray) -> NDArray:
    """78.1 less 68.1 is 10, though not in binary. What rounding alone moved is put back."""
    digits = _DIGITS - np.ceil(np.log10(np.where(sizes > 0, sizes, 1)))
    power = 10.0 ** digits.clip(0, 22)
    rounded = np.round(values * power) / power
    return np.where(np.abs(rounded - values) <= 2 * np.finfo(float).eps * sizes, rounded, values)


def scatter(values: NDArray, groups: NDArray, count: int, scale: str) -> tuple[NDArray, NDArray]:
    """Each group's sum of squares about its own mean, and the degrees of freedom of that."""
    values = np.log(values) if scale == "ratio" else values
    sizes, member = np.bincount(groups, minlength=count), np.zeros(count)
    member[groups] = values
    shifted = values - member[groups]  # so that equal readings have no scatter at all
    means = np.bincount(groups, shifted, count) / np.maximum(sizes, 1)
    deviations = shifted - means[groups]
    if scale == "percent":
        deviations = 100 * deviations / (member + means)[groups]
    return np.bincount(groups, deviations**2, count), np.maximum(sizes - 1.0, 0)
