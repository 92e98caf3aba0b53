"""The samples as users hold them, matched column by column, with indicators for categories."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._inputs import Table
from jaxrank._inputs.covariates import is_categorical, numbers_or_levels
from jaxrank._inputs.identifiers import spells_a_number
from jaxrank._spelling import option

ROLES = ("mixed", "first", "second")

_MOST_LEVELS = 50

Levels = list[list[Any] | None]


class Columns(NamedTuple):
    """The matrices' columns, in which a category has an indicator for each level."""

    names: list[Hashable]
    owners: list[int]  # the variable of each
    is_indicator: list[bool]
    is_spare: list[bool]  # a last level, which the others imply


class Samples(NamedTuple):
    """Float matrices with the same columns, the mixed sample first."""

    matrices: list[NDArray]
    columns: Columns
    variables: list[Hashable]  # the names, or else the positions
    labels: tuple[str, ...]
    notes: tuple[str, ...]
    row_labels: Any  # each mixed row's label, or its position as given
    by: tuple[NDArray, NDArray] | None  # each mixed row's code, and the labels


class _Read(NamedTuple):
    """A category's cells number its levels."""

    matrices: list[NDArray]
    variables: list[Hashable]
    levels: Levels

    def measured(self) -> tuple["_Read", tuple[str, ...]]:
        """Without the columns that are row numbers or IDs."""
        pooled = np.concatenate(self.matrices).T
        numeric = {
            name: cells
            for name, cells, own in zip(self.variables, pooled, self.levels, strict=True)
            if own is None
        }
        taken, notes = _inputs.measured_columns(numeric, option("variables"))
        kept = [j for j, name in enumerate(self.variables) if name in taken or name not in numeric]
        if not kept:
            raise InputError(
                f"{listed(self.variables)} only number the rows. Name the measurements with "
                f"{option('variables')}."
            )
        variables, levels = [self.variables[j] for j in kept], [self.levels[j] for j in kept]
        return _Read([matrix[:, kept] for matrix in self.matrices], variables, levels), notes


def read_samples(
    sources: Sequence[Any],
    data: Table,
    group: str | None,
    variables: object,
    nan_policy: str,
    roles: tuple[str, ...] = ROLES,
    by: Any = None,
) -> Samples:
    """Look the samples up if they are named, match their columns, and keep the complete rows."""
    notes: tuple[str, ...] = ()
    data = _inputs.in_memory(data)
    besides = by if isinstance(by, str) else getattr(by, "name", None)  # a column of no variable
    if besides is not None and besides == group:
        raise InputError(f"by and group both name {group!r}: each needs a column of its own.")
    if variables is not None:
        variables = np.ravel(np.asarray(variables, object)).tolist()
    if group is not None:
        read, rows, notes = _from_groups(
            dict(zip(roles, sources, strict=True)), data, group, variables, besides, nan_policy
        )
        table = data
    else:
        tables = {
            role: _inputs.column(source, role, data)
            for role, source in zip(roles, sources, strict=True)
        }
        # Columns picked from one table have different names in each sample.
        by_name = data is None or not any(
            isinstance(each, str) or _inputs.lists_columns(each) for each in sources
        )
        read = _from_tables(tables, variables, by_name, besides)
        if by_name and variables is None and any(map(_inputs.column_names, tables.values())):
            read, notes = read.measured()
        table, rows = tables["mixed"], np.arange(len(read.matrices[0]))
    matrices = list(read.matrices)
    if by is not None:
        own = group is None and besides in (_inputs.column_names(table) or ())
        by = _inputs.column(by, "by", table if own else data)
        paired = _inputs.column(group, "group", data) if group else table
        _inputs.same_length(by=by, mixed=rows if isinstance(paired, Mapping) else paired)
        codes, labels = _in_order(by)
        expected = np.unique(codes[rows])
    for position, role in enumerate(roles):
        is_mixed = position == 0
        more = {"by": _inputs.label_codes(codes[rows])} if is_mixed and by is not None else {}
        kept, omitted = _inputs.complete_rows(
            nan_policy, ["by"], **{role: matrices[position]}, **more
        )
        matrices[position], notes = matrices[position][kept], notes + omitted
        rows = rows[kept] if is_mixed else rows
        if len(matrices[position]) < 2:
            raise InputError(f"{role} has only 1 unit: each sample needs at least 2 (its rows).")
    if by is not None and len(lost := np.setdiff1d(expected[expected >= 0], codes[rows])):
        notes += (
            warn(
                f"No complete row is left of the mixed sample(s) {listed(labels[lost].tolist())}."
            ),
        )
    parted = None if by is None else (codes[rows], labels)
    matrices, columns = _with_indicators(matrices, read.variables, read.levels)
    index = table.index[rows] if _inputs.is_pandas(table) else rows
    names = roles if group is None else tuple(map(str, sources))
    return Samples(matrices, columns, read.variables, names, notes, index, parted)


def _in_order(by: Any) -> tuple[NDArray, NDArray]:
    """Codes and labels: in a category's own order, or else with "week 2" before "week 10"."""
    codes, labels = _inputs.labels(by, "by")
    stated, plain = list(getattr(getattr(by, "dtype", None), "categories", ())), labels.tolist()

    def rank(code: int) -> tuple:
        if plain[code] in stated:
            return -np.inf, stated.index(plain[code])
        number, text, _ = _inputs.label_order(plain[code])
        return number, re.sub(r"\d+", lambda digits: digits[0].zfill(20), text)

    order = sorted(range(len(plain)), key=rank)
    return np.append(np.argsort(order), -1)[codes], labels[order]


def _columns(table: Table, role: str, wanted: list[Hashable] | None) -> dict[str, Any]:
    """A table's columns, each under the name by which a message calls it."""
    names = _inputs.column_names(table)
    if names is None:
        return _unnamed(table, role)
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{role} has several columns named {repeated!r}: rename them.")
    wanted = names if wanted is None else wanted
    if not wanted:
        raise InputError(f"{role} has no columns: it needs at least one variable.")
    if absent := [name for name in wanted if name not in names]:
        raise InputError(f"{role} has no column {absent[0]!r}. It has {listed(names)}.")
    selected = {f"Column {name!r} of {role}": _inputs.in_memory(table[name]) for name in wanted}
    _inputs.same_length(**selected)
    return selected


def _unnamed(table: Table, role: str) -> dict[str, Any]:
    try:
        array = _inputs.numbers(table, role, (1, 2))
    except InputError:
        array = np.array(table, object) if isinstance(table, list | tuple) else np.asanyarray(table)
        if array.ndim not in (1, 2) or not any(isinstance(cell, str) for cell in array.flat):
            raise
        if array.ndim == 1:
            return {role: table}
    if not len(array):
        raise InputError(f"{role} is empty: there is no data to analyse.")
    return (
        {role: array}
        if array.ndim == 1
        else {f"Column {j} of {role}": cells for j, cells in enumerate(array.T)}
    )


def _joined(tables: list[dict[str, Any]], variables: list[Hashable]) -> _Read:
    pieces = zip(*(table.items() for table in tables), strict=True)
    cells, levels = zip(*(_read_variable(dict(piece)) for piece in pieces), strict=True)
    return _Read(list(map(np.column_stack, zip(*cells, strict=True))), variables, list(levels))


def _from_tables(
    tables: dict[str, Any], variables: list[Hashable] | None, by_name: bool, besides: str | None
) -> _Read:
    named = {
        role: [name for name in names if besides is None or name != besides]
        for role, names in zip(tables, map(_inputs.column_names, tables.values()), strict=True)
        if names
    }
    if variables is not None and len(named) < len(tables):
        raise InputError(
            f"{option('variables')} picks columns by name: pass data frames, or {option('group')}."
        )
    leader = next(iter(named), None)
    columns = named[leader] if variables is None and leader else variables
    if by_name and variables is None and leader:
        for role, names in named.items():
            if odd := [n for n in (*names, *named[leader]) if (n in names) != (n in named[leader])]:
                raise InputError(
                    f"Only one of {leader} and {role} has the column(s) {listed(odd)}. Give them "
                    f"the same columns, or choose some with {option('variables')}."
                )
            if names != columns and len(named) < len(tables):
                raise InputError(
                    f"{leader} and {role} order their columns differently, and another sample "
                    "has no column names to match. Pass data frames for all."
                )
    selected = [
        _columns(table, role, columns if by_name else None) for role, table in tables.items()
    ]
    widths = list(map(len, selected))
    if len(set(widths)) > 1 or not widths[0]:
        *others, last = tables
        raise InputError(
            f"{', '.join(others)} and {last} have {listed(widths, len(widths))} columns. Rows are "
            "units, and each sample needs the same variables, at least one."
        )
    return _joined(selected, list(range(widths[0])) if columns is None else columns)


def _from_groups(
    wanted: dict[str, Any],
    data: Table,
    group: str,
    variables: list[Hashable] | None,
    besides: str | None,
    nan_policy: str,
) -> tuple[_Read, NDArray, tuple[str, ...]]:
    """The samples, the mixed one's rows of ``data``, and the notes."""
    names = _inputs.column_names(data)
    if not isinstance(group, str) or names is None:
        raise InputError("group must name a column of data=, which must be a data frame or a dict.")
    groups = _inputs.column(group, "group", data)
    codes, distinct = _inputs.labels(groups, "group")
    columns = (
        [name for name in names if name not in (group, besides)] if variables is None else variables
    )
    try:
        read = _joined([_columns(data, "data", columns)], columns)
    except InputError as error:
        raise InputError(f"{error} Choose the measurements with {option('variables')}.") from None
    _inputs.same_length(group=groups, **{f"column {name!r}": data[name] for name in columns})
    _, notes = _inputs.complete_rows(nan_policy, ["group"], group=_inputs.label_codes(codes))
    known, labels = distinct.tolist(), list(wanted.values())
    for role, label in wanted.items():
        if np.ndim(label) or label not in known:
            raise InputError(
                f"With {option('group')}, {role} must be a label in column {group!r}, not "
                f"{label!r:.60}. It has {listed(known)}."
            )
    if len(set(labels)) < len(labels):
        count = "three" if len(labels) == 3 else len(labels)
        raise InputError(f"The samples need {count} labels, all different, not {listed(labels)}.")
    if variables is None:
        read, warnings = read.measured()
        notes += warnings + _text_taken(read)
    rows = [np.flatnonzero(codes == known.index(label)) for label in labels]
    return read._replace(matrices=[read.matrices[0][part] for part in rows]), rows[0], notes


def _text_taken(read: _Read) -> tuple[str, ...]:
    """A whole file's text columns are as often remarks as they are measurements."""
    text = [name for name, own in zip(read.variables, read.levels, strict=True) if own is not None]
    if not text:
        return ()
    return (
        warn(
            f"The text in {listed(text)} was taken as categories: choose with "
            f"{option('variables')}."
        ),
    )


def _read_variable(pieces: dict[str, Any]) -> tuple[list[NDArray], list[Any] | None]:
    """One variable in each sample, under its name there: numbers, or else codes and levels."""
    name = next(iter(pieces))
    try:
        numbers = [_inputs.numbers(cells, name) for name, cells in pieces.items()]
    except InputError as error:
        refusal = error
    else:
        if not all(map(_is_nominal, pieces.values())):
            return numbers, None
        refusal = InputError(f"{name} cannot be read as a category.")
    try:
        codes, levels = numbers_or_levels(list(pieces.values()), name)
    except InputError:
        raise refusal from None
    if levels is None:
        raise InputError(str(refusal))
    # Text that spells numbers is a slip, and no category.
    if not any(map(is_categorical, pieces.values())) and any(map(spells_a_number, levels)):
        raise InputError(f"{refusal} If these are labels, give the column the dtype 'category'.")
    if len(levels) > _MOST_LEVELS or (len(levels) > 5 and 2 * len(levels) > len(codes)):
        raise InputError(
            f"{name} is text with {len(levels):,} different labels, too many for a category of "
            f"these samples (at most {_MOST_LEVELS}). Leave it out, or merge its rare labels."
        )
    return np.split(codes, np.cumsum([len(cells) for cells in pieces.values()])[:-1]), levels


def _is_nominal(cells: Any) -> bool:
    """Whether it is declared to hold a few labels with no order, even if those are numbers."""
    dtype: Any = getattr(cells, "dtype", None)
    return getattr(dtype, "ordered", True) is False and len(dtype.categories) <= _MOST_LEVELS


def _with_indicators(
    matrices: list[NDArray], variables: list[Hashable], levels: Levels
) -> tuple[list[NDArray], Columns]:
    pooled, cells, rows = np.concatenate(matrices), [], []
    for place, (name, own) in enumerate(zip(variables, levels, strict=True)):
        if own is None:
            cells.append(pooled[:, place])
            rows.append((name, place, False, False))
            continue
        used = np.unique(pooled[:, place]).astype(int)
        for code in used[-1:] if len(used) <= 2 else used:
            cells.append(pooled[:, place] == code)
            rows.append((f"{name}[{own[code]}]", place, True, len(used) > 2 and code == used[-1]))
    columns = Columns(*map(list, zip(*rows, strict=True)))
    if not any(columns.is_indicator):
        return matrices, columns
    ends = np.cumsum([len(matrix) for matrix in matrices])[:-1]
    return np.split(np.column_stack(cells).astype(float), ends), columns
