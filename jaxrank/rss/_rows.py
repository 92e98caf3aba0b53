"""A user's rows, checked and turned into values and strata."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._inputs.covariates import CovariateTable
from jaxrank._runtime import pad, padded_size
from jaxrank._spelling import argument
from jaxrank.core.rss import Curves
from jaxrank.rss._strata import LARGEST_SET_SIZE, MOST_UNITS, check_set_size

_SUM_TOLERANCE = 1e-6


class Rows(NamedTuple):
    values: NDArray
    strata: NDArray  # rankers by rows, from 0
    curves: Curves
    notes: tuple[str, ...]
    covariates: _inputs.Covariates | None


def read_rows(
    values: Any,
    ranks: Any,
    set_size: Any,
    rank_probabilities: Any,
    stages: int,
    nan_policy: str,
    table: CovariateTable | None,
) -> Rows:
    if (ranks is None) == (rank_probabilities is None):
        raise InputError(
            "Give either ranks or rank_probabilities, one for each value. For a table of cycles "
            "by ranks, use jr.rss.fit_table."
        )
    if ranks is not None and set_size is None:
        raise InputError("set_size is needed: the number of units that each was ranked among.")
    given = {"values": values}
    given |= {"rank_probabilities": rank_probabilities} if ranks is None else {"ranks": ranks}
    if set_size is not None and _inputs.numbers(set_size, "set_size", (0, 1)).ndim:
        given["set_size"] = set_size
    elif set_size is not None:
        set_size = check_set_size(set_size)
    dimensions = {"ranks": (1, 2), "rank_probabilities": (2,)}
    arrays = {
        name: _inputs.numbers(column, name, dimensions.get(name, (1,)))
        for name, column in given.items()
    }
    _inputs.same_length(**arrays)
    _inputs.whole(len(arrays["values"]), "The number of values", 0, MOST_UNITS)
    if table is not None:
        arrays["covariates"] = table.cells
    kept, notes = _inputs.complete_rows(nan_policy, ["ranks"], **arrays)
    if "set_size" in arrays:
        set_size = arrays["set_size"]
        _refuse_outside(set_size, argument("set_size"), LARGEST_SET_SIZE, "")
    if ranks is None:
        strata, curves = _imprecise(arrays["rank_probabilities"], set_size, stages, kept)
    else:
        strata, curves = _precise(arrays["ranks"], set_size, stages, kept)
    return Rows(arrays["values"][kept], strata, curves, notes, table and table.encode(kept))


def _precise(ranks: NDArray, set_size: Any, stages: int, kept: Any) -> tuple[NDArray, Curves]:
    columns = np.atleast_2d(ranks.T)
    if not len(columns):
        raise InputError("ranks has no columns: give one for each ranker.")
    for column in columns:
        _refuse_outside(column, "ranks", set_size, " (the set size)")
    sizes, first = _first_strata(set_size, kept)
    strata = columns[:, kept].astype(np.int16) + (first - 1)
    return strata, Curves(sizes, stages)


def _imprecise(matrix: NDArray, set_size: Any, stages: int, kept: Any) -> tuple[NDArray, Curves]:
    width = check_set_size(matrix.shape[1], "The number of columns of rank_probabilities")
    set_size = width if set_size is None else set_size
    if np.nanmax(set_size) > width or (np.ndim(set_size) == 0 and set_size != width):
        raise InputError(
            f"rank_probabilities has {width} columns but set_size is {np.nanmax(set_size):g}: "
            "give one column for each rank."
        )
    beyond = np.arange(width) >= np.reshape(set_size, (-1, 1))
    for bad, fault in (
        ((matrix < 0).any(axis=1), "has a negative entry"),
        (abs(matrix.sum(axis=1) - 1) > _SUM_TOLERANCE, "does not sum to 1"),
        (((matrix > 0) & beyond).any(axis=1), "gives weight to a rank above its set size"),
    ):
        if bad.any():
            raise InputError(
                f"rank_probabilities {fault} at position {bad.argmax()}: "
                f"{matrix[bad][0].tolist()}. Each row is one unit's chances of ranks 1, 2, ..."
            )
    matrix = matrix[kept] / matrix[kept].sum(axis=1, keepdims=True)
    sizes, first = _first_strata(set_size, kept)
    keyed = np.column_stack([np.broadcast_to(first, len(matrix)), matrix])
    distinct, strata = np.unique(keyed, axis=0, return_inverse=True)
    mixing = np.zeros((len(distinct), sum(sizes) + width))
    np.put_along_axis(mixing, distinct[:, :1].astype(int) + np.arange(width), distinct[:, 1:], 1)
    # Spare strata stay empty, and let samples of like size share their compiled programs.
    mixing = pad(mixing[:, : sum(sizes)], padded_size(len(mixing), 16), None)
    return strata.reshape(1, -1), Curves(sizes, stages, mixing)  # type: ignore[arg-type]


def _first_strata(set_size: Any, kept: Any) -> tuple[tuple[int, ...], Any]:
    """The distinct set sizes, and the stratum of rank 1 for each row."""
    if np.ndim(set_size) == 0:
        return (set_size,), 0
    sizes, group = np.unique(set_size[kept].astype(int), return_inverse=True)
    return tuple(sizes.tolist()), (np.cumsum(sizes) - sizes)[group]


def _refuse_outside(column: NDArray, name: str, most: Any, meaning: str) -> None:
    """Whole numbers from 1 to ``most``. Missing entries have been dealt with."""
    bad = (column < 1) | (column > most) | (np.floor(column) < column)
    if not bad.any():
        return
    position = bad.argmax()
    found, limit = column[position], np.broadcast_to(most, column.shape)[position]
    if found % 1:
        remedy = "It is fractional: for tied or uncertain ranks, give rank_probabilities."
    elif found > limit:
        remedy = f"It is too large: correct it, or correct {argument('set_size')}."
    else:
        remedy = "They start at 1: add 1 if yours count from zero."
    raise InputError(
        f"{name} must be whole numbers from 1 to {limit:g}{meaning}, but has {found:g} at "
        f"position {position}. {remedy if name == 'ranks' else ''}".strip()
    )
