"""Randomized response: the distribution behind a sensitive question, after Sen (1973)."""

from jaxrank.rr._fit import ResponseFit
from jaxrank.rr._grouped import GroupedFit, fit_grouped
from jaxrank.rr._samples import fit

__all__ = ["GroupedFit", "ResponseFit", "fit", "fit_grouped"]
