"""Two methods' readings in pairs, and everything that can be asked of them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import compress, product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine.programs import program
from jaxrank._engine.sample import IntervalOptions
from jaxrank._engine.scaling import column_scales
from jaxrank._errors import InputError, warn
from jaxrank._results import (
    Coefficients,
    Estimate,
    HypothesisTest,
    Result,
    Summary,
    critical_value,
)
from jaxrank._results.transformed import transformed_back
from jaxrank._runtime import compiled, eager, pad, to_numpy
from jaxrank._spelling import argument, option
from jaxrank.core._design import from_influence, linear_mean
from jaxrank.core._interval import Linearization
from jaxrank.core.lstats import _agreement as core
from jaxrank.lstats._data import Measurements
from jaxrank.lstats._entry import fit_of
from jaxrank.lstats._fit import RepeatedFit
from jaxrank.lstats._pictures import bland_altman
from jaxrank.lstats._readings import Readings, scatter

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_LIMITS = ("lower", "upper")
_COMPARED = ("bias", "limits", "concordance", "coverage_probability", "total_deviation")

_limits, _concordance = compiled(core.linear_limits, (2,)), compiled(core.linear_concordance)
_coverage, _deviation = compiled(core.linear_coverage), compiled(core.linear_deviation)
_fishers, _repeatability = compiled(core.on_fishers_scale), compiled(core.linear_repeatability)
_total_deviation = compiled(core.total_deviation, static=("method",))
_mean, _from_influence = program(linear_mean), program(from_influence)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Agreement(Result):
    """Two methods of measurement on the same subjects, as `agreement` returns them.

    No interval assumes normal differences. ``method="calibrated"`` and ``seed`` are as in
    `jaxrank.DistributionFit.mean`, and are needed where the differences are skewed.

    Attributes
    ----------
    first, second
        The methods' labels.
    scale : str
    paired : bool
        Whether readings are paired by replicate, and not in all ways within a subject.
    differences : RepeatedFit
        Of the pairs' differences, or of their ratios' logarithms, for any other statistic.
    trend, spread : HypothesisTest
        That the difference, and its spread, do not change with the level.
    notes : tuple of str
        The warnings that were given with this fit.
    """

    first: Hashable
    second: Hashable
    scale: str
    paired: bool
    differences: RepeatedFit
    trend: HypothesisTest
    spread: HypothesisTest
    notes: tuple[str, ...]
    _deviations: RepeatedFit
    _pairs: NDArray
    _readings: Readings

    def bias(self, *, level: float = 0.95, method: str | None = None, seed: int = 0) -> Estimate:
        """The mean difference, or the geometric mean of the ratios."""
        estimate = self.differences.mean(level=level, method=method, seed=seed)
        return self._on_the_scale(estimate, "bias")

    @eager("jr.core.lstats.limits_of_agreement")
    def limits(
        self,
        share: float = 0.95,
        *,
        estimator: str = "sd",
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Coefficients:
        """The "lower" and "upper" limits of agreement, each with its interval.

        "sd" gives the bias less and plus the multiple of the standard deviation that holds this
        ``share`` of normal differences. "quantile" gives limits that hold it for any, and needs
        far more subjects.
        """
        share, name = _inputs.fraction(share, "share"), "limits of agreement"
        if _inputs.choice(estimator, "estimator", ("sd", "quantile")) == "quantile":
            tails = [(1 - share) / 2, (1 + share) / 2]
            estimate = self.differences.quantile(tails, level=level, method=method, seed=seed)
        else:
            options = IntervalOptions.of(level, method, seed)
            fit, linear = self._linear("limits", share, options.calibrated)
            estimate = fit._sample.estimate(linear, name, options)
        named = Coefficients(**vars(estimate), names=_LIMITS, _noun="limit")
        return self._on_the_scale(named, f"{name} for {share * 100:g}%")

    @eager("jr.core.lstats.concordance")
    def concordance(
        self, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """Lin's concordance correlation: of the readings, or for ratios of their logarithms.

        It depends on how widely the subjects differ, as any correlation does.
        """
        fit, linear = self._linear("concordance", None)
        options = IntervalOptions.of(level, method, seed)
        if abs(linear.estimate) >= 1:
            return fit._sample.estimate(linear, "concordance", options)
        estimate = fit._sample.estimate(to_numpy(_fishers(linear)), "concordance", options)
        return transformed_back(estimate, "fisher")

    def coverage_probability(
        self, within: float, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The share of pairs that differ by at most ``within``, or for ratios by that factor."""
        within = self._checked_distance(within)
        estimate = self._deviations.proportion(within, level=level, method=method, seed=seed)
        suffix = {"difference": "", "ratio": "-fold", "percent": "%"}[self.scale]
        return self._noted(estimate, f"coverage probability within {within:.12g}{suffix}")

    @eager("jr.core.lstats.total_deviation")
    def total_deviation(
        self, content: float = 0.9, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The distance within which the share ``content`` of pairs lie, with an upper bound.

        The bound is ``high``, and needs about 40 subjects, or else calibration. It is
        infinite, with a warning, if the subjects are too few.
        """
        content, level = _inputs.fraction(content, "content"), _inputs.confidence_level(level)
        if level <= 0.5:
            raise InputError(
                f"{argument('level')} must be above 0.5, not {level:g}. It is the confidence."
            )
        fit, method = self._deviations, IntervalOptions.of(level, method, seed).method
        estimate = to_numpy(
            _total_deviation(fit._sample.unscaled, content, level=level, method=method)
        )
        notes = tuple(dict.fromkeys(self.notes + fit._sample.notes()))
        if np.isinf(estimate.high):
            reason = (
                f"The subjects are too few, or the differences too alike, to bound the total "
                f"deviation for {content * 100:g}% at level {level:g}, so the bound is infinite."
            )
            notes += (warn(reason),)
        return Estimate(
            **estimate._replace(low=1.0 if self.scale == "ratio" else 0.0)._asdict(),
            level=level,
            method="calibrated upper bound" if method == "calibrated" else "upper bound",
            name=f"total deviation index for {content * 100:g}%",
            notes=notes,
            _side="upper",
            _of_quantiles=True,
        )

    @eager("jr.core.functional")
    def repeatability(
        self,
        share: float | None = 0.95,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Coefficients:
        """Each replicated method's repeatability coefficient, under its label.

        Two of its readings of a subject lie within that of each other with probability ``share``,
        if they are normal. With None, it is the pooled standard deviation within subjects.
        """
        multiple, name = 1.0, "standard deviation within subjects"
        if share is not None:
            multiple = 2**0.5 * critical_value(_inputs.fraction(share, "share"))
            name = "repeatability"
        squares, dfs, replicated = self._scatter
        if not replicated.any():
            raise InputError(
                "Repeatability needs two readings by one method, on 2 subjects or more."
            )
        fit = _one_row_each(np.sqrt(squares.sum(axis=1)), self.differences)
        options = IntervalOptions.of(level, method, seed)
        design = fit._sample.unscaled
        parts = (pad(part[:, replicated], len(design.values)) for part in (squares, dfs))
        linear = to_numpy(_repeatability(design, *parts))
        estimate = fit._sample.estimate(linear, name, options, scales=(multiple,), positive=True)
        names = tuple(map(str, compress(self._readings.methods, replicated)))
        named = Coefficients(**vars(estimate), names=names, _noun="method")
        return transformed_back(named, "log") if self.scale == "ratio" else named

    @eager("jr.core.compare")
    def compare(
        self,
        other: "Agreement",
        statistic: str = "concordance",
        argument: float | None = None,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """A statistic of these two methods less that of another two, such as each against a third.

        Subjects with the same label in both are the same subjects. ``statistic`` is "bias",
        "limits", "concordance", "coverage_probability" or "total_deviation", and ``argument`` is
        its own first one. For ratios, the bias and the limits are compared by their ratio.
        """
        statistic = _inputs.choice(statistic, "statistic", _COMPARED)
        if not isinstance(other, Agreement) or other.scale != self.scale:
            raise InputError(
                f"other must come from jr.lstats.agreement, with {option('scale', self.scale)}."
            )
        labels = [*self.differences.labels.tolist(), *other.differences.labels.tolist()]
        places, distinct = _inputs.labels(labels, "subjects")
        self._require_same_subjects(other, places)
        totals, estimates = [], []
        for both, own in zip(
            (self, other), np.split(places, [self.differences.n_subjects]), strict=True
        ):
            fit, linear = both._linear(statistic, argument)
            terms = fit.weights[:, None] * linear.influence[: len(fit.weights)] * linear.scale
            sums = [np.bincount(own[fit.subjects], column, len(distinct)) for column in terms.T]
            totals.append(np.transpose(sums))
            estimates.append(linear.estimate)
        gaps = totals[0] - totals[1]
        fit = _one_row_each(gaps[:, 0], self.differences)
        options = IntervalOptions.of(level, method, seed)
        design, name = fit._sample.unscaled, statistic.replace("_", " ")
        influence = pad(len(distinct) * gaps, len(design.values))
        linear = _from_influence(design, estimates[0] - estimates[1], influence)
        notes: tuple[str, ...] = ()
        if len(distinct) == len(labels):
            notes = (warn("The two share no subject's label, and are taken as independent."),)
        by_ratio = self.scale == "ratio" and statistic in ("bias", "limits")
        name = f"{'ratio of' if by_ratio else 'difference in'} the {name}"
        estimate = fit._sample.estimate(linear, name, options, notes=notes, student=True)
        if statistic == "limits":
            estimate = Coefficients(**vars(estimate), names=_LIMITS, _noun="limit")
        return transformed_back(estimate, "log") if by_ratio else estimate

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        share: float = 0.95,
        estimator: str = "sd",
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> "Axes":
        """Draw Bland and Altman's plot, with the intervals of the `bias` and the `limits`."""
        asked: dict[str, Any] = {"level": level, "method": method, "seed": seed}
        limits = self.limits(share, estimator=estimator, **asked)
        pairs = self.to_frame()
        points = pairs["level"].to_numpy(), pairs[self.scale].to_numpy()
        return bland_altman(
            ax, points, self.bias(**asked), limits, self._readings.methods, self.scale
        )

    def to_frame(self) -> "pd.DataFrame":
        """One row for each pair: its subject, readings, level, difference or ratio, and weight."""
        import pandas as pd

        fit, (first, second) = self.differences, self._pairs
        ratios = self.scale == "ratio"
        return pd.DataFrame(
            {
                "subject": fit.labels[fit.subjects],
                "first": first,
                "second": second,
                "level": np.sqrt(first * second) if ratios else (first + second) / 2,
                self.scale: first / second if ratios else fit.values,
                "weight": fit.weights,
            }
        )

    @property
    def _scatter(self) -> tuple[NDArray, NDArray, NDArray]:
        """By subject and method, the sum of squares and its degrees. Also which are replicated."""
        readings = self._readings
        groups, count = 2 * readings.subjects + readings.is_second, 2 * len(readings.labels)
        squares, dfs = scatter(readings.values, groups, count, self.scale)
        squares, dfs = squares.reshape(-1, 2), dfs.reshape(-1, 2)
        return squares, dfs, (dfs > 0).sum(axis=0) > 1

    def _linear(
        self, statistic: str, argument: float | None, calibrated: bool = False
    ) -> tuple[RepeatedFit, Linearization]:
        """A statistic on the working scale, and the fit whose rows its influences are of."""
        of_deviations = statistic in ("coverage_probability", "total_deviation")
        fit = self._deviations if of_deviations else self.differences
        design = fit._sample.unscaled
        if statistic == "coverage_probability":
            linear = _coverage(design, self._checked_distance(argument))
        elif statistic == "total_deviation":
            content = _inputs.fraction(0.9 if argument is None else argument, "content")
            linear = _deviation(design, content)
        elif statistic == "limits":
            share = _inputs.fraction(0.95 if argument is None else argument, "share")
            linear = _limits(design, share, calibrated)
        elif argument is not None:
            raise InputError(f"The {statistic} takes no argument.")
        elif statistic == "bias":
            linear = _mean(design)
        else:
            pairs = np.log(self._pairs) if self.scale == "ratio" else self._pairs
            if not np.ptp(pairs, axis=1).all():
                raise InputError("A method's readings are all equal, so there is no concordance.")
            pairs = pairs / column_scales(pairs.ravel())
            first, second = (pad(column, len(design.values), None) for column in pairs)
            linear = _concordance(design._replace(values=first), second)
        return fit, to_numpy(linear)

    def _require_same_subjects(self, other: "Agreement", places: NDArray) -> None:
        """Rows' numbers name the same subjects only if a method has the same readings in both."""
        if not (self._readings.by_position or other._readings.by_position):
            return
        own, others = np.split(places, [len(self._readings.labels)])
        shared = np.intersect1d(own, others)

        def totals(readings: Readings, subjects: NDArray) -> NDArray:
            groups = 2 * subjects[readings.subjects] + readings.is_second
            return np.bincount(groups, readings.values, 2 * len(places)).reshape(-1, 2)[shared].T

        pairs = product(totals(self._readings, own), totals(other._readings, others))
        if not any(np.allclose(one, two, rtol=1e-12, atol=0) for one, two in pairs):
            raise InputError(
                "The subjects have no labels, and no method has the same readings in both, so the "
                f"rows may not be the same subjects. Pass {option('subjects')} to both."
            )

    def _checked_distance(self, within: object) -> float:
        if self.scale == "ratio" and _inputs.real(within, "within") < 1:
            raise InputError(
                f"For ratios, {argument('within')} is a factor such as 1.1, not {within:g}."
            )
        return _inputs.real(within, "within", 0)

    def _on_the_scale(self, estimate: Estimate, name: str) -> Any:
        estimate = self._noted(estimate, name)
        return transformed_back(estimate, "log") if self.scale == "ratio" else estimate

    def _noted(self, estimate: Estimate, name: str) -> Estimate:
        return replace(estimate, name=name, notes=tuple(dict.fromkeys(self.notes + estimate.notes)))

    def _summary(self) -> Summary:
        second, fit = self._readings.is_second, self.differences
        facts: list[list[object]] = [
            ["subjects", fit.n_subjects],
            ["readings", f"{(~second).sum()} and {second.sum()}"],
            ["pairs", fit.n_measurements],
            ["paired", "by replicate" if self.paired else "in all ways within each subject"],
            ["scale", self.scale],
        ]
        return Summary(f"Agreement of {self.first} with {self.second}", (), facts, self.notes)


def _one_row_each(values: NDArray, like: RepeatedFit) -> RepeatedFit:
    """The fit of a number for each subject, for statistics of the subjects' own summaries."""
    every = np.arange(len(values))
    return fit_of(Measurements(values, every, every, "subject", like.notes, None, None), "")
