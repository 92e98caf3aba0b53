"""The fit of individual answers, and everything that can be asked of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._eager import eager
from jaxrank._engine import DistributionFit, kernels
from jaxrank._engine.base import ask, near_one, rescaled, safe_unit
from jaxrank._engine.fit import negative_variance, out_of_range
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate, step_values
from jaxrank.core.rr import Survey
from jaxrank.rr._base import CurveFit
from jaxrank.rr._curve import Curve, padded
from jaxrank.rr._joint import joint_cdf
from jaxrank.rr._known import Known
from jaxrank.rr._pictures import curves
from jaxrank.rr._scheme import checked_scheme, solve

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
        return replace(self, _samples=tuple(map(pick, self._samples)), _known=known)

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
            return joint_cdf(self._survey, x, monotone)
        curve = self._curve
        return step_values(curve.x, curve.monotone if monotone else curve.raw, x)

    @eager("jr.core.rr.covariance")
    def covariance(
        self, columns: tuple[int, int] | None = None, *, level: float = 0.95, estimator: str = "u"
    ) -> Estimate:
        """The covariance of two columns, which ``columns`` picks if there are more."""
        pair = self._pair(columns, "covariance")
        self._check_estimator(estimator, 2, "covariance")
        pair, units = near_one(pair)
        found = ask(pair, "_covariance_of_columns", estimator=estimator)
        return self._estimate(found, "covariance", level, units=tuple(units))

    @eager("jr.core.rr.kendall_tau")
    def kendall_tau(
        self, columns: tuple[int, int] | None = None, *, level: float = 0.95, estimator: str = "u"
    ) -> Estimate:
        """Kendall's tau-a of two columns: P(concordant) - P(discordant), a tie being neither."""
        pair = self._pair(columns, "kendall_tau")
        self._check_estimator(estimator, 2, "Kendall's tau")
        found = kernels.without_rounding(ask(pair, "_kendall_tau", estimator=estimator), pair)
        tau = f"Kendall's tau, {found.estimate:.6g}, is outside [-1, 1]"
        notes = out_of_range(tau) if abs(found.estimate) > 1 + 1e-12 else ()
        return self._estimate(found, "Kendall's tau", level, notes=notes)

    def quantile(self, probability: ArrayLike, *, level: float = 0.95) -> Estimate:
        """`DistributionFit.quantile`, of the monotone estimate."""
        found = super().quantile(probability, level=level)
        if not np.any(flat := found.std_error == 0):
            return found
        note = f"The {found.name} has no standard error, as the answers do not vary round it."
        std_error = np.where(flat, np.nan, found.std_error)
        return replace(found, std_error=std_error, notes=(*found.notes, note))

    @eager("jr.core.rr.u_statistic")
    def u_statistic(
        self,
        kernel: Callable[..., Any],
        degree: int = 2,
        *,
        level: float = 0.95,
        estimator: str = "u",
        symmetric: bool = False,
        tuples: int | None = None,
        seed: int = 0,
        max_evaluations: float = kernels.MOST_EVALUATIONS,
        progress: bool = True,
    ) -> Estimate:
        """The unbiased estimate of E kernel(Z_1, ..., Z_degree), for independent true answers.

        Parameters
        ----------
        kernel : callable
            A JAX function of ``degree`` single answers that returns one number. It is symmetrised.
        degree : int
            From 1 to 16. Every sample needs at least this many answers.
        level : float
        estimator : {"u", "v"}
            "v" gives the V-statistic, as `v_statistic` does.
        symmetric : bool
            Promise that the kernel is symmetric, which saves up to degree! of the work. The promise
            is tried on 1,024 tuples.
        tuples : int, optional
            Estimate the statistic from about this many random tuples, at least 10,000, in place of
            all. The result is still unbiased, and its standard error includes their sampling.
        seed : int
            For the random tuples.
        max_evaluations : float
            Refuse to sum over all tuples if that takes more evaluations of the kernel than this.
        progress : bool
            Show a progress bar once the work has taken a second.

        Examples
        --------
        >>> import jaxrank as jr
        >>> fit = jr.rr.fit([[1, 2, 2, 3, 7], [2, 5, 6, 8, 9]], probabilities=[0.8, 0.2])
        >>> round(fit.u_statistic(lambda x, y: abs(x - y)).estimate, 4)  # Gini mean difference
        1.6933
        """
        degree = _inputs.whole(degree, "degree", 1, kernels.MOST_DEGREE)
        level, seed = _inputs.confidence_level(level), _inputs.seed(seed)
        symmetric = _inputs.flag(symmetric, "symmetric")
        progress = _inputs.flag(progress, "progress")
        most = _inputs.real(max_evaluations, "max_evaluations", 1, 1e14)
        self._check_estimator(estimator, degree, f"statistic of degree {degree}")
        survey, name = self._survey, f"{estimator.upper()}-statistic"
        checked = kernels.checked_kernel(kernel, degree, survey.values.shape[1:])
        task = checked, survey, ask(survey, "_urns", estimator=estimator), degree
        if tuples is None:
            found, unit = kernels.complete(*task, symmetric=symmetric, most=most, progress=progress)
            return self._estimate(found, name, level, units=(unit,))
        tuples = _inputs.whole(tuples, "tuples", 10_000, 1e10)
        found, note = kernels.incomplete(*task, tuples, seed, progress=progress)
        return self._estimate(found, name, level, notes=(note,), method="incomplete")

    @eager("jr.core.rr.v_statistic")
    def v_statistic(self, kernel: Callable[..., Any], degree: int = 2, **options: Any) -> Estimate:
        """The kernel's mean under the raw estimate, which is biased. Options: see `u_statistic`."""
        return self.u_statistic(kernel, degree, estimator="v", **options)

    @eager("jr.core.rr.mean and variance")
    def question_moments(self) -> tuple[NDArray, NDArray]:
        """Every question's mean and plug-in variance, as `jr.core.rr.mean_variance` takes them."""
        moments = []
        for question in range(self.probabilities.shape[1]):
            solved = solve(self.probabilities, self.sizes.astype(float), question)[0]
            survey, unit = near_one(self._pooled(np.asarray(solved)))
            mean, variance = ask(survey, "_mean"), ask(survey, "_variance", estimator="v")
            moments.append(
                (
                    rescaled(mean.estimate, (unit,), "mean"),
                    rescaled(variance.estimate, (unit, unit), "variance"),
                )
            )
        means, variances = map(np.array, zip(*moments, strict=True))
        negative_variance(variances)
        return means, variances

    def plot(
        self, ax: "Axes | None" = None, *, level: float = 0.95, method: str = "finite"
    ) -> "Axes":
        """Draw the raw and the monotone curve, with the `band`."""
        band = self.band(level=level, method=method)
        answers = np.concatenate(self._samples)
        return curves(band, self._curve.raw, (answers.min(), answers.max()), ax)

    @cached_property
    def _survey(self) -> Survey:
        return self._pooled(self._scheme.coefficients)

    @cached_property
    def _scaled(self) -> tuple[Survey, NDArray]:
        survey = self._survey
        unit = safe_unit(np.asarray(survey.values))
        return survey._replace(values=survey.values / unit), unit

    @property
    def _rows(self) -> slice:
        return slice(np.count_nonzero(self._survey.shares))

    def _doubts(self) -> tuple[str, ...]:
        if self._survey.sizes.min() > 1:
            return ()
        return (warn("A sample has only one answer, so there is no standard error."),)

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
        sources = [(values, np.ones(len(values))) for values in self._samples]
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
        if _inputs.choice(estimator, "estimator", ("u", "v")) == "u":
            self._scheme.require(degree, purpose)

    def _require_scalars(self, purpose: str) -> None:
        if self._samples[0].ndim > 1:
            raise InputError(
                f"{purpose} needs scalar answers, but these have {self._samples[0].shape[1]} "
                "columns. Pick one with fit.marginal(column)."
            )

    def _pair(self, columns: Any, purpose: str) -> Survey:
        width = self._samples[0][0].size
        if width == 1:
            raise InputError(f"{purpose} needs vector answers: give each sample as (n, 2).")
        if columns is None and width == 2:
            return self._survey
        if np.shape(columns) != (2,):
            raise InputError(
                f"columns must pick two of the {width} columns, such as (0, 1), not {columns!r}."
            )
        chosen = [_inputs.whole(column, "columns", 0, width - 1) for column in columns]
        return self._survey._replace(values=self._survey.values[:, chosen])
