"""The share of one population in a mixture of two: Chatterjee (1972)."""

from jaxrank.core.mixture._moments import Moments, moments, variance

__all__ = ["Moments", "moments", "variance"]
