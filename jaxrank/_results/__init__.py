"""The frozen results that the eager modules return."""

from jaxrank._results.band import Band, even_band, step_values
from jaxrank._results.coefficients import Coefficients
from jaxrank._results.display import Result, Summary
from jaxrank._results.estimate import (
    ALTERNATIVES,
    Estimate,
    HypothesisTest,
    critical_multiplier,
    normal_tails,
    quantile_name,
    simulation_note,
    tailed_test,
    wald_estimate,
)
from jaxrank._results.inversion import Calibration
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
    "critical_multiplier",
    "even_band",
    "normal_tails",
    "quantile_name",
    "simulation_note",
    "step_values",
    "tailed_test",
    "wald_estimate",
]
