"""The frozen results that the eager modules return."""

from jaxrank._results.band import Band, step_values
from jaxrank._results.display import Result, Summary
from jaxrank._results.estimate import Estimate, HypothesisTest, critical_multiplier, wald_estimate

__all__ = [
    "Band",
    "Estimate",
    "HypothesisTest",
    "Result",
    "Summary",
    "critical_multiplier",
    "step_values",
    "wald_estimate",
]
