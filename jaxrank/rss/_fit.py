"""Fit a ranked sample from a user's rows or table, and compare two fits."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _engine, _inputs
from jaxrank._errors import InputError, warn
from jaxrank._inputs.covariates import CovariateTable
from jaxrank._results import Estimate
from jaxrank._runtime import eager, pad, padded_size
from jaxrank._spelling import argument, option
from jaxrank.core.rss import Curves
from jaxrank.rss._data import RankedData, RankerView
from jaxrank.rss._result import RankedSetFit
from jaxrank.rss._strata import (
    LARGEST_SET_SIZE,
    MOST_UNITS,
    Strata,
    check_estimator,
    check_set_size,
    check_stages,
)

_SUM_TOLERANCE = 1e-6


@eager("jr.core.rss.tally and jr.core.rss.estimate")
def fit(
    values: _inputs.Column,
    ranks: _inputs.Column | None = None,
    *,
    set_size: _inputs.Column | None = None,
    stages: int = 1,
    estimator: str = "moment",
    design: str = "rss",
    rank_probabilities: _inputs.Column | None = None,
    data: _inputs.Table = None,
    nan_policy: str = "raise",
    covariates: _inputs.Table = None,
) -> RankedSetFit:
    """Estimate a distribution function from a ranked set or judgement post-stratified sample.

    Parameters
    ----------
    values : array_like or column name
        The measurements. Ties are allowed.
    ranks : array_like or column name(s)
        Each unit's rank in its set, from 1. A matrix has a column for each ranker, whose estimates
        are averaged.
    set_size : int, array_like or column name
        From 1 to 100. It may vary by row.
    stages : int
        2 for a double ranked set sample, and so on.
    estimator : {"moment", "npmle", "stratified", "naive"}
        The NPMLE is the most precise under perfect ranking, and the moment estimator nearly so.
        The stratified one is unbiased under any ranking, if no stratum is empty.
    design : {"rss", "jps"}
        Whether the ranks were fixed in advance or fell at random.
    rank_probabilities : matrix or column names, optional
        In place of ``ranks``: each unit's probability of each rank. Moment estimator only.
    data : data frame, optional
        Where column names are looked up.
    nan_policy : {"raise", "omit"}
    covariates : matrix, data frame, dict or column name(s), optional
        A row for each measurement, for ``regression`` and ``solve``. Text and
        categorical columns are categories.

    Returns
    -------
    RankedSetFit

    Examples
    --------
    >>> import jaxrank as jr
    >>> fit = jr.rss.fit([2.1, 3.4, 5.0, 1.7, 3.9, 4.4], [1, 2, 3, 1, 2, 3], set_size=3)
    >>> float(fit.cdf(3.5))
    0.5
    >>> round(fit.mean().std_error, 3)
    0.146
    """
    check_estimator(estimator)
    _inputs.choice(design, "design", ("rss", "jps"))
    if rank_probabilities is not None and estimator != "moment":
        raise InputError(
            f"rank_probabilities allow {option('estimator', 'moment')} only, not {estimator!r}: "
            "they form no strata to average, and their likelihood can have several maxima."
        )
    given = dict(
        values=values, ranks=ranks, set_size=set_size, rank_probabilities=rank_probabilities
    )
    data = _inputs.in_memory(data)
    columns = {name: _inputs.column(source, name, data) for name, source in given.items()}
    matrix = _inputs.as_table(columns["rank_probabilities"])
    if _inputs.column_names(matrix) and not _inputs.lists_columns(rank_probabilities):
        columns["rank_probabilities"] = _inputs.in_rank_order(matrix, "rank_probabilities")
    table = _inputs.covariate_table(covariates, data, **columns)
    stages = check_stages(stages)
    ranked, notes = _read_rows(
        **columns,
        stages=stages,
        nan_policy=nan_policy,
        table=table,
        estimator=estimator,
        design=design,
    )

    if ranked.several_rankers and design == "rss":
        # Ranks given to the units of a balanced sample are as good as random.
        if not any(view.strata.balanced for view in ranked.views):
            notes += (
                warn(
                    "Several rankers need units chosen at random or in a balanced design, and no "
                    "column of ranks is balanced. If they were random, pass "
                    f"{option('design', 'jps')}."
                ),
            )
        ranked = replace(ranked, design="jps")
    if estimator == "stratified" and not ranked.complete:
        empty = next(filter(None, (view.strata.empty_ranks() for view in ranked.views)))
        notes += (
            warn(
                f"The stratum of rank {empty} is empty, so the stratified "
                "estimator averages the rest. The moment estimator allows for empty strata."
            ),
        )
    counts = np.array([np.concatenate(view.strata.by_set_size) for view in ranked.views])
    counts = counts if ranked.strata.imprecise else counts.astype(int)
    return RankedSetFit(
        x=ranked.x,
        estimate=ranked.curve,
        n=ranked.strata.size,
        counts=counts if ranked.several_rankers else counts[0],
        set_sizes=ranked.strata.curves.set_sizes,
        stages=stages,
        estimator=estimator,
        design=design,
        notes=notes,
        _ranked=ranked,
        _covariates=ranked.covariates,
        _variable=str(getattr(columns["values"], "name", None) or "x"),
    )


@eager("jr.core.rss.tally and jr.core.rss.estimate")
def fit_table(
    table: _inputs.Table,
    *,
    ranks_in: str | None = None,
    stages: int = 1,
    estimator: str = "moment",
    nan_policy: str = "raise",
) -> RankedSetFit:
    """`fit` a table of cycles by ranks, or of ranks by cycles, with rank 1 first.

    ``ranks_in`` must be given, as "columns" or "rows": it is never guessed. Empty cells of an
    unbalanced table need ``nan_policy="omit"``.

    Examples
    --------
    >>> import jaxrank as jr
    >>> jr.rss.fit_table([[2.1, 3.4, 5.0], [1.7, 3.9, 4.4]], ranks_in="columns").counts
    array([2, 2, 2])
    """
    _inputs.choice(ranks_in, "ranks_in (which way the ranks run)", ("columns", "rows"))
    table = _inputs.in_rank_order(table, "table", axis=-1 if ranks_in == "columns" else 0)
    _inputs.warn_of_identifiers(table, "table")
    cells = _inputs.numbers(table, "table", (2,))
    cells = cells if ranks_in == "columns" else cells.T
    cycles, set_size = cells.shape
    ranks = np.tile(np.arange(1, set_size + 1), cycles)
    return fit(
        cells.ravel(),
        ranks,
        set_size=set_size,
        stages=stages,
        estimator=estimator,
        nan_policy=nan_policy,
    )


def compare(
    first: RankedSetFit,
    second: RankedSetFit,
    *,
    functional: Callable | None = None,
    level: float = 0.95,
    method: str | None = None,
    seed: int = 0,
) -> Estimate:
    """`jaxrank.compare`: the first population's mean, or ``functional``, less the second's."""
    return _engine.compare(first, second, functional, level=level, method=method, seed=seed)


def _read_rows(
    values: object,
    ranks: object,
    set_size: Any,
    rank_probabilities: object,
    stages: int,
    nan_policy: str,
    table: CovariateTable | None,
    estimator: str,
    design: str,
) -> tuple[RankedData, tuple[str, ...]]:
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
    covariates = table and table.encode(kept)
    return _sorted(arrays["values"][kept], strata, curves, covariates, estimator, design), notes


def _sorted(
    values: NDArray,
    strata: NDArray,
    curves: Curves,
    covariates: _inputs.Covariates | None,
    estimator: str,
    design: str,
) -> RankedData:
    """``strata`` is rankers by rows, from 0."""
    if covariates:
        # Ties fall in order of the covariates, so that the order of the rows is of no account.
        order = np.lexsort((*covariates.matrix.T, values))
        covariates = covariates._replace(matrix=covariates.matrix[order])
    else:
        order = np.argsort(values)
    x = values.take(order)
    rises = x[1:] != x[:-1]
    totals = np.arange(1, len(x) + 1)
    if not rises.all():
        totals = totals[np.r_[rises, True]]
        x = x[totals - 1]
    mixing = curves.rank_probabilities
    width = sum(curves.set_sizes) if mixing is None else len(mixing)
    views = tuple(
        RankerView(
            Strata(curves, np.bincount(stratum, minlength=width).astype(float)),
            stratum.take(order),
            totals,
            estimator,
        )
        for stratum in strata
    )
    return RankedData(x, views, design, covariates, order.astype(np.int32))


def _precise(
    ranks: NDArray, set_size: int | NDArray, stages: int, kept: NDArray | slice
) -> tuple[NDArray, Curves]:
    columns = np.atleast_2d(ranks.T)
    if not len(columns):
        raise InputError("ranks has no columns: give one for each ranker.")
    for column in columns:
        _refuse_outside(column, "ranks", set_size, " (the set size)")
    sizes, first = _first_strata(set_size, kept)
    strata = columns[:, kept].astype(np.int16) + (first - 1)
    return strata, Curves(sizes, stages)


def _imprecise(
    matrix: NDArray, set_size: int | NDArray | None, stages: int, kept: NDArray | slice
) -> tuple[NDArray, Curves]:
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


def _first_strata(set_size: Any, kept: NDArray | slice) -> tuple[tuple[int, ...], int | NDArray]:
    """The distinct set sizes, and the stratum of rank 1 for each row."""
    if np.ndim(set_size) == 0:
        return (set_size,), 0
    sizes, group = np.unique(set_size[kept].astype(int), return_inverse=True)
    return tuple(sizes.tolist()), (np.cumsum(sizes) - sizes)[group]


def _refuse_outside(column: NDArray, name: str, most: int | NDArray, meaning: str) -> None:
    """Whole numbers from 1 to ``most``. Missing entries have been dealt with."""
    bad = (column < 1) | (column > most) | (np.floor(column) < column)
    if not bad.any():
        return
    position = bad.argmax()
    entry, limit = column[position], np.broadcast_to(most, column.shape)[position]
    if entry % 1:
        remedy = "It is fractional: for tied or uncertain ranks, give rank_probabilities."
    elif entry > limit:
        remedy = f"It is too large: correct it, or correct {argument('set_size')}."
    else:
        remedy = "They start at 1: add 1 if yours count from zero."
    raise InputError(
        f"{name} must be whole numbers from 1 to {limit:g}{meaning}, but has {entry:g} at "
        f"position {position}. {remedy if name == 'ranks' else ''}".strip()
    )
