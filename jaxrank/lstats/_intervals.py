"""A fit's compiled intervals, with a warning or a refusal wherever the sample is too small."""

from dataclasses import replace

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine import curve
from jaxrank._engine.curve import tolerance_options
from jaxrank._engine.sample import IntervalOptions, Sample, with_warning
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate, ToleranceInterval, quantile_name
from jaxrank._runtime import compiled
from jaxrank._spelling import argument, option
from jaxrank.core import lstats as core
from jaxrank.core._design import Design
from jaxrank.core.lstats import QuantileInterval
from jaxrank.core.lstats._tolerance import METHODS
from jaxrank.lstats._data import Weighted, at_points
from jaxrank.lstats._normal import mee_interval

_quantile_interval = compiled(core.quantile_interval)
indicator_correlation = compiled(core.indicator_correlation)
optimal_weights = compiled(core.optimal_weights)
pointwise = compiled(core.pointwise, static=("method",))
_tolerance_limits = compiled(core.tolerance_interval, static=("side", "method"))
_FEWEST_IN_WINDOW = 4
_FEWEST_FOR_THE_PAPER = 500


@compiled
def _density_ratio(design: Design, x: NDArray, bandwidth: float) -> jax.Array:
    """The density at the usual bandwidth, over that at another."""
    values, weights = design.points()
    usual = core.density(values, weights, x, design.size)
    return usual / core.density(values, weights, x, bandwidth=bandwidth)


def quantiles(
    sample: Sample,
    steps: curve.Steps,
    probability: NDArray,
    options: IntervalOptions,
    bandwidth: float | None,
) -> Estimate:
    if options.calibrated or sample.is_survey:
        result = curve.quantiles(sample, probability, options, options.method or "inverted wilson")
    else:
        result = _order_statistics(sample, probability, options.level)
    if bandwidth is None or not np.all(result.std_error):
        return result
    if (width := _inputs.real(bandwidth, "bandwidth")) <= 0:
        raise InputError(f"bandwidth must be positive, not {width:g}.")
    ratios = at_points(
        lambda x: _density_ratio(sample.design, x, width / sample.scale),
        np.divide(result.estimate, sample.scale),
    )
    if not np.isfinite(ratios).all():
        raise InputError(f"bandwidth={width:g} is too small to tell beside these values.")
    result = replace(result, std_error=result.std_error * ratios)
    first, last = np.searchsorted(steps.x, np.add.outer([-width, width], result.estimate))
    if (last - first >= _FEWEST_IN_WINDOW).all():
        return result
    reason = f"bandwidth={width:g} takes in very few values, so the standard error is rough."
    return with_warning(result, reason)


def by_theorem_2(sample: Sample, probability: NDArray, level: float) -> QuantileInterval:
    return at_points(lambda p: _quantile_interval(sample.design, p, level), probability)


def _order_statistics(sample: Sample, probability: NDArray, level: float) -> Estimate:
    limits, notes = by_theorem_2(sample, probability, level), sample.notes()
    estimate, std_error, low, high = (np.asarray(entry) * sample.scale for entry in limits[:4])
    for beyond, limit, extreme in (
        (limits.low_probability <= 0, "lower", "minimum"),
        (limits.high_probability > 1, "upper", "maximum"),
    ):
        if np.any(beyond):
            name = quantile_name(probability[beyond])
            notes += (
                warn(
                    f"There are too few subjects to bound the {name}: the {limit} limit shown is "
                    f"only the sample {extreme}, and the interval may cover far less than "
                    f"{level * 100:g}%."
                ),
            )
    collapsed = low == high
    if np.any(constant := std_error == 0):
        low, high = np.where(constant, np.nan, low), np.where(constant, np.nan, high)
        notes += (
            warn("All values are equal, so the standard error is 0 and no interval is given."),
        )
    elif np.any(collapsed):
        notes += (
            warn(
                f"Both limits for the {quantile_name(probability[collapsed])} fall on one value. "
                "The method assumes continuous data: ties have left the interval no width."
            ),
        )
    return Estimate(
        estimate=estimate,
        std_error=std_error,
        low=low,
        high=high,
        level=level,
        method="order statistics",
        name=quantile_name(probability),
        notes=notes,
        _of_quantiles=True,
    )


def tolerance_interval(
    fit: Weighted, content: float, level: float, side: str, method: str, lower_share: float
) -> ToleranceInterval:
    """See `RepeatedFit.tolerance_interval`."""
    content, level, lower_share = tolerance_options(content, level, side, lower_share)
    if _inputs.choice(method, "method", (*METHODS, "mee")) == "mee":
        if lower_share != 0.5:
            raise InputError(
                f"Mee's interval is symmetric, and takes no {argument('lower_share')}."
            )
        return mee_interval(fit, content, level, side)
    subjects = len(fit.counts)
    independent = subjects == len(fit.values) and fit.is_exchangeable
    if method == "wilks" and not independent:
        raise InputError(
            f"{option('method', 'wilks')} needs one measurement a subject, with equal weights. "
            "Use 'calibrated', which extends it to repeated measurements."
        )
    method = "wilks" if independent else method
    limits = _tolerance_limits(
        fit.sample.design, content, level, side=side, method=method, lower_share=lower_share
    )
    low, high, below, above, size, needed = (float(entry) for entry in limits)
    if np.isnan(below):
        raise InputError(
            f"{subjects} subjects are too few for a tolerance interval with "
            f"{option('content', content)} and {option('level', level)}. "
            f"{'At least' if independent else 'About'} {needed:,.0f} subjects would do; or lower "
            "the content or the level."
        )
    notes = fit.notes
    if method in ("logit", "plain") and subjects < _FEWEST_FOR_THE_PAPER:
        notes += (
            warn(
                f"With fewer than {_FEWEST_FOR_THE_PAPER} subjects, the {method} tolerance "
                "interval is likely to cover less often than stated. "
                f"{option('method', 'calibrated')} allows for that."
            ),
        )
    # Would the subjects still do if each were worth only one measurement?
    if not independent and (needed - 1) * size / subjects > subjects:
        notes += (
            warn(
                f"{subjects} subjects support this tolerance interval only because their "
                f"repeated measurements seem to be worth {size:.0f} independent ones. If they are "
                "more alike than they seem, it covers less often than stated."
            ),
        )
    if low == high:
        notes += (
            warn("Both tolerance limits fall on one value: the method assumes continuous data."),
        )
    return ToleranceInterval(
        low=low * float(fit.sample.scale),
        high=high * float(fit.sample.scale),
        content=content,
        level=level,
        side=side,
        method=method,
        low_probability=below,
        high_probability=above,
        effective_size=size,
        notes=notes,
    )
