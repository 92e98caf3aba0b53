"""The fit of individual answers, and everything that can be asked of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine import DistributionFit, kernels
from jaxrank._engine.base import ask, near_one, out_of_range, rescaled, safe_unit
from jaxrank._engine.comparable import ComparableFit
from jaxrank._engine.moments import negative_variance
from jaxrank._engine.tuples import two_of
from jaxrank._errors import InputError, warn
from jaxrank._functional import checked_kernel
from jaxrank._results import Band, Estimate, step_values
from jaxrank._runtime import Generators, eager, pad, padded_size
from jaxrank._spelling import option
from jaxrank.core._tuples import concordance
from jaxrank.core.rr import Survey
from jaxrank.core.rr._mixed import carrying, weighing
from jaxrank.rr._base import CurveFit
from jaxrank.rr._curve import SMALLEST_PADDED, Curve, padded
from jaxrank.rr._joint import joint_cdf
from jaxrank.rr._known import Known
from jaxrank.rr._pictures import curves
from jaxrank.rr._scheme import checked_scheme, is_nonzero, solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ResponseFit(CurveFit, DistributionFit):
    """One question of a randomized-response survey. `fit` makes it.

    Intervals are for large samples unless a method says otherwise. Every `Estimate` has a Wald
    ``test``. Where there is an ``estimator``, "u" is Sen's unbiased (3.12) and "v" his plug-in
    (3.15). An estimate outside its natural range is returned as it is, with a warning.
    """

    _samples: tuple[NDArray, ...]
    _known: Known | None
    _columns: tuple[Any, ...] | None = None  # the labels of vector answers, if they came with any
    _joint_samples: tuple[NDArray, ...] = ()  # those that a marginal was taken from
    _advice: tuple[str, ...] = ()  # a note for every estimate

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

    def quantile(
        self,
        probability: ArrayLike,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """`DistributionFit.quantile`, of the monotone estimate."""
        found = super().quantile(probability, level=level, method=method, seed=seed)
        if not np.any(flat := found.std_error == 0):
            return found
        note = f"The {found.name} has no standard error, as the answers do not vary round it."
        std_error = np.where(flat, np.nan, found.std_error)
        return replace(found, std_error=std_error, notes=(*found.notes, note))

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
        _inputs.whole(len(asked), "The number of questions", 1, kernels.MOST_DEGREE)
        table = np.array([self._coefficients_for(question) for question in asked])
        used = is_nonzero(np.abs(table).max(axis=0))

        def carried(values: NDArray, source: int) -> NDArray:
            return carrying(values, np.tile(table[:, source] * used.sum(), (len(values), 1)))

        if not used[: len(self._samples)].any():
            raise InputError("questions names only the known one: there is nothing to estimate.")
        twin = replace(
            self,
            _scheme=self._scheme._replace(coefficients=used / used.sum()),
            _samples=tuple(map(carried, self._samples, range(len(self._samples)))),
            _known=self._known and self._known._replace(values=carried(self._known.values, -1)),
        )
        generators = Generators(kernel)
        weighed = weighing(checked_kernel(kernel, len(asked), shape), shape)
        notes = generators.warn_if_moved("kernel")
        found = twin.u_statistic(weighed, len(asked), **options)
        return replace(found, name="mixed statistic", notes=found.notes + notes)

    @eager("jr.core.rr.mean and variance")
    def question_moments(self) -> tuple[NDArray, NDArray]:
        """Every question's mean and plug-in variance, as `jr.core.rr.mean_variance` takes them."""
        moments = []
        for question in range(self.probabilities.shape[1]):
            solved = self._coefficients_for(question)
            survey, unit = near_one(self._design_of(self._pooled(solved), np.flatnonzero(solved)))
            mean, variance = ask(survey, "_mean"), ask(survey, "_variance", estimator="v")
            moments.append(
                (
                    rescaled(mean.estimate, (unit,), "mean"),
                    rescaled(variance.estimate, (unit, unit), "variance"),
                )
            )
        means, variances = map(np.array, zip(*moments, strict=True))
        negative_variance(variances)  # warns
        return means, variances

    def plot(
        self, ax: "Axes | None" = None, *, level: float = 0.95, method: str = "finite"
    ) -> "Axes":
        """Draw the raw and the monotone curve, with the `band`."""
        return self._drawn_with(self.band(level=level, method=method), ax)

    def _coefficients_for(self, question: int) -> NDArray:
        return np.asarray(solve(self.probabilities, self.sizes.astype(float), question)[0])

    def _drawn_with(self, band: Band, ax: "Axes | None") -> "Axes":
        answers, curve = np.concatenate(self._samples), self._curve
        return curves(band, curve.raw, curve.monotone, (answers.min(), answers.max()), ax)

    @cached_property
    def _survey(self) -> Survey:
        return self._pooled(self._scheme.coefficients)

    @cached_property
    def _scaled(self) -> tuple[Any, NDArray]:
        survey = self._design_of(self._survey, self._scheme.used)
        unit = safe_unit(np.asarray(survey.values))
        return survey._replace(values=survey.values / unit), unit

    @property
    def _rows(self) -> slice:
        return slice(np.count_nonzero(self._survey.shares))

    @property
    def _steps(self) -> tuple[NDArray, NDArray]:
        return self._curve.x, self._curve.monotone

    def _doubts(self) -> tuple[str, ...]:
        if self._survey.sizes.min() > 1:
            return self._advice
        return (warn("A sample has only one answer, so there is no standard error."), *self._advice)

    def _design_of(self, survey: Survey, used: NDArray) -> Any:
        """The core's design of a survey that holds these sources."""
        return survey

    def _sample_weights(self) -> list[NDArray]:
        return [np.ones(len(values)) for values in self._samples]

    @cached_property
    def _curve(self) -> Curve:
        self._require_scalars("A curve")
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
        sources = list(zip(self._samples, self._sample_weights(), strict=True))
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

    def _check_estimator(self, estimator: str, degree: int, purpose: str) -> None:
        super()._check_estimator(estimator, degree, purpose)
        if estimator == "u":
            self._scheme.require(degree, purpose)

    def _require_scalars(self, purpose: str) -> None:
        if self._samples[0].ndim > 1:
            raise InputError(
                f"{purpose} needs scalar answers, but these have {self._samples[0].shape[1]} "
                "columns. Pick one with fit.marginal(column)."
            )

    def _of_two_columns(
        self, kernel: Callable[..., Any], name: str, columns: Any, level: float, estimator: str
    ) -> Estimate:
        """Two columns of the answers need no pass over all pairs."""
        width = self._samples[0][0].size
        if width == 1 and self._covariates is None:
            raise InputError(
                f"The {name} needs vector answers, each sample as (n, 2), or "
                f"{option('covariates')}."
            )
        bare = columns is None and width == 2
        chosen = two_of(columns, width + (0 if bare else len(self.covariate_names)))
        if width == 1 or max(chosen) >= width:
            found = super()._of_two_columns(kernel, name, chosen, level, estimator)
        else:
            found = self._of_two_answers(kernel, name, chosen, level, estimator)
        if kernel is not concordance or abs(found.estimate) <= 1 + 1e-12:
            return found
        notes = out_of_range(f"Kendall's tau, {found.estimate:.6g}, is outside [-1, 1]")
        return replace(found, notes=found.notes + notes)

    def _of_two_answers(
        self,
        kernel: Callable[..., Any],
        name: str,
        columns: list[int],
        level: float,
        estimator: str,
    ) -> Estimate:
        self._check_estimator(estimator, 2, name)
        pair = self._survey._replace(values=self._survey.values[:, columns])
        pair = self._design_of(pair, self._scheme.used)
        if kernel is concordance:
            linear = ask(pair, "_kendall_tau", estimator=estimator)
            return self._estimate(kernels.without_rounding(linear, pair), name, level)
        pair, units = near_one(pair)
        linear = ask(pair, "_covariance_of_columns", estimator=estimator)
        return self._estimate(linear, name, level, units=tuple(units))

    def _distance_law(self, size: float, side: str) -> Any:
        return self._curve.distance_law(side)

    def _shares_units(self, other: ComparableFit) -> bool:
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

    def _with_covariates(self) -> tuple[Any, NDArray]:
        """The answers are padded apart from a known distribution's points, which follow them."""
        by_sample = np.split(cast(_inputs.Covariates, self._covariates).matrix, self.sizes.cumsum())
        matrix = np.concatenate([by_sample[sample] for sample in self._used_samples])
        answers, known = np.arange(len(matrix)), np.arange(self._rows.stop)[len(matrix) :]
        parts = [(answers, padded_size(len(answers), SMALLEST_PADDED))]
        if len(known):
            parts.append((known, padded_size(len(known), 8)))
        survey = self._survey
        rows = np.concatenate([pad(part, size, None) for part, size in parts])
        shares = np.concatenate([pad(survey.shares[part], size) for part, size in parts])
        fields: dict[str, Any] = dict(
            values=survey.values[rows], sources=survey.sources[rows], shares=shares
        )
        return self._design_of(survey._replace(**fields), self._scheme.used), padded(matrix)
