"""Randomized response, after Sen (1973). `pool` makes the `Survey` that the estimators take.

>>> import jaxrank as jr
>>> survey = jr.core.rr.pool(([1.0, 2.0, 6.0], [4.0, 6.0, 8.0]), [0.8, 0.2])
>>> round(float(jr.core.rr.mean(survey).estimate), 4)
2.0
"""

from jaxrank.core.rr._bands import half_width
from jaxrank.core.rr._curves import cdf, pointwise, raw_cdf
from jaxrank.core.rr._design import Survey, pool
from jaxrank.core.rr._joint import joint_cdf
from jaxrank.core.rr._matrix import (
    cdf_variance,
    coefficients,
    design_matrix,
    mean_variance,
    variance_inflation,
)
from jaxrank.core.rr._of_survey import (
    Statistic,
    covariance,
    functional,
    incomplete_statistic,
    kendall_tau,
    mean,
    monotone_functional,
    quantile,
    quantile_interval,
    trimmed_mean,
    u_statistic,
    v_statistic,
    variance,
)

__all__ = [
    "Statistic",
    "Survey",
    "cdf",
    "cdf_variance",
    "coefficients",
    "covariance",
    "design_matrix",
    "functional",
    "half_width",
    "incomplete_statistic",
    "joint_cdf",
    "kendall_tau",
    "mean",
    "mean_variance",
    "monotone_functional",
    "pointwise",
    "pool",
    "quantile",
    "quantile_interval",
    "raw_cdf",
    "trimmed_mean",
    "u_statistic",
    "v_statistic",
    "variance",
    "variance_inflation",
]
