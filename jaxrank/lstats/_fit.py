"""The fit of repeated measurements, and what can be estimated from it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine import DistributionFit, curve
from jaxrank._engine.curve import Steps
from jaxrank._engine.sample import (
    SURVEY_NEEDS,
    IntervalOptions,
    Notes,
    Sample,
    Wording,
    few_clusters,
    refuse_survey,
)
from jaxrank._errors import InputError, warn
from jaxrank._inputs.sampling import Sampling
from jaxrank._results import (
    Band,
    Estimate,
    Summary,
    ToleranceInterval,
    pointwise_band,
    quantile_name,
)
from jaxrank._results.digits import plain
from jaxrank._runtime import eager
from jaxrank._spelling import option
from jaxrank.core import lstats as core
from jaxrank.core._weighted import kish_size
from jaxrank.core.lstats._design import StratifiedSample
from jaxrank.core.lstats._intervals import CDF_METHODS
from jaxrank.lstats import _intervals
from jaxrank.lstats._data import Weighted, at_points
from jaxrank.lstats._intervals import tolerance_interval
from jaxrank.lstats._normal import NormalModel, normal_model
from jaxrank.lstats._pictures import measurements

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FEWEST_SUBJECTS = 10
_MOST_COMPARISONS = 10**9


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RepeatedFit(DistributionFit):
    """The weighted distribution of repeated measurements, as `fit` returns it.

    Attributes
    ----------
    values, subjects, weights : ndarray
        One entry for each measurement used, in the order given. The subjects are positions in
        ``labels``, and the weights sum to 1.
    labels, counts : ndarray
        Each subject's label and number of measurements.
    weighting : str
        "subject", "observation" or "user".
    notes : tuple of str
        The warnings that were given with this fit.
    """

    values: NDArray
    subjects: NDArray
    weights: NDArray
    labels: NDArray
    counts: NDArray
    weighting: str
    notes: tuple[str, ...]
    _variable: str
    _repeated: core.Sample  # padded
    _sampling: Sampling | None = None  # if there are strata

    @property
    def n_subjects(self) -> int:
        """The number of subjects."""
        return len(self.labels)

    @property
    def n_measurements(self) -> int:
        """The number of measurements."""
        return len(self.values)

    @eager("jr.core.lstats.pointwise")
    def pointwise(self, level: float = 0.95, *, method: str = "wilson") -> Band:
        """Confidence intervals for the distribution function, each valid at its own point.

        ``method`` is "wilson", the score interval at the effective sample size, or "wald", which
        covers too seldom in the tails and has no width outside the data.
        """
        level, sample = _inputs.confidence_level(level), self._sample
        method = _inputs.choice(method, "method", CDF_METHODS)
        if sample.is_survey:
            if method == "wald":
                refuse_survey("pointwise(method='wald')", "Use the default, 'wilson'.")
            return super().pointwise(level)
        ordered, limits = _intervals.pointwise(sample.design, level, method=method)
        x, estimate = self._steps
        rows = np.searchsorted(np.asarray(ordered), x / sample.scale)
        low, high = np.asarray(limits.low)[rows], np.asarray(limits.high)[rows]
        notes = sample.notes()
        if method == "wald":
            notes += (
                f"Wald intervals have no width outside the data; {option('method', 'wilson')} "
                "covers there.",
            )
        # Left of all values, the limits mirror those right of them.
        high = np.append(1 - low[-1], np.maximum(high, estimate))
        low = np.append(0, np.minimum(low, estimate))
        return pointwise_band(x, estimate, low, high, level, method, notes)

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
        x, upper = self._steps.threshold(x=x, at_most=at_most, above=above)
        options = IntervalOptions.of(level, method, seed)
        return curve.proportion(self._optimal_sample(x), x, upper, options)

    @eager("jr.core.lstats.quantile_interval")
    def quantile(
        self,
        probability: ArrayLike,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
        bandwidth: float | None = None,
        optimal: bool = False,
    ) -> Estimate:
        """One or more quantiles, each the least value at which `cdf` reaches its probability.

        The limits are observations (Theorem 2) and need no density; the standard error (18) does.
        A limit that the sample cannot support is the sample's extreme, with a warning.
        "calibrated" limits are binomial ones at the effective size: exact for one measurement a
        subject, and infinite where the sample cannot support them.

        ``bandwidth`` is the half-width, in the values' units, of the window for that density: by
        default 0.79 IQR / subjects^(1/5). With ``optimal``, each quantile is taken again under the
        `optimal_weights` at its first estimate.
        """
        probability = _inputs.fractions(probability, "probability")
        self._limit_passes(probability.size, "probability")
        options = IntervalOptions.of(level, method, seed)
        if not (_inputs.flag(optimal, "optimal") and probability.size):
            return _intervals.quantiles(self._sample, self._steps, probability, options, bandwidth)
        if self.weighting == "user":
            raise InputError(
                "optimal=True would replace your weights, and so describe another population. It "
                f"is for {option('weights', 'subject')} or 'observation'."
            )
        pilots = _intervals.by_theorem_2(self._unstratified, probability, options.level).estimate
        each = [
            _intervals.quantiles(self._optimal_sample(x), self._steps, p, options, bandwidth)
            for x, p in zip(
                pilots.ravel() * self._sample.scale, probability.reshape(-1, 1), strict=True
            )
        ]
        entries: dict[str, Any] = {
            name: np.reshape([getattr(one, name) for one in each], probability.shape)
            for name in ("estimate", "std_error", "low", "high")
        }
        notes = tuple(dict.fromkeys(note for one in each for note in one.notes))
        method, name = f"{each[0].method}, optimal weights", quantile_name(probability)
        return replace(each[0], **entries, method=method, name=name, notes=notes)

    @eager("jr.core.lstats.tolerance_interval")
    def tolerance_interval(
        self,
        content: float = 0.9,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        method: str | None = "logit",
        lower_share: float = 0.5,
    ) -> ToleranceInterval:
        """Limits that hold at least the share ``content`` of the population.

        Parameters
        ----------
        content, level : float
            The share, and the confidence.
        side : {"two-sided", "lower", "upper"}
            "lower" gives (low, inf), and "upper" gives (-inf, high).
        method : {"logit", "plain", "calibrated", "wilks", "mee"}
            The first two are the paper's, and cover too seldom below some hundreds of subjects;
            "calibrated" fixes that. With one measurement a subject and equal weights, each gives
            way to the exact interval of Wilks. "mee" assumes the `normal` model.
        lower_share : float
            Of what two limits leave out, the share that lies below.

        Raises
        ------
        InputError
            If there are too few subjects. The message says about how many would do.
        """
        if self._sample.is_survey:
            return super().tolerance_interval()  # which refuses
        method = "logit" if method is None else method
        return tolerance_interval(self._weighted, content, level, side, method, lower_share)

    @eager("jr.core.lstats.optimal_weights")
    def optimal_weights(self, x: float) -> NDArray:
        """The weights (3) of the fit's ``values`` that estimate F(x) with the least variance.

        A negative estimate of the correlation counts as 0.
        """
        x = _inputs.threshold(x, "x", self._steps.x)
        return np.array(self._optimal_sample(x).design.points()[1])[: self.n_measurements]

    @eager("jr.core.lstats.indicator_correlation")
    def indicator_correlation(self, x: ArrayLike, y: ArrayLike | None = None) -> NDArray:
        """The correlation (19) of "at most x" and "at most y" on two measurements of a subject.

        ``y`` is ``x`` by default. The correlation is 0 where either event is certain.
        """
        if self.n_measurements == self.n_subjects:
            raise InputError(
                "No subject has two measurements, so there is no correlation to estimate."
            )
        read = partial(_inputs.points, among=self._steps.x)
        first, second = _inputs.broadcast(read, x=x, y=x if y is None else y)
        self._limit_passes(first.size, "x")
        kernel = partial(_intervals.indicator_correlation, self._unstratified.design)
        with np.errstate(over="ignore"):
            return at_points(kernel, first / self._sample.scale, second / self._sample.scale)

    @eager("jr.core.lstats.normal_mle")
    def normal(self) -> NormalModel:
        """The normal random-effects model, with its own quantiles, to compare with."""
        return normal_model(self._weighted)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        quantiles: ArrayLike = (0.25, 0.5, 0.75),
        tolerance: ToleranceInterval | None = None,
        level: float = 0.95,
    ) -> "Axes":
        """Draw the data and the distribution function, with intervals for it and for quantiles.

        ``tolerance``, a result of `tolerance_interval`, adds its limits.
        """
        if tolerance is not None and not isinstance(tolerance, ToleranceInterval):
            raise InputError(
                f"tolerance must be a result of fit.tolerance_interval(), not {tolerance!r:.60}."
            )
        probabilities = _inputs.fractions(quantiles, "quantiles").ravel()
        estimates = self.quantile(probabilities, level=level)
        limits = self.pointwise(level)
        return measurements(ax, self._weighted, limits, probabilities, estimates, tolerance)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each measurement: its subject, value and weight."""
        import pandas as pd

        subjects = self.labels[self.subjects]
        return pd.DataFrame({"subject": subjects, "value": self.values, "weight": self.weights})

    @cached_property
    def _unstratified(self) -> Sample:
        size = float(self.n_subjects)
        if self.weighting != "subject":
            size = kish_size(np.bincount(self.subjects, self.weights))
        needs = "at least {degree} subjects, which weigh the same, as under "
        return Sample.of(
            self._repeated,
            self.n_measurements,
            self._covariates,
            wording=Wording(unbiased_needs=needs + option("weights", "subject")),
            notes=partial(_with_few_subjects, self.notes, self.n_subjects, size),
        )

    @cached_property
    def _sample(self) -> Sample:
        sample, notes = self._unstratified, self.notes
        if self._sampling is None:
            return sample
        layout = self._sampling.layout(np.arange(self.n_measurements), len(sample.values))
        return replace(
            sample,
            design=StratifiedSample(sample.values, self._repeated.weights, layout),  # type: ignore[arg-type]
            is_survey=True,
            wording=Wording(unbiased_needs=SURVEY_NEEDS),
            notes=lambda: notes + few_clusters(layout),
        )

    @cached_property
    def _steps(self) -> Steps:
        return Steps.of(self.values, self.weights)

    @property
    def _weighted(self) -> Weighted:
        fields = self.values, self.subjects, self.weights, self.counts, self.notes, self._variable
        return Weighted(*fields, self.weighting, self._sample)

    def _optimal_sample(self, x: float) -> Sample:
        sample = self._sample
        if sample.is_survey:
            refuse_survey("The optimal weighting", "Keep the design's own weights.")
        weights = np.asarray(_intervals.optimal_weights(sample.design, x / sample.scale))
        design = sample.design._replace(weights=weights, pooled=np.True_)
        return replace(sample, design=design, wording=Wording(limits="wilson, optimal weights"))

    def _limit_passes(self, points: int, name: str) -> None:
        most = _MOST_COMPARISONS // len(self._sample.values)
        if points > most:
            raise InputError(
                f"{name} has {points:,} entries, and each takes a pass over the data. Give at most "
                f"{most:,} at a time."
            )

    def _summary(self) -> Summary:
        fewest, most = self.counts.min(), self.counts.max()
        facts: list[list[object]] = [
            ["subjects", self.n_subjects],
            ["measurements", self.n_measurements],
            ["on each subject", fewest if fewest == most else f"{fewest} to {most}"],
            ["range", f"{plain(self.values.min())} to {plain(self.values.max())}"],
            ["weights", self.weighting],
        ]
        if self._sampling is not None:
            facts.append(["strata", self._sampling.strata.max() + 1])
        return Summary("Repeated measurements", (), facts, self.notes)


def _with_few_subjects(notes: Notes, subjects: int, effective: float) -> Notes:
    """The notes, and a warning if the intervals rest on too few subjects."""
    if round(effective) >= _FEWEST_SUBJECTS:
        return notes
    weighted = f", worth {effective:.1f} as weighted" if round(effective) < subjects else ""
    reason = (
        f"There are only {subjects} subjects{weighted}. The intervals are large-sample ones, and "
        "are likely to be too narrow."
    )
    return (*notes, warn(reason))
