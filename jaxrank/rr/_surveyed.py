"""The fit of individual answers that have weights, strata or clusters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._engine.surveyed import Surveyed, few_clusters, refuse_complex
from jaxrank._inputs.sampling import Sampling
from jaxrank._results import Estimate, Summary
from jaxrank._spelling import option
from jaxrank.core.rr._complex import ComplexSurvey
from jaxrank.rr._fit import ResponseFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SurveyedResponses(Surveyed, ResponseFit):  # type: ignore[misc]
    _sampling: Sampling  # sample after sample

    def plot(
        self, ax: "Axes | None" = None, *, level: float = 0.95, method: str = "finite"
    ) -> "Axes":
        """Draw the raw and the monotone curve, with the `pointwise` intervals."""
        if method != "finite":
            self.band()  # refuses
        return self._drawn_with(self.pointwise(level), ax)

    def _sample_weights(self) -> list[NDArray]:
        return np.split(self._sampling.weights, self.sizes.cumsum()[:-1])

    def _design_of(self, survey: Any, used: NDArray) -> ComplexSurvey:
        """The answers come first in a survey, and the rows after them add no variance."""
        rows = np.flatnonzero(np.isin(np.repeat(np.arange(len(self.sizes)), self.sizes), used))
        parts: list[Any] = [*survey, self._sampling.layout(rows, len(survey.values))]
        return ComplexSurvey(*parts)

    def _of_two_answers(
        self,
        kernel: Callable[..., Any],
        name: str,
        columns: list[int],
        level: float,
        estimator: str,
    ) -> Estimate:
        if estimator == "u":
            refuse_complex(
                f"An unbiased {name}", f"Use the V-statistic, {option('estimator', 'v')}."
            )
        return super()._of_two_answers(kernel, name, columns, level, estimator)

    def _doubts(self) -> tuple[str, ...]:
        return super()._doubts() + few_clusters(self._scaled[0].layout)

    def _summary(self) -> Summary:
        return self._scheme.summary((str(self._sampling), *self.notes))
