"""One study for each setting of a grid, gathered in a data frame."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results import Estimate
from jaxrank._runtime import progress_bar
from jaxrank.montecarlo._run import checked_arguments, checked_progress, run
from jaxrank.montecarlo._study import Study

if TYPE_CHECKING:
    import pandas as pd

_FIELDS = ("estimate", "std_error", "low", "high")
_COLUMNS = ("summary", "entry", *_FIELDS, "replicates", "failures")
_MOST_SETTINGS = 10**6


def sweep(
    trial: Callable[..., Any],
    grid: Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]],
    *,
    summarize: Callable[[Study], Any] | None = None,
    arguments: Mapping[str, Any] | None = None,
    checkpoint: str | os.PathLike | None = None,
    progress: bool | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Run a trial at each setting of a grid.

    Every setting gets the same random keys, so the differences between settings are usually more
    precise than their separate errors suggest.

    Parameters
    ----------
    trial : function
        ``trial(key, **setting)``, as in `run`.
    grid : dict of lists, or list of dicts
        Every combination of the lists, or the settings themselves. Settings that differ only in
        floats and arrays share one compiled program.
    summarize : function, optional
        From a `Study` to a dict of its summaries, to one, or to its `Study.performance`. The
        setting is in ``study.arguments``. By default, the mean of each output.
    arguments : dict, optional
        Keywords that every setting shares.
    checkpoint : path, optional
        A folder, which gets a subfolder for each setting in order.
    progress : bool, optional
        Whether to show a bar, as in `run`.
    **options
        ``replicates``, ``seed`` and the other keywords of `run`.

    Returns
    -------
    pandas.DataFrame
        A row for each setting, summary and entry: the setting's columns, then ``summary``,
        ``entry`` (counted along a flattened array), ``estimate``, its Monte Carlo ``std_error``,
        ``low`` and ``high``, ``replicates`` and ``failures``. A table of performance keeps its own
        columns after the setting's.

    Examples
    --------
    >>> import jaxrank as jr
    >>> def trial(key, correlation):
    ...     return jr.core.sampling.ranked_set(key, (5, 5, 5), correlation=correlation).mean()
    >>> table = jr.montecarlo.sweep(
    ...     trial, {"correlation": [0.0, 1.0]}, summarize=lambda study: study.rmse(truth=0.5)
    ... )
    >>> table["estimate"].round(2).tolist()
    [0.07, 0.05]
    """
    import pandas as pd

    settings, shared = _settings(grid), checked_arguments(arguments, "arguments")
    names = list(dict.fromkeys(name for setting in settings for name in setting))
    for name in names:
        if name in _COLUMNS or name in shared:
            other = "is in arguments too" if name in shared else "is a column of the result"
            raise InputError(f"grid's {name!r} {other}: rename it.")
    check_summarize(summarize)
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r:.60}.")

    rows = []
    with progress_bar(checked_progress(progress), len(settings), "settings") as advance:
        for number, setting in enumerate(settings):
            study = run(
                trial,
                arguments={**shared, **setting},
                checkpoint=None if checkpoint is None else Path(checkpoint, f"setting-{number:04}"),
                progress=False if progress is False else None,
                **options,
            )
            found = summary_rows(study, summarize)
            columns = found[0] if found else _COLUMNS
            if clashes := [name for name in columns if name in names]:
                raise InputError(f"grid's {clashes[0]!r} is a column of the result: rename it.")
            rows += [{**setting, **row} for row in found]
            advance(1)
    return pd.DataFrame(rows, columns=[*names, *columns])


def _settings(grid: Any) -> list[dict[str, Any]]:
    if isinstance(grid, Mapping):
        lists = {}
        for name, values in checked_arguments(grid, "grid").items():
            if isinstance(values, str) or not np.iterable(values):
                raise InputError(f"grid[{name!r}] must list its values, such as [{values!r:.40}].")
            lists[name] = list(values)
        if (count := math.prod(map(len, lists.values()))) > _MOST_SETTINGS:
            raise InputError(f"grid has {count:,} settings, past the limit of {_MOST_SETTINGS:,}.")
        settings = [
            dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values())
        ]
    elif isinstance(grid, list | tuple):
        settings = [checked_arguments(setting, "each setting of grid") for setting in grid]
    else:
        raise InputError(f"grid must be a dict of lists or a list of dicts, not {grid!r:.60}.")
    if not grid or not settings:
        raise InputError("grid has no settings: give each name at least one value.")
    return settings


def _means(study: Study) -> dict[str, Estimate]:
    return {name: study.mean(name) for name in study.outputs}


def check_summarize(summarize: Any) -> None:
    if summarize is not None and not callable(summarize):
        raise InputError(f"summarize must be a function of a Study, not {summarize!r:.60}.")


def summary_rows(study: Study, summarize: Callable[[Study], Any] | None) -> list[dict[str, Any]]:
    found: Any = (summarize or _means)(study)
    if _inputs.is_pandas(found) and len(found) and {*_FIELDS} <= {*getattr(found, "columns", ())}:
        return found.to_dict("records")
    return list(_rows(study, found))


def _rows(study: Study, found: Any) -> Iterator[dict[str, Any]]:
    summaries = {found.name: found} if isinstance(found, Estimate) else found
    if not isinstance(summaries, Mapping) or not all(
        isinstance(summary, Estimate) for summary in summaries.values()
    ):
        raise InputError(
            "summarize must return a summary such as study.bias(truth=0), or a dict of them, "
            f"or study.performance(...), not {found!r:.60}."
        )
    for name, summary in summaries.items():
        entries = zip(*(np.ravel(getattr(summary, field)) for field in _FIELDS), strict=True)
        for entry, fields in enumerate(entries):
            cells = name, entry, *fields, study.replicates, study.failures
            yield dict(zip(_COLUMNS, cells, strict=True))
