"""The fit of subjects that were drawn within strata."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from jaxrank._engine.surveyed import Surveyed, few_clusters, refuse_complex
from jaxrank._inputs.sampling import Sampling
from jaxrank._results import Estimate, Summary
from jaxrank.core._rows import WeightedSample
from jaxrank.lstats._fit import RepeatedFit


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StratifiedFit(Surveyed, RepeatedFit):  # type: ignore[misc]
    _sampling: Sampling

    def _quantile_intervals(self, probability: NDArray, level: float) -> Estimate:
        return self._inverted(probability, level, *self._for_quantiles())

    def _optimal_sample(self, x: float) -> NoReturn:
        refuse_complex("The optimal weighting", "Keep the design's own weights.")

    @property
    def _scaled(self) -> tuple[Any, float]:
        values, weights = self._sample[:2]
        layout = self._sampling.layout(np.arange(self.n_measurements), len(values))
        return WeightedSample(values, weights, layout), self._unit

    def _doubts(self) -> tuple[str, ...]:
        return self.notes + few_clusters(self._scaled[0].layout)

    def _summary(self) -> Summary:
        plain = super()._summary()
        return plain._replace(rows=[*plain.rows, ["strata", self._sampling.strata.max() + 1]])
