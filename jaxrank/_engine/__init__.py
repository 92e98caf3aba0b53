"""What every fit of a distribution can do, written once on the core's `Design`."""

from jaxrank._engine.comparison import auc, compare, compare_distributions
from jaxrank._engine.fit import DistributionFit

__all__ = ["DistributionFit", "auc", "compare", "compare_distributions"]
