"""A user's own statistic: checking it and differentiating it."""

from jaxrank._functional._curve import influence
from jaxrank._functional._linear import checked_weights, linearize

__all__ = ["checked_weights", "influence", "linearize"]
