"""Theorem 2's quantile intervals, with a warning wherever the sample falls short of them."""

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import warn
from jaxrank._results import Estimate, quantile_name
from jaxrank.core.lstats import QuantileInterval


def quantile_estimate(
    found: QuantileInterval,
    probability: NDArray,
    *,
    unit: float,
    level: float,
    notes: tuple[str, ...],
) -> Estimate:
    """Wrap the core's result, whose values are in multiples of ``unit``."""
    estimate, std_error, low, high = (np.asarray(entry) * unit for entry in found[:4])
    for beyond, limit, extreme in (
        (found.low_probability <= 0, "lower", "minimum"),
        (found.high_probability > 1, "upper", "maximum"),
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
