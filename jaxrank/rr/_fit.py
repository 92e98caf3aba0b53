"""The fit of individual answers, and everything that can be asked of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine import DistributionFit, statistics, tuples
from jaxrank._engine.curve import Steps
from jaxrank._engine.programs import program
from jaxrank._engine.sample import (
    SURVEY_NEEDS,
    IntervalOptions,
    Notes,
    Sample,
    Wording,
    few_clusters,
    out_of_range,
    refuse_survey,
    required_covariates,
    with_warning,
)
from jaxrank._engine.scaling import normalized, rescaled
from jaxrank._errors import InputError, warn
from jaxrank._functional import checked_kernel
from jaxrank._inputs.sampling import Sampling
from jaxrank._results import Band, Estimate, Summary, step_values
from jaxrank._runtime import Generators, eager, pad, padded_size
from jaxrank._spelling import option
from jaxrank.core._interval import Linearization
from jaxrank.core._kernels import Kernel
from jaxrank.core._statistics import STATISTICS
from jaxrank.core._tuples import concordance
from jaxrank.core.rr import Survey
from jaxrank.core.rr._complex import ComplexSurvey
from jaxrank.core.rr._design import PairComponents
from jaxrank.core.rr._of_survey import carrying, weighing
from jaxrank.core.rr._survey import covariance_components, kendall_components
from jaxrank.rr import _scheme as schemes
from jaxrank.rr._curve import SMALLEST_PADDED, Curve, draw_curves, joint_cdf, padded
from jaxrank.rr._known import Known
from jaxrank.rr._scheme import Scheme, checked_scheme, is_nonzero, solve

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_WORDING = Wording(values="answers", one_column="Pick one with fit.marginal(column).")


@partial(program, static=(1, 2))
def _of_pairs(survey: Survey, components: PairComponents, estimator: str) -> Linearization:
    return survey._of_pairs(components, estimator)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ResponseFit(DistributionFit):
    """One question of a randomized-response survey. `fit` makes it.

    Intervals are for large samples unless a method says otherwise. Every `Estimate` has a Wald
    ``test``. Where there is an ``estimator``, "u" is Sen's unbiased (3.12) and "v" his plug-in
    (3.15). An estimate outside its natural range is returned as it is, with a warning.
    """

    _scheme: Scheme
    _samples: tuple[NDArray, ...]
    _known: Known | None
    _columns: tuple[Any, ...] | None = None  # the labels of vector answers, if they came with any
    _joint_samples: tuple[NDArray, ...] = ()  # those that a marginal was taken from
    _advice: tuple[str, ...] = ()  # a note for every estimate
    _data_notes: tuple[str, ...] = ()
    _sampling: Sampling | None = None  # weights, strata and clusters, sample after sample
    _order: NDArray | None = None  # the user's row for each answer, sample after sample

    question = schemes.QUESTION
    probabilities = schemes.PROBABILITIES
    labels = schemes.LABELS
    sizes = schemes.SIZES
    coefficients = schemes.COEFFICIENTS
    variance_inflation = schemes.INFLATION

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about the data and the design."""
        return self._data_notes + self._scheme.notes

    @eager("jr.core.rr.pool")
    def for_question(self, question: int) -> "ResponseFit":
        """The fit of another question, from the same answers."""
        scheme = checked_scheme(self.probabilities, self.sizes, self.labels, question)
        return replace(self, _scheme=scheme)

    def marginal(self, column: int) -> "ResponseFit":
        """The fit of one column of vector answers."""
        column = _inputs.whole(column, "column", 0, self._samples[0][0].size - 1)

        def pick(values: NDArray) -> NDArray:
            return values.reshape(len(values), -1)[:, column]

        known = self._known and self._known._replace(values=pick(self._known.values))
        samples, joint = tuple(map(pick, self._samples)), self._joint_samples or self._samples
        return replace(self, _samples=samples, _known=known, _joint_samples=joint)

    @eager("jr.core.rr.cdf")
    def cdf(self, x: ArrayLike, *, monotone: bool = True) -> NDArray:
        """The estimated share of the population at or below each x.

        Parameters
        ----------
        x : array_like
            For vector answers, the last axis holds each point's coordinates.
        monotone : bool
            True gives Sen's (4.20) or (4.21), which never falls and stays in [0, 1]. False gives
            the unbiased (4.1), which does neither.
        """
        monotone = _inputs.flag(monotone, "monotone")
        if self._samples[0].ndim > 1:
            x = _inputs.aligned(x, "x", self._columns, "the answers have")
            return joint_cdf(self._survey, x, monotone)
        curve = self._curve
        return step_values(curve.x, curve.monotone if monotone else curve.raw, x)

    @eager("jr.core.rr.pointwise")
    def pointwise(self, level: float = 0.95, *, method: str = "wilson") -> Band:
        """Confidence intervals for F(x), each of which holds on its own.

        Parameters
        ----------
        level : float
        method : {"wilson", "wald"}
            "wilson" combines the samples' Wilson intervals, and keeps its level in the tails.
            "wald" is the raw estimate plus or minus a multiple of its standard error.
        """
        if self._sampling is None:
            return self._curve.pointwise(level, method, Band)
        if _inputs.choice(method, "method", ("wilson", "wald")) == "wald":
            refuse_survey("pointwise(method='wald')", "Use the default, 'wilson'.")
        return super().pointwise(level)

    @eager("jr.core.rr.half_width")
    def band(self, level: float = 0.95, *, method: str = "finite", side: str = "two-sided") -> Band:
        """A band round the monotone estimate that holds all of F at once.

        Parameters
        ----------
        level : float
        method : {"finite", "limit", "asymptotic"}
            "finite" is Sen's (4.31), which holds at any sample size. "limit" is its large-sample
            form (4.33). "asymptotic" is Theorem 4.2, which is narrower. All three are conservative
            for discrete answers.
        side : {"two-sided", "lower", "upper"}
            For "asymptotic". "lower" gives (low, 1) and "upper" gives (0, high).
        """
        self._refuse_band_of_survey()
        return self._curve.band(level, method, side, Band)

    @eager("jr.core.rr.cdf")
    def to_frame(self) -> "pd.DataFrame":
        """The raw and the monotone estimate, wherever they can jump."""
        return self._curve.frame()

    def quantile(
        self,
        probability: ArrayLike,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """`DistributionFit.quantile`, of the monotone estimate."""
        estimate = super().quantile(probability, level=level, method=method, seed=seed)
        if not np.any(flat := estimate.std_error == 0):
            return estimate
        note = f"The {estimate.name} has no standard error, as the answers do not vary round it."
        std_error = np.where(flat, np.nan, estimate.std_error)
        return replace(estimate, std_error=std_error, notes=(*estimate.notes, note))

    @eager("jr.core.rr.mixed_statistic")
    def mixed_statistic(
        self, kernel: Callable[..., Any], questions: Sequence[int], **options: Any
    ) -> Estimate:
        """The mean of ``kernel`` over independent answers to several questions: Sen's (3.4).

        ``questions`` has one for each argument, and ``options`` are those of `u_statistic`.

        Examples
        --------
        >>> import jaxrank as jr
        >>> fit = jr.rr.fit([[1, 2, 2, 3, 7], [2, 5, 6, 8, 9]], probabilities=[0.8, 0.2])
        >>> round(fit.mixed_statistic(lambda x, y: y - x, questions=[0, 1]).estimate, 4)
        5.0
        """
        if "degree" in options or options.get("symmetric"):
            raise InputError("A mixed statistic takes no degree or symmetric: give its questions.")
        last, shape = self.probabilities.shape[1] - 1, self._samples[0].shape[1:]
        asked = _inputs.numbers(questions, "questions")
        asked = [_inputs.whole(each, "Each of questions", 0, last) for each in asked]  # type: ignore[assignment]
        _inputs.whole(len(asked), "The number of questions", 1, tuples.MOST_DEGREE)
        table = np.array([self._coefficients_for(question) for question in asked])
        used = is_nonzero(np.abs(table).max(axis=0))

        def carried(values: NDArray, source: int) -> NDArray:
            return carrying(values, np.tile(table[:, source] * used.sum(), (len(values), 1)))

        if not used[: len(self._samples)].any():
            raise InputError("questions names only the known one: there is nothing to estimate.")
        mixed = replace(
            self,
            _scheme=self._scheme._replace(coefficients=used / used.sum()),
            _samples=tuple(map(carried, self._samples, range(len(self._samples)))),
            _known=self._known and self._known._replace(values=carried(self._known.values, -1)),
        )
        generators = Generators(kernel)
        weighed = weighing(checked_kernel(kernel, len(asked), shape), shape)
        notes = generators.warn_if_moved("kernel")
        estimate = mixed.u_statistic(weighed, len(asked), **options)
        return replace(estimate, name="mixed statistic", notes=estimate.notes + notes)

    @eager("jr.core.rr.mean and variance")
    def question_moments(self) -> tuple[NDArray, NDArray]:
        """Every question's mean and plug-in variance, as `jr.core.rr.mean_variance` takes them."""
        moments = []
        for question in range(self.probabilities.shape[1]):
            solved = self._coefficients_for(question)
            sample = self._sample_of(self._pooled(solved), np.flatnonzero(solved))
            design, scales = sample.design, (sample.scale * sample.magnitude,)
            mean = statistics.linearized(design, STATISTICS["mean"], sample.magnitude).estimate
            variance = statistics.linearized_variance(design, "v", sample.magnitude).estimate
            moments.append(
                (rescaled(mean, scales, "mean"), rescaled(variance, 2 * scales, "variance"))
            )
        means, variances = map(np.array, zip(*moments, strict=True))
        if reason := statistics.negative_variance(variances):
            warn(reason)
        return means, variances

    def plot(
        self, ax: "Axes | None" = None, *, level: float = 0.95, method: str = "finite"
    ) -> "Axes":
        """Draw the raw and the monotone curve, with the `band`.

        Under weights, strata or clusters, the `pointwise` intervals take its place.
        """
        if self._sampling is not None and method == "finite":
            limits = self.pointwise(level)
        else:
            limits = self.band(level=level, method=method)
        answers, curve = np.concatenate(self._samples), self._curve
        return draw_curves(limits, curve.raw, curve.monotone, (answers.min(), answers.max()), ax)

    def _summary(self) -> Summary:
        return self._scheme.summary((*map(str, filter(None, [self._sampling])), *self.notes))

    def _coefficients_for(self, question: int) -> NDArray:
        return np.asarray(solve(self.probabilities, self.sizes.astype(float), question)[0])

    @cached_property
    def _survey(self) -> Survey:
        return self._pooled(self._scheme.coefficients)

    @cached_property
    def _sample(self) -> Sample:
        return self._sample_of(self._survey, self._scheme.used)

    @property
    def _steps(self) -> Steps:
        return Steps(self._curve.x, self._curve.monotone)

    def _sample_of(
        self, survey: Survey, used: NDArray, covariates: _inputs.Covariates | None = None
    ) -> Sample:
        """Of a survey that holds these sources. Its answers come before any known points."""
        design: Any = survey
        layout, wording, advice = None, _WORDING, self._advice
        if self._sampling is not None:
            rows = np.flatnonzero(np.isin(np.repeat(np.arange(len(self.sizes)), self.sizes), used))
            layout = self._sampling.layout(rows, len(survey.values))
            design, wording = (
                ComplexSurvey(*survey, layout),
                wording._replace(unbiased_needs=SURVEY_NEEDS),
            )  # type: ignore[call-arg, misc]

        def notes() -> Notes:
            lone = "A sample has only one answer, so there is no standard error."
            return (
                ((warn(lone),) if survey.sizes.min() <= 1 else ()) + advice + few_clusters(layout)
            )

        return Sample.of(
            design,
            len(survey.values) if covariates else int(np.count_nonzero(survey.shares)),
            covariates,
            order=self._order,
            is_survey=layout is not None,
            wording=wording,
            notes=notes,
        )

    @cached_property
    def _curve(self) -> Curve:
        self._sample.require_scalars("A curve")
        scheme, sources = self._scheme, self._sources(self._scheme.used)
        x = np.unique(np.concatenate([values for values, _ in sources]))
        below = []
        for values, counts in sources:
            order = np.argsort(values)
            running = np.append(0, counts[order].cumsum())
            below.append(running[np.searchsorted(values[order], x, side="right")] / running[-1])
        error = abs(scheme.coefficients[-1]) * self._known.error if self._known else 0.0
        used = scheme.used
        return Curve.of(
            x, np.column_stack(below), scheme.coefficients[used], scheme.source_sizes[used], error
        )

    def _sources(self, used: NDArray) -> list[tuple[NDArray, NDArray]]:
        """The values of these sources, and their weights on any scale."""
        weights = np.ones(self.sizes.sum()) if self._sampling is None else self._sampling.weights
        sources = list(zip(self._samples, np.split(weights, self.sizes.cumsum()[:-1]), strict=True))
        if self._known:
            sources.append((self._known.values, self._known.probabilities))
        return [sources[source] for source in used]

    def _pooled(self, coefficients: NDArray) -> Survey:
        """What `core.rr.pool` gives, but padded at the end and without the unused sources."""
        used = np.flatnonzero(coefficients)
        values, counts = zip(*self._sources(used), strict=True)
        sources = np.repeat(np.arange(len(used), dtype=np.int32), list(map(len, values)))
        parts: list[Any] = [
            padded(np.concatenate(values)),
            padded(sources),
            padded(np.concatenate([part / part.sum() for part in counts]), 0),
            coefficients[used],
            self._scheme.source_sizes[used],
        ]
        return Survey(*parts)

    def _require_units(self, estimator: str, degree: int, purpose: str) -> None:
        if estimator == "u":
            self._scheme.require(degree, purpose)

    def _of_two_columns(
        self,
        kernel: Kernel,
        name: str,
        columns: tuple[int, int] | None,
        estimator: str,
        options: IntervalOptions,
    ) -> Estimate:
        """Two columns of the answers need no pass over all pairs."""
        width = self._samples[0][0].size
        if width == 1 and self._covariates is None:
            raise InputError(
                f"The {name} needs vector answers, each sample as (n, 2), or "
                f"{option('covariates')}."
            )
        bare = columns is None and width == 2
        chosen = tuples.two_of(columns, width + (0 if bare else len(self.covariate_names)))
        self._require_units(_inputs.choice(estimator, "estimator", ("u", "v")), 2, name)
        if width == 1 or max(chosen) >= width:
            sample = self._sample_with_covariates(name)
            estimate = tuples.of_two_columns(sample, kernel, name, chosen, estimator, options)
        else:
            estimate = self._of_two_answers(kernel, name, chosen, estimator, options)
        if kernel is not concordance or abs(estimate.estimate) <= 1 + 1e-12:
            return estimate
        what = f"Kendall's tau, {estimate.estimate:.6g}, is outside [-1, 1]"
        return with_warning(estimate, out_of_range(what))

    def _of_two_answers(
        self,
        kernel: Kernel,
        name: str,
        columns: list[int],
        estimator: str,
        options: IntervalOptions,
    ) -> Estimate:
        sample = self._sample
        if sample.is_survey and estimator == "u":
            refuse_survey(
                f"An unbiased {name}", f"Use the V-statistic, {option('estimator', 'v')}."
            )
        pair = sample.design._replace(values=(sample.values * sample.scale)[:, columns])
        if kernel is concordance:
            linear = _of_pairs(pair, kendall_components, estimator)
            return sample.estimate(tuples.without_rounding(linear, pair), name, options)
        pair, scales = normalized(pair)
        linear = _of_pairs(pair, covariance_components, estimator)
        return sample.estimate(linear, name, options, scales=tuple(scales))

    def _distance_distribution(self, side: str) -> Any:
        return self._curve.distance_distribution(side)

    def _shares_units(self, other: object) -> bool:
        if not isinstance(other, ResponseFit) or other is self:
            return False
        for sample in np.intersect1d(self._used_samples, other._used_samples):
            own, others = self._samples[sample], other._samples[sample]
            joint = [(fit._joint_samples or fit._samples)[sample] for fit in (self, other)]
            differ = self.question != other.question or not np.array_equal(own, others)
            asked_again = differ and np.array_equal(joint[0], joint[1])
            if asked_again or np.may_share_memory(own, others):
                return True
        return False

    @property
    def _used_samples(self) -> NDArray:
        return self._scheme.used[self._scheme.used < len(self._samples)]

    def _sample_with_covariates(self, purpose: str) -> Sample:
        """The answers are padded apart from a known distribution's points, which follow them."""
        covariates = required_covariates(self._covariates, purpose)
        by_sample = np.split(covariates.matrix, self.sizes.cumsum())
        matrix = np.concatenate([by_sample[sample] for sample in self._used_samples])
        answers, known = (
            np.arange(len(matrix)),
            np.arange(np.count_nonzero(self._survey.shares))[len(matrix) :],
        )
        parts = [(answers, padded_size(len(answers), SMALLEST_PADDED))]
        if len(known):
            parts.append((known, padded_size(len(known), 8)))
        survey = self._survey
        rows = np.concatenate([pad(part, size, None) for part, size in parts])
        shares = np.concatenate([pad(survey.shares[part], size) for part, size in parts])
        fields: dict[str, Any] = dict(
            values=survey.values[rows], sources=survey.sources[rows], shares=shares
        )
        covariates = covariates._replace(matrix=padded(matrix))
        return self._sample_of(survey._replace(**fields), self._scheme.used, covariates)
