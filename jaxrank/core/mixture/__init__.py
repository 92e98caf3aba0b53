"""The share of one population in a mixture of two: Chatterjee (1972).

Rows are units. The samples come in the order mixed, first, second, and ``weights`` holds a vector
for each: a weight counts as that many copies of its row, so a zero is padding.
"""

from jaxrank.core.mixture._fit import Fit, fit, fit_learned
from jaxrank.core.mixture._goodness import goodness_of_fit
from jaxrank.core.mixture._learned import learned_scores
from jaxrank.core.mixture._moments import Moments, moments, variance
from jaxrank.core.mixture._rate import rate
from jaxrank.core.mixture._scores import rank_scores

__all__ = [
    "Fit",
    "Moments",
    "fit",
    "fit_learned",
    "goodness_of_fit",
    "learned_scores",
    "moments",
    "rank_scores",
    "rate",
    "variance",
]
