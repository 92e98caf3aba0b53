"""The part of a fit that concerns its distribution function."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine import DistributionFit
from jaxrank._errors import InputError, warn
from jaxrank._results import Band, Estimate, Summary, step_values
from jaxrank._results.digits import plain
from jaxrank._runtime import eager
from jaxrank._spelling import option
from jaxrank.core import lstats as core
from jaxrank.core.lstats._intervals import CDF_METHODS
from jaxrank.lstats import _kernels

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_SUBJECTS = 10
_MOST_COMPARISONS = 10**9


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Distribution(DistributionFit):
    """The weighted distribution function (1). `RepeatedFit` adds its quantiles and picture."""

    values: NDArray
    subjects: NDArray
    weights: NDArray
    labels: NDArray
    counts: NDArray
    weighting: str
    notes: tuple[str, ...]
    _variable: str
    _sample: core.Sample
    _unit: float  # of the sample's values

    @property
    def n_subjects(self) -> int:
        """The number of subjects."""
        return len(self.labels)

    @property
    def n_measurements(self) -> int:
        """The number of measurements."""
        return len(self.values)

    @eager("jr.core.lstats.cdf")
    def cdf(self, x: ArrayLike) -> NDArray:
        """The estimated share of the population at or below each x."""
        return step_values(*self._steps, x)

    @eager("jr.core.lstats.pointwise")
    def pointwise(self, level: float = 0.95, *, method: str = "wilson") -> Band:
        """Confidence intervals for the distribution function, each valid at its own point.

        ``method`` is "wilson", the score interval at the effective sample size, or "wald", which
        covers too seldom in the tails and has no width outside the data.
        """
        level = _inputs.confidence_level(level)
        method = _inputs.choice(method, "method", CDF_METHODS)
        ordered, found = _kernels.pointwise(self._sample, level, method=method)
        x, estimate = self._steps
        rows = np.searchsorted(np.asarray(ordered), x / self._unit)
        low, high = np.asarray(found.low)[rows], np.asarray(found.high)[rows]
        notes = self._doubts()
        if method == "wald":
            notes += (
                f"Wald intervals have no width outside the data; {option('method', 'wilson')} "
                "covers there.",
            )
        return Band(
            x=x,
            estimate=estimate,
            low=np.minimum(low, estimate),
            high=np.maximum(high, estimate),
            level=level,
            method=method,
            notes=notes,
            _before=(0.0, 1 - float(low[-1])),
        )

    @eager("jr.core.proportion")
    def proportion(
        self,
        x: float | None = None,
        *,
        at_most: float | None = None,
        above: float | None = None,
        optimal: bool = False,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """The share ``at_most`` (or ``x``) or ``above`` a value, with Wilson's interval.

        With none, it is that of ones in 0/1 data. With ``optimal``, the fit's weights give way to
        the `optimal_weights` for this value.
        """
        if not _inputs.flag(optimal, "optimal"):
            return super().proportion(
                x, at_most=at_most, above=above, level=level, method=method, seed=seed
            )
        x, upper = self._threshold(x, at_most, above)
        sample = self._optimal_sample(x)
        return self._under(method, seed)._share(sample, x, upper, level, "wilson, optimal weights")

    @eager("jr.core.lstats.optimal_weights")
    def optimal_weights(self, x: float) -> NDArray:
        """The weights (3) of the fit's ``values`` that estimate F(x) with the least variance.

        A negative estimate of the correlation counts as 0.
        """
        x = _inputs.threshold(x, "x", self._steps[0])
        return np.array(self._optimal_sample(x).weights)[: self.n_measurements]

    @eager("jr.core.lstats.indicator_correlation")
    def indicator_correlation(self, x: ArrayLike, y: ArrayLike | None = None) -> NDArray:
        """The correlation (19) of "at most x" and "at most y" on two measurements of a subject.

        ``y`` is ``x`` by default. The correlation is 0 where either event is certain.
        """
        if self.n_measurements == self.n_subjects:
            raise InputError(
                "No subject has two measurements, so there is no correlation to estimate."
            )
        read = functools.partial(_inputs.points, among=self._steps[0])
        first, second = _inputs.broadcast(read, x=x, y=x if y is None else y)
        self._limit_passes(first.size, "x")
        kernel = functools.partial(_kernels.indicator_correlation, self._sample)
        with np.errstate(over="ignore"):
            return _kernels.at_points(kernel, first / self._unit, second / self._unit)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each measurement: its subject, value and weight."""
        import pandas as pd

        subjects = self.labels[self.subjects]
        return pd.DataFrame({"subject": subjects, "value": self.values, "weight": self.weights})

    @property
    def _scaled(self) -> tuple[core.Sample, float]:
        return self._sample, self._unit

    @functools.cached_property
    def _rows(self) -> NDArray:
        return np.argsort(self.values)

    @functools.cached_property
    def _steps(self) -> tuple[NDArray, NDArray]:
        """The distinct values, and the distribution function at each."""
        ordered = self.values[self._rows]
        # Extended precision, where there is any, keeps 8 of 10 equal weights at 0.8 exactly.
        totals = np.cumsum(self.weights[self._rows], dtype=np.longdouble)
        last = np.append(ordered[1:] != ordered[:-1], True)
        return ordered[last], (totals[last] / totals[-1]).astype(float)

    def _optimal_sample(self, x: float) -> core.Sample:
        weights = _kernels.optimal_weights(self._sample, x / self._unit)
        return self._sample._replace(weights=weights, pooled=np.True_)  # type: ignore[arg-type]

    def _unbiased_needs(self, degree: int) -> str:
        return (
            f"at least {degree} subjects, which weigh the same, as under "
            f"{option('weights', 'subject')}"
        )

    def _limit_passes(self, points: int, name: str) -> None:
        most = _MOST_COMPARISONS // len(self._sample.values)
        if points > most:
            raise InputError(
                f"{name} has {points:,} entries, and each takes a pass over the data. Give at most "
                f"{most:,} at a time."
            )

    def _doubts(self) -> tuple[str, ...]:
        """The fit's notes, and a warning if its intervals rest on too few subjects."""
        worth = float(self.n_subjects)
        if self.weighting != "subject":
            worth = 1 / np.square(np.bincount(self.subjects, self.weights)).sum()
        if round(worth) >= _FEWEST_SUBJECTS:
            return self.notes
        weighed = f", worth {worth:.1f} as weighted" if round(worth) < self.n_subjects else ""
        doubt = (
            f"There are only {self.n_subjects} subjects{weighed}. The intervals are large-sample "
            f"ones, and {'may' if self._calibrated else 'will'} be too narrow."
        )
        return (*self.notes, warn(doubt))

    def _summary(self) -> Summary:
        fewest, most = self.counts.min(), self.counts.max()
        facts: list[list[object]] = [
            ["subjects", self.n_subjects],
            ["measurements", self.n_measurements],
            ["on each subject", fewest if fewest == most else f"{fewest} to {most}"],
            ["range", f"{plain(self.values.min())} to {plain(self.values.max())}"],
            ["weights", self.weighting],
        ]
        return Summary("Repeated measurements", (), facts, self.notes)
