"""The fit of a ranked sample, as users see it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine import DistributionFit, curve
from jaxrank._engine.curve import Steps, Tails
from jaxrank._engine.programs import program
from jaxrank._engine.sample import IntervalOptions, Notes, Sample, required_covariates
from jaxrank._engine.statistics import signed_ranks
from jaxrank._errors import InputError, warn
from jaxrank._results import Band, Estimate, HypothesisTest, Summary, ToleranceInterval, draw_limits
from jaxrank._runtime import eager
from jaxrank._spelling import option
from jaxrank.core._design import SIDES
from jaxrank.core.rss._design import RankedDesign, allows_robust
from jaxrank.rss import _bands, _describe, _hypotheses
from jaxrank.rss._data import RankedData
from jaxrank.rss._kolmogorov import METHODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_finite_mean = program(RankedDesign._finite_mean)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RankedSetFit(DistributionFit):
    """The distribution function estimated from a ranked sample. Made by `fit`.

    Where ``method`` defaults to None, it is the exact one, or "robust" with several rankers.
    "exact" holds at any sample size under perfect ranking. "robust" holds for any ranking, centres
    on the stratified estimator, and needs every rank unless the design is "jps".

    Attributes
    ----------
    x, estimate : ndarray
        The distinct values in order, and the estimate of F at each.
    n : int
        The number of units.
    counts : ndarray
        The units on each rank, of each set size in turn: a row for each ranker if there are
        several, and expected numbers if the ranks are imprecise.
    set_sizes : tuple of int
    stages : int
    estimator, design : str
    notes : tuple of str
        The warnings given when fitting.
    """

    x: NDArray
    estimate: NDArray
    n: int
    counts: NDArray
    set_sizes: tuple[int, ...]
    stages: int
    estimator: str
    design: str
    notes: tuple[str, ...]
    _ranked: RankedData
    _variable: str

    @eager("jr.core.rss.exact_bounds")
    def pointwise(
        self,
        level: float = 0.95,
        *,
        method: str | None = None,
        side: str = "two-sided",
        variance: str = "within",
    ) -> Band:
        """Intervals for F(x), each of which holds on its own.

        Parameters
        ----------
        level : float
        method : {"exact", "wald", "robust"}, optional
            Exact intervals depend on the total count alone, so they come with the moment estimate.
        side : {"two-sided", "lower", "upper"}
            For exact intervals. "lower" gives (low, 1) and "upper" gives (0, high).
        variance : {"within", "model"}
            For Wald intervals: the unbiased variance within ranks, or that of perfect ranking.
        """
        level, method = _inputs.confidence_level(level), self._method(method, "wald", side=side)
        _inputs.choice(variance, "variance", ("within", "model"))
        if method == "exact":
            return _bands.exact_pointwise(self._ranked, level, side)
        if method == "wald":
            return _bands.wald_pointwise(self._ranked, level, variance)
        return _bands.robust_pointwise(self._ranked, level)

    @eager("jr.core.rss.critical_value")
    def band(
        self,
        level: float = 0.95,
        *,
        method: str | None = None,
        replicates: int | None = None,
        seed: int = 0,
        side: str = "two-sided",
    ) -> Band:
        """A band that holds at every x at once.

        Parameters
        ----------
        level : float
        method : {"auto", "exact", "simulate", "robust"}, optional
            The first three are as in `critical_value`. The default is "auto".
        replicates, seed : int
            For simulation. The default is 100,000, or fewer if those would take many seconds.
        side : {"two-sided", "lower", "upper"}
            "lower" gives (low, 1) and "upper" gives (0, high).
        """
        level, method = _inputs.confidence_level(level), self._band_method(method)
        if method == "robust":
            reference = self._kolmogorov_reference
            return curve.kolmogorov_band(*reference, level, side, method, (_bands.ROBUST,))
        return _bands.perfect_band(self._ranked, level, method, replicates, seed, side)

    @eager("jr.core.rss.functional")
    def mean(
        self,
        *,
        level: float = 0.95,
        population_size: int | None = None,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """The mean. Give ``population_size`` if the sets were drawn without replacement.

        Where the design cannot support an interval, this warns and gives NaN for it.
        """
        if population_size is None:
            return super().mean(level=level, method=method, seed=seed)
        size = float(_inputs.whole(population_size, "population_size", self.n))
        options = IntervalOptions.of(level, method, seed)
        sample = self._sample_for(options)
        linear, limited = _finite_mean(sample.design, size)
        reason = (
            "The finite-population correction would take more of the variance than even perfect "
            "ranking can explain, so only part of it is applied."
        )
        notes = (warn(reason),) if limited else ()
        label, scales = f"{sample.wording.wald}, finite population", (sample.scale,)
        return sample.estimate(linear, "mean", options, scales=scales, method=label, notes=notes)

    @eager("jr.core.rss.quantile_interval")
    def quantile(
        self,
        probability: ArrayLike,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """One quantile or several, with the interval that inverts the pointwise bounds for F.

        ``method`` is "exact", "robust", or "calibrated", which is robust where it can be. An end
        that the sample cannot bound is infinite, with a warning. The standard error comes from a
        density estimate, and the interval does not use it.
        """
        method, label = self._method_of_ranks(method, seed)
        sample = self._sample_for_quantiles(method)
        return curve.quantiles(sample, probability, IntervalOptions.of(level, "wald"), label)

    @eager("jr.core.tolerance_interval")
    def tolerance_interval(
        self,
        content: float = 0.9,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        method: str | None = None,
        lower_share: float = 0.5,
    ) -> ToleranceInterval:
        """Limits that hold at least the share ``content`` of the population.

        They are the outer limits, by the ``method`` of `quantile`, of the quantiles that enclose
        that share. ``side`` is "two-sided", "lower" or "upper", and of what two limits leave out,
        ``lower_share`` lies below. Too small a sample is refused.
        """
        method, label = self._method_of_ranks(method)
        sample, options = self._sample_for_quantiles(method), IntervalOptions.of(level, "wald")
        return curve.tolerance_interval(
            sample, self._steps, content, options, side, lower_share, label
        )

    @eager("jr.core.proportion")
    def proportion(
        self,
        x: float | None = None,
        *,
        at_most: float | None = None,
        above: float | None = None,
        level: float = 0.95,
        method: str | None = None,
        side: str = "two-sided",
        seed: int = 0,
    ) -> Estimate:
        """The share ``at_most`` (or ``x``) or ``above`` a value.

        With none, it is that of ones in 0/1 data. ``method`` and ``side`` are as in `pointwise`.
        """
        threshold = self._steps.threshold(x=x, at_most=at_most, above=above)
        method, label = self._method_of_ranks(method, seed, side)
        level = _inputs.confidence_level(level)
        return replace(
            _hypotheses.proportion(self._ranked, *threshold, level, method, side), method=label
        )

    @eager("jr.core.rss.kolmogorov_distance")
    def test_distribution(
        self,
        cdf: Any,
        *,
        method: str | None = None,
        replicates: int | None = None,
        seed: int = 0,
        alternative: str = "two-sided",
    ) -> HypothesisTest:
        """Kolmogorov's test that F is ``cdf``, a function or a frozen SciPy distribution.

        Its parameters must not come from this sample. "greater" is the alternative that F lies
        above ``cdf`` somewhere, so that values run smaller. The other arguments are as in `band`.
        """
        method = self._band_method(method)
        if method == "robust":
            reference = self._kolmogorov_reference[0], self._distance_distribution
            return curve.kolmogorov_test(*reference, cdf, alternative, method, (_bands.ROBUST,))
        return _hypotheses.perfect_kolmogorov_test(
            self._ranked, cdf, method, replicates, seed, alternative
        )

    @eager("jr.core.functional")
    def test_signed_rank(
        self, value: float = 0.0, *, alternative: str = "two-sided", method: str = "robust"
    ) -> HypothesisTest:
        """Wilcoxon's test that the distribution is symmetric about ``value``.

        "robust" takes the variance from within the ranks. "perfect" takes that of perfect ranking
        in a balanced sample, and its statistic is the number of pairs' means above ``value``.
        """
        if _inputs.choice(method, "method", ("robust", "perfect")) == "robust":
            return super().test_signed_rank(value, alternative=alternative)
        value = _inputs.threshold(value, "value", self.x)
        excess = float(signed_ranks(self._sample.design, value / self._sample.scale)[0].estimate)
        return _hypotheses.perfect_signed_rank(self._ranked, excess, value, alternative)

    @eager("jr.core.rss")
    def test_ranking(self, *, replicates: int = 9999, seed: int = 0) -> HypothesisTest:
        """Test perfect ranking: is the correlation of ranks and values lower than it implies?"""
        view = self._ranked.only_view("Tests of the ranking")
        replicates = _inputs.whole(replicates, "replicates", 1, 1_000_000)
        return _hypotheses.perfect_ranking_test(view, replicates, _inputs.seed(seed))

    def plot(
        self, ax: "Axes | None" = None, *, level: float = 0.95, robust: bool = False
    ) -> "Axes":
        """Draw the estimate with its pointwise intervals and its band."""
        method = "robust" if _inputs.flag(robust, "robust") else None
        limits = self.band(level, method=method), self.pointwise(level, method=method)
        return draw_limits(ax, *limits, self._variable)

    @eager("jr.core.rss.Curves")
    def plot_strata(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each stratum against its curve. Ranking errors pull the strata to the diagonal."""
        return _describe.plot_strata(self._ranked, ax)

    @eager("jr.core.rss")
    def _summary(self) -> Summary:
        return _describe.summary(self._ranked, self._ranking_check(), self.notes)

    def _outline(self) -> Summary:
        return _describe.summary(self._ranked, None, self.notes)

    @cached_property
    def _ranking_check(self) -> Callable[[], HypothesisTest | None]:
        return cache(partial(_describe.ranking_check, self._ranked))

    def _assumptions(self) -> Notes:
        return _describe.assumptions(self._ranked, self._ranking_check)

    def _sample_of(self, ranked: RankedData, *notes: str) -> Sample:
        return ranked.sample(partial(_describe.assumptions, ranked, self._ranking_check, *notes))

    @cached_property
    def _sample(self) -> Sample:
        return self._sample_of(self._ranked)

    @cached_property
    def _sample_by_unit(self) -> Sample:
        tied = len(self.x) < self.n
        return self._sample_of(self._ranked.by_unit()) if tied else self._sample

    @cached_property
    def _steps(self) -> Steps:
        return Steps(self.x, self.estimate)

    def _sample_for(self, options: IntervalOptions) -> Sample:
        return self._sample_by_unit if options.calibrated else self._sample

    def _sample_with_covariates(self, purpose: str) -> Sample:
        required_covariates(self._covariates, purpose)
        ranked = self._ranked
        if ranked.variance_rule == "unranked":
            return self._sample_of(ranked.by_unit())
        chosen = ranked.for_any_ranking("An equation with covariates").by_unit()
        if chosen.estimator == ranked.estimator or ranked.strata.balanced:
            return self._sample_of(chosen)
        note = (
            f"With unequal counts, the {ranked.estimator} estimator is not consistent for "
            f"covariates under every ranking. The {chosen.estimator} estimator is, and was used: "
            f"fit with {option('estimator', chosen.estimator)} to choose it yourself."
        )
        return self._sample_of(chosen, warn(note) if ranked.design == "rss" else note)

    def _sample_for_tuples(self, purpose: str, *, own_estimator: bool) -> Sample:
        ranked = self._ranked
        if not own_estimator:
            random = ranked.design == "jps"
            ranked = ranked.as_unranked() if random else ranked.for_any_ranking(f"The {purpose}")
        return self._sample_of(ranked.by_unit())

    def _sample_for_quantiles(self, method: str) -> Sample:
        ranked = self._ranked
        if method == "robust":
            return ranked.sample(
                tuple, ranked.for_any_ranking().core_design()._replace(robust=True)
            )
        view, sample = ranked.only_view("Exact quantile intervals"), self._sample
        if ranked.variance_rule == "unranked":  # exact limits need the ranks even then
            sample = ranked.sample(sample.notes, ranked.core_design((view,)))
        return replace(sample, notes=lambda: (warn(bias),)) if (bias := ranked.bias()) else sample

    def _point_test(self) -> tuple[Tails, str, Notes]:
        if not self._ranked.several_rankers:
            return partial(_hypotheses.exact_tails, self._ranked), "exact", (_bands.PERFECT,)
        tails = partial(curve.inverted_tails, self._sample_for_quantiles("robust"))
        return tails, "robust", (_bands.ROBUST,)

    @property
    def _kolmogorov_reference(self) -> tuple[Steps, float]:
        centre, size = _bands.robust_reference(self._ranked)
        return Steps(self.x, centre), size

    def _error_in_a_difference(self, estimate: Estimate) -> tuple[Any, Notes]:
        if estimate._threshold is None:
            return super()._error_in_a_difference(estimate)
        return _hypotheses.error_within_ranks(self._ranked, estimate._threshold), ()

    def _method_of_ranks(
        self, method: str | None, seed: int = 0, side: str = "two-sided"
    ) -> tuple[str, str]:
        """For limits that rest on ranks alone: how they are made, and what they are called."""
        asked = method if method in (None, "calibrated") else "wald"
        if not IntervalOptions.of(0.95, asked, seed).calibrated:
            return (method := self._method(method, side=side)), method
        ranked = self._ranked
        robust = allows_robust(ranked.complete, ranked.design == "jps", ranked.strata.curves)
        return self._method("robust" if robust else None, side=side), "calibrated"

    def _method(self, method: str | None, *others: str, side: str = "two-sided") -> str:
        if method is None:
            method = "robust" if self._ranked.several_rankers else "exact"
        _inputs.choice(method, "method", ("exact", *others, "robust"))
        if _inputs.choice(side, "side", SIDES) != "two-sided" and method != "exact":
            raise InputError(
                f"{option('side', side)} needs {option('method', 'exact')}: {method} ones are "
                "two-sided."
            )
        return method

    def _band_method(self, method: str | None) -> str:
        if method is None:
            return "robust" if self._ranked.several_rankers else "auto"
        return _inputs.choice(method, "method", (*METHODS, "robust"))
