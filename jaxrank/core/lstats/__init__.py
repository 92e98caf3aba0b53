"""L-statistics of weighted points, and their inference from repeated measurements.

The statistics take ``(values, weights)`` and serve any design. Standard errors and intervals take
the `Sample` that `repeated` builds.
"""

from jaxrank.core._interval import Interval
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
from jaxrank.core.lstats._agreement import concordance, limits_of_agreement, total_deviation
from jaxrank.core.lstats._design import Sample, functional, repeated, stratified
from jaxrank.core.lstats._indicators import indicator_correlation, optimal_weights
from jaxrank.core.lstats._intervals import (
    QuantileInterval,
    cdf_interval,
    pointwise,
    quantile_interval,
)
from jaxrank.core.lstats._normal import NormalFit, normal_mle, normal_quantile
from jaxrank.core.lstats._sample import covariance
from jaxrank.core.lstats._tolerance import ToleranceLimits, tolerance_interval

__all__ = [
    "Interval",
    "NormalFit",
    "QuantileInterval",
    "Sample",
    "ToleranceLimits",
    "cdf",
    "cdf_interval",
    "concordance",
    "covariance",
    "density",
    "functional",
    "indicator_correlation",
    "interquartile_range",
    "l_statistic",
    "limits_of_agreement",
    "mean",
    "normal_mle",
    "normal_quantile",
    "optimal_weights",
    "pointwise",
    "quantile",
    "quantile_interval",
    "repeated",
    "stratified",
    "tolerance_interval",
    "total_deviation",
    "trimmed_mean",
    "winsorized_mean",
]
