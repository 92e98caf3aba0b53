"""Ranked set samples: estimators, variances, exact intervals and bands."""

from jaxrank.core.rss._asymptotics import (
    asymptotic_covariance,
    asymptotic_variance,
    efficiency_bound,
    judged_tails,
    relative_precision,
)
from jaxrank.core.rss._curves import Curves
from jaxrank.core.rss._estimators import estimate, moment, naive, npmle, stratified
from jaxrank.core.rss._exact import exact_bounds, p_values, quantile_positions

__all__ = []
