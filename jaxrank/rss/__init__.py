"""Ranked set samples, judgement post-stratified samples and double ranked set samples."""

from jaxrank.rss._bands import exact_bounds
from jaxrank.rss._draw import draw
from jaxrank.rss._efficiency import (
    asymptotic_covariance,
    asymptotic_variance,
    efficiency_bound,
    relative_efficiency,
    relative_precision,
)
from jaxrank.rss._fit import compare, fit, fit_table
from jaxrank.rss._kolmogorov import CriticalValue, critical_value
from jaxrank.rss._result import RankedSetFit

__all__ = [
    "CriticalValue",
    "RankedSetFit",
    "asymptotic_covariance",
    "asymptotic_variance",
    "compare",
    "critical_value",
    "draw",
    "efficiency_bound",
    "exact_bounds",
    "fit",
    "fit_table",
    "relative_efficiency",
    "relative_precision",
]
