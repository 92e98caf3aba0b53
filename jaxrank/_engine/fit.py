"""The base of every fit of a distribution."""

from copy import copy
from functools import partial
from typing import Self

from jaxrank._engine.curve import CurveInference
from jaxrank._engine.equations import Equations
from jaxrank._engine.statistics import Statistics
from jaxrank._engine.tuples import TupleStatistics
from jaxrank._runtime import rehearse

_MOST_REHEARSED = 512  # values


class DistributionFit(Statistics, CurveInference, TupleStatistics, Equations):
    """What ranked, repeated and randomized-response fits share. Each family's ``fit`` makes one."""

    def _rehearsed(self, values: int, *others: str) -> Self:
        """This fit. If it is its family's first small one, its longest programs are begun.

        Those are the named methods', and then the median's.
        """
        if values <= _MOST_REHEARSED:
            twin = copy(self)
            questions = [*(getattr(twin, name) for name in others), partial(twin.quantile, 0.5)]
            rehearse(type(self).__name__, questions)
        return self
