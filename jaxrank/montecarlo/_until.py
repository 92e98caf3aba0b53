"""Running a study until it is precise enough."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate, critical_multiplier
from jaxrank.montecarlo._run import MOST_REPLICATES, run
from jaxrank.montecarlo._study import Study
from jaxrank.montecarlo._sweep import check_summarize, summary_rows

_MARGIN, _MOST_GROWTH = 1.1, 100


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
    check_summarize(summarize)
    most = _inputs.whole(most_replicates, "most_replicates", 2, MOST_REPLICATES)
    count = min(_inputs.whole(replicates, "replicates", 2), most)
    while True:
        study = run(trial, replicates=count, **options)
        error = _largest_error(summary_rows(study, summarize or _means))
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


def _means(study: Study) -> dict[str, Estimate]:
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
    return float(np.where(errors == 0, (highs - lows) / critical_multiplier(0.95), errors).max())
