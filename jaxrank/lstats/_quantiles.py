"""Quantiles of repeated measurements, with a warning wherever the sample falls short of them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine import curve
from jaxrank._engine.sample import IntervalOptions, Sample, with_warning
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate, quantile_name
from jaxrank.core.lstats import QuantileInterval
from jaxrank.lstats import _kernels

_FEWEST_IN_WINDOW = 4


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
    ratios = _kernels.at_points(
        lambda x: _kernels.density_ratio(sample.design, x, width / sample.scale),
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
    return _kernels.at_points(
        lambda p: _kernels.quantile_interval(sample.design, p, level), probability
    )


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
