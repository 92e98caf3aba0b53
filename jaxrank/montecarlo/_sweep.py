"""Running a study several times: at each setting of a grid, or until it is precise enough."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate, critical_value
from jaxrank._runtime import progress_bar
from jaxrank.montecarlo._checkpoint import checked_folder
from jaxrank.montecarlo._performance import FIELDS
from jaxrank.montecarlo._run import MOST_REPLICATES, checked_arguments, checked_progress, run
from jaxrank.montecarlo._study import Study

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("summary", "entry", *FIELDS, "replicates", "failures")
_MOST_SETTINGS = 10**6

_MARGIN, _MOST_GROWTH = 1.1, 100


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
    _check_summarize(summarize)
    folder = None if checkpoint is None else checked_folder(checkpoint)

    rows = []
    with progress_bar(checked_progress(progress), len(settings), "settings") as advance:
        for number, setting in enumerate(settings):
            study = run(
                trial,
                arguments={**shared, **setting},
                checkpoint=None if folder is None else folder / f"setting-{number:04}",
                progress=False if progress is False else None,
                **options,
            )
            summaries = _summary_rows(study, summarize)
            columns = summaries[0] if summaries else _COLUMNS
            if clashes := [name for name in columns if name in names]:
                raise InputError(f"grid's {clashes[0]!r} is a column of the result: rename it.")
            rows += [{**setting, **row} for row in summaries]
            advance(1)
    return pd.DataFrame(rows, columns=[*names, *columns])


def _settings(grid: object) -> list[dict[str, Any]]:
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


def _check_summarize(summarize: object) -> None:
    if summarize is not None and not callable(summarize):
        raise InputError(f"summarize must be a function of a Study, not {summarize!r:.60}.")


def _summary_rows(study: Study, summarize: Callable[[Study], Any] | None) -> list[dict[str, Any]]:
    returned: Any = (summarize or _means)(study)
    if (
        _inputs.is_pandas(returned)
        and len(returned)
        and {*FIELDS} <= {*getattr(returned, "columns", ())}
    ):
        return returned.to_dict("records")
    return list(_rows(study, returned))


def _rows(study: Study, returned: object) -> Iterator[dict[str, Any]]:
    summaries = {returned.name: returned} if isinstance(returned, Estimate) else returned
    if not isinstance(summaries, Mapping) or not all(
        isinstance(summary, Estimate) for summary in summaries.values()
    ):
        raise InputError(
            "summarize must return a summary such as study.bias(truth=0), or a dict of them, "
            f"or study.performance(...), not {returned!r:.60}."
        )
    for name, summary in summaries.items():
        entries = zip(*(np.ravel(getattr(summary, field)) for field in FIELDS), strict=True)
        for entry, fields in enumerate(entries):
            cells = name, entry, *fields, study.replicates, study.failures
            yield dict(zip(_COLUMNS, cells, strict=True))


def run_until(
    trial: Callable[..., Any],
    monte_carlo_error: float,
    *,
    summarize: Callable[[Study], Any] | None = None,
    replicates: int = 4096,
    most_replicates: int = 10**7,
    **options: Any,
) -> Study:
    """Run a trial until no summary's Monte Carlo standard error exceeds ``monte_carlo_error``.

    Parameters
    ----------
    trial : function
        As in `run`.
    monte_carlo_error : float
    summarize : function, optional
        As in `sweep`. By default, the mean of each output.
    replicates, most_replicates : int
        The first number to try, and that at which to give up, with a warning.
    **options
        The other keywords of `run`. The result is what `run` gives with as many replicates.

    Examples
    --------
    >>> import jaxrank as jr
    >>> study = jr.montecarlo.run_until(lambda key: jr.core.sampling.normal(key, ()), 0.005)
    >>> study.replicates > 35_000, study.mean().std_error <= 0.005
    (True, True)
    """
    wanted = _inputs.real(monte_carlo_error, "monte_carlo_error")
    if wanted <= 0:
        raise InputError(f"monte_carlo_error must be above 0, not {wanted:g}.")
    _check_summarize(summarize)
    most = _inputs.whole(most_replicates, "most_replicates", 2, MOST_REPLICATES)
    count = min(_inputs.whole(replicates, "replicates", 2), most)
    while True:
        study = run(trial, replicates=count, **options)
        error = _largest_error(_summary_rows(study, summarize or _shares_or_means))
        if error <= wanted:
            return study
        needed = count * (error / wanted) ** 2
        if count == most or not math.isfinite(error):
            reason = (
                f"After {count:,} replicates the Monte Carlo error is {error:.2g}, not {wanted:g}."
            )
            if math.isfinite(needed):
                reason += f" That takes about {needed:,.0f}: raise most_replicates."
            return replace(study, notes=(*study.notes, warn(reason)))
        count = min(math.ceil(min(_MARGIN * needed, _MOST_GROWTH * count)), most)


def _shares_or_means(study: Study) -> dict[str, Estimate]:
    return {name: _share_or_mean(study, name) for name in study.outputs}


def _share_or_mean(study: Study, name: str) -> Estimate:
    """What has been 0 or 1 in every replicate so far may be a share, of something rare."""
    try:
        return study.coverage(name)
    except InputError:
        return study.mean(name)


def _largest_error(rows: list[dict[str, Any]]) -> float:
    """A share that is 0 or 1 so far has no standard error, but its interval has a width."""
    errors, lows, highs = np.array([[r[k] for r in rows] for k in ("std_error", "low", "high")])
    return float(np.where(errors == 0, (highs - lows) / critical_value(0.95), errors).max())
