"""Randomized response, after Sen (1973). `pool` makes the `Survey` that the estimators take.

>>> import jaxrank as jr
>>> survey = jr.core.rr.pool(([1.0, 2.0, 6.0], [4.0, 6.0, 8.0]), [0.8, 0.2])
>>> round(float(jr.core.rr.mean(survey).estimate), 4)
2.0
"""

from jaxrank.core.rr._categorical import categorical, prevalence
from jaxrank.core.rr._complex import weighted
from jaxrank.core.rr._curves import cdf, half_width, joint_cdf, pointwise, raw_cdf
from jaxrank.core.rr._design import Survey, pool
from jaxrank.core.rr._logistic import logistic_regression
from jaxrank.core.rr._matrix import (
    cdf_variance,
    coefficients,
    design_matrix,
    exact_variance,
    mean_variance,
    variance_inflation,
)
from jaxrank.core.rr._mechanism import prevalence_variance
from jaxrank.core.rr._of_survey import (
    Statistic,
    covariance,
    functional,
    incomplete_statistic,
    kendall_tau,
    mean,
    mixed_statistic,
    monotone_functional,
    quantile,
    quantile_interval,
    trimmed_mean,
    u_statistic,
    v_statistic,
    variance,
)
from jaxrank.core.rr._scrambled import scrambled_variance, scrambling, unscramble

__all__ = [
    "Statistic",
    "Survey",
    "categorical",
    "cdf",
    "cdf_variance",
    "coefficients",
    "covariance",
    "design_matrix",
    "exact_variance",
    "functional",
    "half_width",
    "incomplete_statistic",
    "joint_cdf",
    "kendall_tau",
    "logistic_regression",
    "mean",
    "mean_variance",
    "mixed_statistic",
    "monotone_functional",
    "pointwise",
    "pool",
    "prevalence",
    "prevalence_variance",
    "quantile",
    "quantile_interval",
    "raw_cdf",
    "scrambled_variance",
    "scrambling",
    "trimmed_mean",
    "u_statistic",
    "unscramble",
    "v_statistic",
    "variance",
    "variance_inflation",
    "weighted",
]
