"""The base of every fit of a distribution."""

from jaxrank._engine.curve import CurveInference
from jaxrank._engine.equations import Equations
from jaxrank._engine.statistics import Statistics
from jaxrank._engine.tuples import TupleStatistics


class DistributionFit(Statistics, CurveInference, TupleStatistics, Equations):
    """What ranked, repeated and randomized-response fits share. Each family's ``fit`` makes one."""
