"""The three samples as users hold them, checked and matched column by column."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed

ROLES = ("mixed", "first", "second")


class Samples(NamedTuple):
    """Three float matrices with the same columns."""

    matrices: list[NDArray]
    columns: list[Any]  # the names, or else the positions
    labels: tuple[str, ...]
    notes: tuple[str, ...]


def read_samples(
    sources: Sequence[Any], data: Any, group: Any, variables: Any, nan_policy: str
) -> Samples:
    """Look the samples up if they are named, match their columns, and keep the complete rows."""
    notes: tuple[str, ...] = ()
    labels: tuple[str, ...] = ROLES
    data = _inputs.in_memory(data)
    if variables is not None:
        variables = np.ravel(np.asarray(variables, object)).tolist()
    if group is not None:
        labels = tuple(map(str, sources))
        matrices, columns, notes = _from_groups(sources, data, group, variables, nan_policy)
    else:
        tables = [_inputs.column(*pair, data) for pair in zip(sources, ROLES, strict=True)]
        # Columns picked from one table have different names in each sample.
        by_name = (
            not any(isinstance(each, str) or _inputs.lists_columns(each) for each in sources)
            or data is None
        )
        matrices, columns = _from_tables(tables, variables, by_name)
        if by_name and variables is None and any(map(_inputs.column_names, tables)):
            taken, notes = _measured(np.concatenate(matrices), columns)
            matrices, columns = (
                [matrix[:, taken] for matrix in matrices],
                [columns[j] for j in taken],
            )
    for position, (role, matrix) in enumerate(zip(ROLES, matrices, strict=True)):
        rows, omitted = _inputs.complete_rows(nan_policy, **{role: matrix})
        matrices[position] = matrix[rows]
        notes += omitted
        if len(matrices[position]) < 2:
            raise InputError(f"{role} has only 1 unit: each sample needs at least 2 (its rows).")
    return Samples(matrices, columns, labels, notes)


def _measured(matrix: NDArray, columns: list[Any]) -> tuple[list[int], tuple[str, ...]]:
    """The positions of the columns that are neither row numbers nor IDs."""
    taken, notes = _inputs.measured_columns(dict(zip(columns, matrix.T, strict=True)), "variables=")
    if not taken:
        raise InputError(
            f"{listed(columns)} only number the rows. Name the measurements with variables=."
        )
    return [columns.index(name) for name in taken], notes


def _matrix(table: Any, role: str, columns: list[Any] | None) -> NDArray:
    names = _inputs.column_names(table)
    if names is None:
        array = _inputs.numbers(table, role, (1, 2))
        return array[:, None] if array.ndim == 1 else array
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{role} has several columns named {repeated!r}: rename them.")
    columns = names if columns is None else columns
    if not columns:
        raise InputError(f"{role} has no columns: it needs at least one variable.")
    if absent := [name for name in columns if name not in names]:
        raise InputError(f"{role} has no column {absent[0]!r}. It has {listed(names)}.")
    found = {f"Column {name!r} of {role}": table[name] for name in columns}
    _inputs.same_length(**found)
    return np.column_stack([_inputs.numbers(cells, name) for name, cells in found.items()])


def _from_tables(
    tables: list[Any], variables: list[Any] | None, by_name: bool
) -> tuple[list[NDArray], list[Any]]:
    named = {
        role: names
        for role, names in zip(ROLES, map(_inputs.column_names, tables), strict=True)
        if names
    }
    if variables is not None and len(named) < len(ROLES):
        raise InputError("variables= picks columns by name: pass three data frames, or group=.")
    leader = next(iter(named), None)
    columns = named[leader] if variables is None and leader else variables
    if by_name and variables is None and leader:
        for role, names in named.items():
            if odd := [n for n in (*names, *named[leader]) if (n in names) != (n in named[leader])]:
                raise InputError(
                    f"Only one of {leader} and {role} has the column(s) {listed(odd)}. Give them "
                    "the same columns, or choose some with variables=."
                )
            if names != columns and len(named) < len(ROLES):
                raise InputError(
                    f"{leader} and {role} order their columns differently, and the third sample "
                    "has no column names to match. Pass three data frames."
                )
    matrices = [
        _matrix(table, role, columns if by_name else None)
        for table, role in zip(tables, ROLES, strict=True)
    ]
    widths = [matrix.shape[1] for matrix in matrices]
    if len(set(widths)) > 1 or not widths[0]:
        raise InputError(
            f"mixed, first and second have {listed(widths)} columns. Rows are units, and each "
            "sample needs the same variables, at least one."
        )
    return matrices, list(range(widths[0])) if columns is None else columns


def _from_groups(
    wanted: Sequence[Any], data: Any, group: Any, variables: list[Any] | None, nan_policy: str
) -> tuple[list[NDArray], list[Any], tuple[str, ...]]:
    names = _inputs.column_names(data)
    if not isinstance(group, str) or names is None:
        raise InputError("group must name a column of data=, which must be a data frame or a dict.")
    groups = _inputs.column(group, "group", data)
    codes, distinct = _inputs.labels(groups, "group")
    columns = [name for name in names if name != group] if variables is None else variables
    try:
        matrix = _matrix(data, "data", columns)
    except InputError as error:
        raise InputError(f"{error} Choose the measurements with variables=.") from None
    _inputs.same_length(group=groups, **{f"column {name!r}": data[name] for name in columns})
    _, notes = _inputs.complete_rows(nan_policy, ["group"], group=_inputs.label_codes(codes))
    known = distinct.tolist()
    for role, label in zip(ROLES, wanted, strict=True):
        if np.ndim(label) or label not in known:
            raise InputError(
                f"With group=, {role} must be a label in column {group!r}, not {label!r:.60}. "
                f"It has {listed(known)}."
            )
    if len(set(wanted)) < len(ROLES):
        raise InputError(f"mixed, first and second need three labels, not {listed(wanted)}.")
    if variables is None:
        taken, doubts = _measured(matrix, columns)
        matrix, columns, notes = matrix[:, taken], [columns[j] for j in taken], notes + doubts
    return [matrix[codes == known.index(label)] for label in wanted], columns, notes
