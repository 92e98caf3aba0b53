"""Pointwise intervals and simultaneous bands of a fit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._compiling import compiled
from jaxrank._eager import pad
from jaxrank._errors import warn
from jaxrank._results import Band
from jaxrank.core import rss as core
from jaxrank.core.rss._pointwise import effective_size, score_bounds
from jaxrank.rss import _kolmogorov
from jaxrank.rss._bounds import bounds_at
from jaxrank.rss._study import Study

PERFECT = "Assumes perfect ranking."
ROBUST = "Holds for any quality of ranking, in large samples."

_wald_bounds, _score_bounds = compiled(core.wald_bounds), compiled(score_bounds)
_unranked_size = compiled(core.unranked_size)


def exact_pointwise(study: Study, level: float, side: str) -> Band:
    sample = study.only_sample("Exact intervals")
    low, high = bounds_at(sample.strata, np.r_[0, sample.totals], level, side)
    return _band(study, sample.estimate("moment"), low, high, level, "exact", (PERFECT,))


def wald_pointwise(study: Study, level: float, variance: str) -> Band:
    sample = study.only_sample("Wald intervals")
    if study.estimator == "naive" and study.design == "jps":
        sample = study.unranked
    notes = (warn(f"{bias} These intervals may miss F."),) if (bias := study.bias()) else ()
    spread = sample.at_each_value(
        core.pointwise_variance, estimator=sample.estimator, variance=variance
    )
    bounds = _wald_bounds(pad(sample.curve), pad(spread), level)
    low, high = (np.r_[0, np.asarray(end)[: len(spread)]] for end in bounds)
    flat = np.r_[True, ~(spread > 0)]
    low[flat], high[flat] = bounds_at(
        sample.strata, np.r_[0, sample.totals][flat], level, "two-sided"
    )
    filled = "Where the estimated variance is 0, as at both ends, the exact interval is given."
    return _band(study, sample.curve, low, high, level, "wald", (*notes, filled))


def robust_limits(study: Study, level: float) -> tuple[NDArray, NDArray, NDArray]:
    """The centre at each value, and the limits there and, first, left of all values."""
    study = study.for_any_ranking()
    samples, centre = study.samples, study.curve
    # The variance of the rankers' mean is at most the mean of their variances.
    size = 1 / np.mean([1 / sample.at_each_value(effective_size) for sample in samples], axis=0)
    bounds = _score_bounds(pad(np.r_[0, centre]), pad(np.r_[size[-1], size], fill=1), level)
    low, high = (np.asarray(end)[: len(centre) + 1] for end in bounds)
    # Widening makes the limits rise with x, and cannot lower their coverage.
    return centre, np.minimum.accumulate(low[::-1])[::-1], np.maximum.accumulate(high)


def robust_pointwise(study: Study, level: float) -> Band:
    return _band(study, *robust_limits(study, level), level, "robust", (ROBUST,))


def perfect_band(study: Study, level: float, method: str, replicates: Any, seed: Any) -> Band:
    sample = study.only_sample("Bands under perfect ranking")
    plan = _kolmogorov.make_plan(sample.strata, study.estimator, method, replicates, seed, level)
    width = _kolmogorov.half_width(plan, level)
    return _even_band(
        study, sample.curve, float(width), level, width.method, PERFECT, width.monte_carlo_error
    )


def robust_band(study: Study, level: float) -> Band:
    from scipy.stats import kstwo

    centre, size = robust_reference(study)
    return _even_band(study, centre, float(kstwo.ppf(level, size)), level, "robust", ROBUST)


def robust_reference(study: Study) -> tuple[NDArray, int]:
    """A consistent estimate, and the size of a simple random sample that errs at least as much."""
    study = study.for_any_ranking()
    sizes = [_unranked_size(s.strata.counts, curves=s.strata.curves) for s in study.samples]
    return study.curve, int(min(map(float, sizes)) * (1 + 1e-12))


def _even_band(
    study: Study,
    centre: NDArray,
    half_width: float,
    level: float,
    method: str,
    note: str,
    error: float | None = None,
) -> Band:
    low, high = (np.clip(np.r_[0, centre] + side * half_width, 0, 1) for side in (-1, 1))
    return _band(
        study,
        centre,
        low,
        high,
        level,
        method,
        (note,),
        half_width=half_width,
        monte_carlo_error=error,
    )


def _band(
    study: Study,
    centre: NDArray,
    low: NDArray,
    high: NDArray,
    level: float,
    method: str,
    notes: tuple[str, ...],
    **simultaneous: Any,
) -> Band:
    return Band(
        x=study.x,
        estimate=centre,
        low=low[1:],
        high=high[1:],
        level=level,
        method=method,
        notes=notes,
        _before=(float(low[0]), float(high[0])),
        **simultaneous,
    )
