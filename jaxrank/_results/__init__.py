"""The frozen results that the eager modules return."""

from jaxrank._results.band import Band, draw_limits, even_band, pointwise_band, step_values
from jaxrank._results.coefficients import Coefficients
from jaxrank._results.display import Result, Summary
from jaxrank._results.estimate import (
    ALTERNATIVES,
    Estimate,
    HypothesisTest,
    critical_value,
    estimate_of,
    normal_tails,
    quantile_name,
    simulation_note,
    tailed_test,
    wald_estimate,
)
from jaxrank._results.inversion import Calibration, inverted_z
from jaxrank._results.tolerance import ToleranceInterval

__all__ = [
    "ALTERNATIVES",
    "Band",
    "Calibration",
    "Coefficients",
    "Estimate",
    "HypothesisTest",
    "Result",
    "Summary",
    "ToleranceInterval",
    "critical_value",
    "draw_limits",
    "estimate_of",
    "even_band",
    "inverted_z",
    "normal_tails",
    "pointwise_band",
    "quantile_name",
    "simulation_note",
    "step_values",
    "tailed_test",
    "wald_estimate",
]
