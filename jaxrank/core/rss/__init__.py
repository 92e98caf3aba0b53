"""Ranked set samples: estimators, variances, exact intervals and bands."""

from jaxrank.core.rss._asymptotics import (
    asymptotic_covariance,
    asymptotic_variance,
    efficiency_bound,
    judged_tails,
    relative_precision,
)
from jaxrank.core.rss._bands import critical_value, kolmogorov_distance
from jaxrank.core.rss._curves import Curves
from jaxrank.core.rss._estimators import estimate, moment, naive, npmle, stratified
from jaxrank.core.rss._exact import exact_bounds, p_values, quantile_positions
from jaxrank.core.rss._of_tally import compare, functional, mean, quantile_interval, variance
from jaxrank.core.rss._pointwise import (
    pointwise_variance,
    robust_bounds,
    robust_half_width,
    unranked_size,
    wald_bounds,
)
from jaxrank.core.rss._rows import ranked
from jaxrank.core.rss._samples import Tally, tally, weights
from jaxrank.core.rss._simulated import kolmogorov_test, ranking_test, simulated_critical_value

__all__ = [
    "Curves",
    "Tally",
    "asymptotic_covariance",
    "asymptotic_variance",
    "compare",
    "critical_value",
    "efficiency_bound",
    "estimate",
    "exact_bounds",
    "functional",
    "judged_tails",
    "kolmogorov_distance",
    "kolmogorov_test",
    "mean",
    "moment",
    "naive",
    "npmle",
    "p_values",
    "pointwise_variance",
    "quantile_interval",
    "quantile_positions",
    "ranked",
    "ranking_test",
    "relative_precision",
    "robust_bounds",
    "robust_half_width",
    "simulated_critical_value",
    "stratified",
    "tally",
    "unranked_size",
    "variance",
    "wald_bounds",
    "weights",
]
