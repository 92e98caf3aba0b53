"""Quantiles, trimmed means and tolerance intervals from repeated measurements.

The methods are those of Assaad and Choudhary (2013). Start with `fit`.
"""

from jaxrank.lstats._fit import RepeatedFit, fit
from jaxrank.lstats._tolerance import ToleranceInterval

__all__ = ["RepeatedFit", "ToleranceInterval", "fit"]
