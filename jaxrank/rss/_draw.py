"""Draw a field list from a sampling frame."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._spelling import argument, option
from jaxrank.rss._strata import MOST_UNITS, check_set_size, check_stages, strata_of

if TYPE_CHECKING:
    import pandas as pd

DESIGNS = ("rss", "median", "extreme", "jps")


def draw(
    frame: _inputs.Table,
    *,
    set_size: int,
    cycles: int | None = None,
    counts: ArrayLike | None = None,
    size: int | None = None,
    design: str = "rss",
    stages: int = 1,
    concomitant: _inputs.Column | None = None,
    unit: str | None = None,
    members: bool = False,
    seed: int = 0,
    nan_policy: str = "raise",
) -> "pd.DataFrame":
    """Choose the units to measure. No unit is in two sets, and ties are broken at random.

    Parameters
    ----------
    frame : data frame or dict
        The sampling frame, one row for each unit of the population.
    set_size : int
    cycles, counts, size
        Give one: the number of cycles of ``set_size`` measurements, the number of measurements on
        each rank (an unbalanced design), or the number in all.
    design : {"rss", "median", "extreme", "jps"}
        "median" measures the middle rank or two. "extreme" measures the lowest and highest, and
        for an odd set size the middle once a cycle. "jps" measures random units and ranks them.
    stages : int
        2 for a double ranked set sample. A set then holds ``set_size ** 2`` units.
    concomitant : str or array_like, optional
        What to rank by, lowest first. Without it, the list is for ranking by eye.
    unit : str, optional
        The column that identifies units. The default is the frame's index.
    members : bool
        With a concomitant, also list each set's units.
    seed : int
    nan_policy : {"raise", "omit"}
        For units with no concomitant.

    Returns
    -------
    pandas.DataFrame
        One row for each measurement: ``set``, ``rank``, ``set_size``, the ``unit`` to measure and
        its row of the frame. For ranking by eye, ``member_1``, ``member_2``, ... list the set, in
        which the unit of that ``rank`` is measured; under "jps", ``unit`` is measured and its
        ``rank`` is left to fill in. Add the measurements as a column, and pass the list to `fit`
        with the same ``stages``, and with ``design="jps"`` if it is one.

    Examples
    --------
    >>> import jaxrank as jr
    >>> plots = {"height": [(7 * i) % 40 for i in range(40)]}
    >>> field = jr.rss.draw(plots, set_size=3, cycles=2, concomitant="height", seed=1)
    >>> field["rank"].tolist()
    [1, 2, 3, 1, 2, 3]
    """
    import pandas as pd

    frame = _inputs.as_frame(frame, "frame")
    k, stages = check_set_size(set_size), check_stages(stages)
    _inputs.choice(design, "design", DESIGNS)
    if design == "jps" and stages > 1:
        raise InputError(
            f"A judgement post-stratified sample has one stage: leave out {argument('stages')}."
        )
    ranks = _planned_ranks(design, k, cycles, counts, size)
    names = _unit_names(frame, unit)
    eligible, scores = np.arange(len(frame)), None
    if concomitant is not None:
        given = _inputs.column(concomitant, "concomitant", frame)
        scores = _inputs.numbers(given, "concomitant")
        _inputs.same_length(frame=frame, concomitant=given)
        eligible = eligible[_inputs.complete_rows(nan_policy, concomitant=scores)[0]]
    if len(ranks) * k**stages > len(eligible):
        raise InputError(
            f"{len(ranks):,} sets of {k**stages:,} need {len(ranks) * k**stages:,} units, but the "
            f"frame has {len(eligible):,}. Use fewer measurements, or a smaller set size."
        )

    generator = np.random.default_rng(_inputs.seed(seed))
    sets = generator.choice(eligible, (len(ranks), k**stages), replace=False)
    columns: dict[str, Any] = {"set": np.arange(1, len(ranks) + 1), "rank": ranks, "set_size": k}
    chosen = sets[:, 0] if design == "jps" else None
    if scores is None and design == "jps":
        columns["rank"] = pd.array([pd.NA] * len(ranks), "Int64")
    elif scores is not None:
        standing = np.lexsort((generator.permutation(len(scores)), scores)).argsort()
        if design == "jps":
            columns["rank"] = (standing[sets] <= standing[sets[:, :1]]).sum(axis=1)
        else:
            chosen = _select(sets, standing, ranks, k)
    parts = [pd.DataFrame(columns)]
    if chosen is not None:
        parts[0]["unit"] = names[chosen]
        own = frame.drop(columns="unit") if unit == "unit" else frame
        parts.append(own.iloc[chosen].reset_index(drop=True))
    if _inputs.flag(members, "members") or scores is None:
        parts.append(pd.DataFrame({f"member_{j + 1}": names[row] for j, row in enumerate(sets.T)}))
    field = pd.concat(parts, axis=1)
    if field.columns.has_duplicates:
        clash = field.columns[field.columns.duplicated()][0]
        raise InputError(
            f"The field list and the frame both have a column {clash!r}: rename yours."
        )
    return field


def _select(sets: NDArray, standing: NDArray, ranks: NDArray, k: int) -> NDArray:
    """Before the last stage, the j-th of each k groups passes on its unit of rank j."""
    while True:
        groups = sets.reshape(len(sets), -1, k)
        ranked = np.take_along_axis(groups, standing[groups].argsort(axis=2), axis=2)
        position = np.arange(groups.shape[1])
        if len(position) == 1:
            return ranked[np.arange(len(sets)), 0, ranks - 1]
        sets = ranked[:, position, position % k]


def _planned_ranks(
    design: str, k: int, cycles: int | None, counts: ArrayLike | None, size: int | None
) -> NDArray:
    if sum(given is not None for given in (cycles, counts, size)) != 1:
        raise InputError(
            f"Say how much to measure with exactly one of {argument('cycles')}, "
            f"{argument('counts')} and {argument('size')}."
        )
    if counts is not None:
        wanted = strata_of(counts, 1).counts.astype(int)
        if design != "rss" or len(wanted) != k:
            raise InputError(
                f"{argument('counts')} needs {option('design', 'rss')} and one entry for each of "
                f"the {k} ranks."
            )
        ranks = np.repeat(np.arange(1, k + 1), wanted)
        return ranks[np.concatenate([np.arange(count) for count in wanted]).argsort(kind="stable")]
    if size is None:
        size = k * _inputs.whole(cycles, "cycles", 1, MOST_UNITS // k)
    size = _inputs.whole(size, "size", 1, MOST_UNITS)
    if size % k and design != "jps":
        raise InputError(
            f"{option('size', size)} is not a whole number of cycles of {k}: give "
            f"{argument('counts')}."
        )
    cycle = {
        "median": [(k + 1) // 2, k // 2 + 1],
        "extreme": [1, k] * (k // 2) + [(k + 1) // 2] * (k % 2),
    }
    return np.resize(cycle.get(design, np.arange(1, k + 1)), size)


def _unit_names(frame: "pd.DataFrame", unit: str | None) -> NDArray:
    import pandas as pd

    names = frame.index if unit is None else pd.Index(_inputs.column(unit, "unit", frame))
    names = names.to_flat_index()
    if names.has_duplicates or names.hasnans:
        where = "The frame's index" if unit is None else f"Column {unit!r}"
        fault = "a missing entry" if names.hasnans else f"{names[names.duplicated()][0]!r} twice"
        raise InputError(
            f"{where} must name each unit once, but has {fault}. See {option('unit')}."
        )
    return names.to_numpy()
