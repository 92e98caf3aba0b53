"""Covariates as users hold them, turned into a matrix with named columns."""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, listed
from jaxrank._inputs.alignment import same_length
from jaxrank._inputs.arrays import numbers
from jaxrank._inputs.columns import column, lists_arrays
from jaxrank._inputs.identifiers import factorized, label_cells, label_order, spells_a_number
from jaxrank._inputs.options import choice
from jaxrank._inputs.tables import Table, column_names, in_memory, is_narwhals, is_pandas

_MOST_COLUMNS = 200


class Covariates(NamedTuple):
    """A category has a column of zeros and ones for each level but its first, the baseline."""

    matrix: NDArray
    names: tuple[str, ...]
    baselines: tuple[str, ...]
    levels: dict[str, list[Any] | None] | None = None  # of each variable, if it is a category

    @property
    def groups(self) -> dict[str, list[str]]:
        """The names of each variable's columns."""
        return {
            name: [name] if levels is None else [f"{name}[{level}]" for level in levels[1:]]
            for name, levels in (self.levels or {}).items()
        }

    def like(self, source: Any) -> NDArray:
        """The matrix of other rows of the same variables. One value stands for a column of it."""
        source, wanted = in_memory(source), list(self.groups)
        if is_pandas(source) and source.ndim == 1 and set(wanted) <= set(map(str, source.index)):
            source = source.to_dict()
        if (names := column_names(source)) is None:
            depth = np.ndim(
                np.array(source, object) if isinstance(source, list | tuple) else source
            )
            one_row = len(wanted) > 1 and depth == 1 and not is_pandas(source)
            columns = _split([source] if one_row or depth == 0 else source)
            if len(columns) != len(wanted):
                raise InputError(
                    f"covariates has {len(columns)} column(s), but the fit has {listed(wanted)}."
                )
            given = dict(zip(wanted, columns, strict=True))
        else:
            given = {str(name): in_memory(source[name]) for name in names if str(name) in wanted}
        if lacking := [name for name in wanted if name not in given]:
            raise InputError(f"covariates lacks {listed(lacking)}, which the fit has.")
        same_length(**{name: cells for name, cells in given.items() if _is_column(cells)})
        blocks = [self._block(name, given[name]) for name in wanted]
        rows = max(map(len, blocks))
        return np.hstack([np.broadcast_to(block, (rows, block.shape[1])) for block in blocks])

    def changed(self, values: object) -> NDArray:
        """The matrix, with one value in all rows for each of some variables."""
        if not isinstance(values, Mapping) or any(map(_is_column, values.values())):
            raise InputError(f"changed must give one value for each name, not {values!r:.60}.")
        matrix = self.matrix.copy()
        for name, value in values.items():
            own = self.groups[choice(name, "A name in changed", self.groups)]
            matrix[:, np.isin(self.names, own)] = self._block(name, value)
        return matrix

    def _block(self, variable: str, cells: Any) -> NDArray:
        cells, name = cells if _is_column(cells) else [cells], f"Covariate {variable!r}"
        levels = (self.levels or {})[variable]
        if levels is None:
            values = numbers(cells, name)
            if not len(values) or not np.isfinite(values).all():
                raise InputError(f"{name} must have a finite value in every row.")
            return values[:, None]
        given = _cells(cells, name)
        for cell in (cell for cell in given if cell not in levels):
            raise InputError(f"{name} has {cell!r}, but the fit's levels are {listed(levels)}.")
        return np.eye(len(levels))[[levels.index(cell) for cell in given], 1:]


class CovariateTable(NamedTuple):
    """Before the rows are chosen. A category's cells number its ``levels``, and NaN is missing."""

    cells: NDArray
    levels: dict[str, list[Any] | None]

    def encode(self, rows: NDArray | slice) -> Covariates:
        """These rows, with the levels that they use."""
        columns: list[NDArray] = []
        names: list[str] = []
        baselines, kept = [], dict(self.levels)
        for (name, levels), cells in zip(self.levels.items(), self.cells[rows].T, strict=True):
            if levels is None:
                columns, names = [*columns, cells], [*names, name]
                continue
            used = np.unique(cells).astype(int)
            if not 1 < len(used) <= _MOST_COLUMNS:
                raise InputError(
                    f"Covariate {name!r} is a category with {len(used):,} level(s), where 2 to "
                    f"{_MOST_COLUMNS} are allowed. Leave it out, or convert it to numbers."
                )
            kept[name] = [levels[code] for code in used]
            baselines.append(f"{name}[{levels[used[0]]}]")
            columns += [cells == code for code in used[1:]]
            names += [f"{name}[{levels[code]}]" for code in used[1:]]
        if len(names) > _MOST_COLUMNS:
            raise InputError(f"covariates has {len(names):,} columns; at most {_MOST_COLUMNS} fit.")
        return Covariates(np.array(columns, float).T, tuple(names), tuple(baselines), kept)


def covariate_table(source: object, data: Table, **paired: object) -> CovariateTable | None:
    """Read a matrix, column, frame, dict or column names. All its rows and ``paired`` must pair."""
    if source is None:
        same_length(**paired)
        return None
    return stacked_table([covariate_columns(source, data, **paired)])


def covariate_columns(source: object, data: Table, **paired: object) -> dict[str, Any]:
    """Each covariate under its name, as the user holds it."""
    given, names = column(source, "covariates", data), None
    if isinstance(source, str):
        names, columns = [source], [given]
    elif (names := column_names(given)) is not None:
        columns = [in_memory(given[name]) for name in names]
    elif hasattr(given, "name") and np.ndim(given) == 1:
        names, columns = [given.name or "x1"], [given]
    elif hasattr(given, "__len__"):
        columns = _split(given)
    else:
        raise InputError(
            f"covariates must be a column or a table in memory, not a {type(given).__name__}."
        )
    names = [f"x{i + 1}" for i in range(len(columns))] if names is None else list(map(str, names))
    if not names:
        raise InputError("covariates has no columns: give at least one, or leave it out.")
    for name, cells in zip(names, columns, strict=True):
        if names.count(name) > 1 or name == "intercept":
            raise InputError(f"covariates has a second column named {name!r}: rename or drop it.")
        if (
            isinstance(cells, str)
            or not hasattr(cells, "__len__")
            or getattr(cells, "ndim", 1) != 1
        ):
            raise InputError(f"Covariate {name!r} must be a column, not {cells!r:.60}.")
    same_length(**paired, **{f"covariate {n!r}": c for n, c in zip(names, columns, strict=True)})
    return dict(zip(names, columns, strict=True))


def stacked_table(parts: list[dict[str, Any]]) -> CovariateTable:
    """Several samples' `covariate_columns`, one below the other."""
    for part in parts:
        if set(part) != set(parts[0]):
            raise InputError(
                f"Every sample needs the same covariates, but one has {list(parts[0])} and another "
                f"{list(part)}."
            )
    read = {
        name: numbers_or_levels([part[name] for part in parts], f"Covariate {name!r}")
        for name in parts[0]
    }
    if len({len(cells) for cells, _ in read.values()}) > 1:
        raise InputError("The columns of covariates have unequal lengths.")
    cells = np.array([cells for cells, _ in read.values()]).T
    return CovariateTable(cells, {name: levels for name, (_, levels) in read.items()})


def _split(source: Any) -> list[Any]:
    if lists_arrays(source):
        with contextlib.suppress(InputError):  # rows may carry masks, labels or narrow floats
            source = numbers(source, "covariates", None)
    # A list of rows may mix text and numbers, which NumPy would make all text.
    array = np.array(source, object) if isinstance(source, list | tuple) else np.asanyarray(source)
    if array.ndim not in (1, 2):
        raise InputError(f"covariates must be a column or a matrix, but has shape {array.shape}.")
    if array.ndim == 2 and array.dtype.kind == "U" and any(map(spells_a_number, array[:1].flat)):
        raise InputError(
            "covariates is an array of text that holds numbers, as NumPy makes of mixed columns. "
            "Pass a dict or a data frame, in which each column keeps its type."
        )
    return [array] if array.ndim == 1 else list(array.T)


def _is_column(cells: Any) -> bool:
    return isinstance(cells, list | tuple) or np.ndim(cells) > 0


def _is_numeric(column: Any) -> bool:
    if is_narwhals(column):
        return column.dtype.is_numeric()
    return getattr(getattr(column, "dtype", None), "kind", "O") not in "OUS"


def _cells(column: Any, name: str) -> list[Any]:
    return column.to_list() if is_narwhals(column) else list(label_cells(column, name))


def is_categorical(column: object) -> bool:
    """Whether its dtype says so, in any library."""
    return str(getattr(column, "dtype", "")).lower().startswith(("categor", "enum"))


def numbers_or_levels(pieces: list[Any], name: str) -> tuple[NDArray, list[Any] | None]:
    """Numbers, or the codes and levels of a categorical or a text column."""
    declared = any(map(is_categorical, pieces))
    if not declared and all(map(_is_numeric, pieces)):
        return np.concatenate([numbers(piece, name) for piece in pieces]), None
    cells = [cell for piece in pieces for cell in _cells(piece, name)]
    codes, distinct = factorized(label_cells(cells, name), name)
    # Among numbers, text is a slip such as "n/a", which `numbers` will name.
    if not declared and not (len(distinct) and all(isinstance(level, str) for level in distinct)):
        return numbers(cells, name), None
    stated = list(getattr(getattr(pieces[0], "dtype", None), "categories", ()))
    levels = stated + sorted(set(distinct) - set(stated), key=label_order)
    places = {level: place for place, level in enumerate(levels)}
    return np.array([*(places[level] for level in distinct), np.nan])[codes], levels
