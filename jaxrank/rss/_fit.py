"""Fit a ranked sample, given as rows or as a table, and compare two fits."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrank import _engine, _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate
from jaxrank._runtime import eager
from jaxrank._spelling import option
from jaxrank.rss._data import RankedData
from jaxrank.rss._result import RankedSetFit
from jaxrank.rss._rows import read_rows
from jaxrank.rss._strata import check_estimator, check_stages


@eager("jr.core.rss.tally and jr.core.rss.estimate")
def fit(
    values: Any,
    ranks: Any = None,
    *,
    set_size: Any = None,
    stages: int = 1,
    estimator: str = "moment",
    design: str = "rss",
    rank_probabilities: Any = None,
    data: Any = None,
    nan_policy: str = "raise",
    covariates: Any = None,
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
        In place of ``ranks``: each unit's chances of ranks 1, 2, and so on. Moment estimator only.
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
    chances = _inputs.as_table(columns["rank_probabilities"])
    if _inputs.column_names(chances) and not _inputs.lists_columns(rank_probabilities):
        columns["rank_probabilities"] = _inputs.in_rank_order(chances, "rank_probabilities")
    table = _inputs.covariate_table(covariates, data, **columns)
    rows = read_rows(**columns, stages=check_stages(stages), nan_policy=nan_policy, table=table)
    ranked = RankedData.of(rows, estimator, design)
    notes = rows.notes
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
    gaps = [view.strata for view in ranked.views if not view.strata.complete]
    if estimator == "stratified" and gaps:
        notes += (
            warn(
                f"The stratum of rank {gaps[0].empty_ranks()} is empty, so the stratified "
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
        set_sizes=rows.curves.set_sizes,
        stages=rows.curves.stages,
        estimator=estimator,
        design=design,
        notes=notes,
        _ranked=ranked,
        _covariates=ranked.covariates,
        _variable=str(getattr(columns["values"], "name", None) or "x"),
    )._precompiled(ranked.strata.size, RankedSetFit.pointwise)


@eager("jr.core.rss.tally and jr.core.rss.estimate")
def fit_table(
    table: Any,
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
