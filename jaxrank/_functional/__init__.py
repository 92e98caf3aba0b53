"""A user's own statistic: checking it, differentiating it, and making an Estimate of it."""

from jaxrank._functional._curve import influence
from jaxrank._functional._linear import Linearized, checked_weights, linearize

__all__ = ["Linearized", "checked_weights", "influence", "linearize"]
