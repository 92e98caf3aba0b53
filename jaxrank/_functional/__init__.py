"""A user's own statistic, score or kernel: checking it and differentiating it."""

from jaxrank._functional._curve import influence
from jaxrank._functional._linear import Rows, linearize
from jaxrank._functional._programs import Points
from jaxrank._functional._scores import checked_kernel, checked_score

__all__ = ["Points", "Rows", "checked_kernel", "checked_score", "influence", "linearize"]
