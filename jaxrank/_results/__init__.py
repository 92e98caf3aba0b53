"""The frozen results that the eager modules return."""

from jaxrank._results.band import Band, step_values
from jaxrank._results.display import Result, Summary
from jaxrank._results.estimate import (
    ALTERNATIVES,
    Estimate,
    HypothesisTest,
    critical_multiplier,
    p_value_for,
    quantile_name,
    wald_estimate,
)

__all__ = [
    "ALTERNATIVES",
    "Band",
    "Estimate",
    "HypothesisTest",
    "Result",
    "Summary",
    "critical_multiplier",
    "p_value_for",
    "quantile_name",
    "step_values",
    "wald_estimate",
]
