"""The result of a mixture fit."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._results import Estimate, HypothesisTest, Summary
from jaxrank._results.digits import supported, uncertainty
from jaxrank._runtime import compiled, eager
from jaxrank.core.mixture._fit import inverted_interval, misclassification
from jaxrank.mixture._classification import Classification
from jaxrank.mixture._pictures import draw_samples

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_DEVIATIONS, _HALVINGS = 8.0, 36  # beyond 8, a level rounds to 1

_interval, _misclassification = compiled(inverted_interval), compiled(misclassification)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MixtureFit(Estimate):
    """The share of the first population in the mixed sample.

    Attributes
    ----------
    estimate, unclipped : float
        The rate within [0, 1], and before it was moved there.
    std_error : float
        By Chatterjee's (1972) equation (4.27), or (3.7) along another direction.
    low, high : float
        The interval to report. It allows for the direction having been fitted, holds near 0 and 1,
        and is all of [0, 1] if the populations cannot be told apart.
    wald_low, wald_high : float
        The estimate plus or minus a multiple of the standard error, cut to [0, 1].
    estimator : str
        "optimised", "fixed", "quadratic" or "learned".
    root_count : int
        How many solutions of the estimating equation lie in [0, 1].
    separated : bool
        Whether the reference samples can be told apart at this level.
    goodness_of_fit : HypothesisTest
        That the mixed sample is a mixture of these two populations at all.
    variables : tuple
        The names of the columns that were used, or else their positions.
    score_names : tuple of str
    direction : ndarray
        The coefficient of each score, with unit length and the first population lying higher.
    projections : tuple of ndarray
        The units of the mixed, first and second samples along the direction.
    sizes, labels : tuple
        Of the mixed, first and second samples.
    difference, first_covariance, second_covariance : ndarray
        The second sample's mean scores less the first's, and each one's covariance matrix, as
        ``jr.core.mixture.variance`` takes them. A score beyond 1e30 or below 1e-30 in size is
        rescaled here, and one that was left out is zero.
    """

    unclipped: float
    wald_low: float
    wald_high: float
    estimator: str
    root_count: int
    separated: bool
    goodness_of_fit: HypothesisTest
    score_names: tuple[str, ...]
    direction: np.ndarray
    projections: tuple[np.ndarray, ...]
    sizes: tuple[int, ...]
    labels: tuple[str, ...]
    difference: np.ndarray
    first_covariance: np.ndarray
    second_covariance: np.ndarray
    variables: tuple[Any, ...] = ()
    _tested: Any = None  # what the core's `inverted_interval` takes

    def __post_init__(self) -> None:
        super().__post_init__()
        for projection in self.projections:
            projection.flags.writeable = False

    @eager("jr.core.mixture.fit")
    def test(self, value: float = 0.0, *, alternative: str = "two-sided") -> HypothesisTest:
        """The test that the rate is ``value``, which rejects just where the interval leaves it out.

        At 0 or 1 it asks whether the mixed sample could come from one population alone.
        """
        value = _inputs.real(value, "value")
        if self._tested is None or np.isnan(self.estimate):
            return super().test(value, alternative=alternative)

        def rejects(z: float) -> bool:
            low, high, _ = _interval(*self._tested, np.float64(math.erf(z / math.sqrt(2))))
            return not min(low, self.estimate) <= value <= max(high, self.estimate)

        # The fit's own level comes first, so that the two agree though rounding should not.
        if self.low <= value <= self.high:
            rejected, accepted = 0.0, self._critical_value * (1 - 1e-9)
        else:
            rejected, accepted = self._critical_value, _MOST_DEVIATIONS
        for _ in range(_HALVINGS):
            middle = (rejected + accepted) / 2
            rejected, accepted = (middle, accepted) if rejects(middle) else (rejected, middle)
        error = abs(self.estimate - value) / ((rejected + accepted) / 2) or 1.0
        return self._student_test(value, error, alternative, self.method)

    @eager("jr.core.mixture.fit")
    def classify(self) -> Classification:
        """Assign the mixed sample to the nearer population, supposing it is wholly from one.

        The error rates are for large samples, along a score that was fitted without each unit.
        """
        if np.isnan(self.estimate):
            raise InputError("The reference samples have the same mean score: there is no rule.")
        notes = self.notes
        if self.low > 0 and self.high < 1:
            notes += (warn("The rate's interval leaves out both 0 and 1: the sample seems mixed."),)
        if_first, if_second = map(float, _misclassification(*self._tested))
        return Classification(
            population=self.labels[1 if self.estimate > 0.5 else 2],
            error_rate=(if_first + if_second) / 2,
            error_if_first=if_first,
            error_if_second=if_second,
            notes=notes,
        )

    def to_frame(self) -> "pd.DataFrame":
        """The rate, both intervals and the p-value of the goodness of fit, as one row."""
        names = ("unclipped", "wald_low", "wald_high", "estimator")
        frame = super().to_frame().assign(**{name: getattr(self, name) for name in names})
        return frame.assign(goodness_of_fit=self.goodness_of_fit.p_value)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the three samples along the direction, and the mixture that was fitted."""
        return draw_samples(ax, self, self.projections, self.labels, self.estimator == "learned")

    def _summary(self) -> Summary:
        level = f"{self.level * 100:g}%"
        sizes = ", ".join(f"{n} {label}" for n, label in zip(self.sizes, self.labels, strict=True))
        shown = partial(supported, error=uncertainty(self.std_error, self.low, self.high))
        rows = [("estimate", shown(self.estimate))]
        if self.unclipped < 0 or self.unclipped > 1:
            rows.append(("unclipped", shown(self.unclipped)))
        rows += [
            ("std_error", shown(self.std_error)),
            (f"{level} interval", f"{shown(self.low)} to {shown(self.high)} ({self.method})"),
            (f"{level} Wald interval", f"{shown(self.wald_low)} to {shown(self.wald_high)}"),
            ("goodness of fit", f"p = {self.goodness_of_fit.p_value:.3g}"),
            ("units", sizes),
        ]
        if any(isinstance(variable, str) for variable in self.variables):
            rows.append(("variables", listed(self.variables)))
        title = f"Share of {self.labels[1]} in {self.labels[0]} ({self.estimator})"
        return Summary(title, (), rows, self.notes)
