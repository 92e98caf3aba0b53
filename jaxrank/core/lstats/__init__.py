"""L-statistics of weighted points, and their inference from repeated measurements."""

from jaxrank.core._weighted import (
    cdf,
    density,
    interquartile_range,
    l_statistic,
    mean,
    quantile,
    trimmed_mean,
    winsorized_mean,
)

__all__ = [
    "cdf",
    "density",
    "interquartile_range",
    "l_statistic",
    "mean",
    "quantile",
    "trimmed_mean",
    "winsorized_mean",
]
