"""The fit of a ranked sample, as users see it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine.base import ask
from jaxrank._errors import warn
from jaxrank._results import (
    Band,
    Estimate,
    HypothesisTest,
    Summary,
    ToleranceInterval,
    drawing,
    step_values,
)
from jaxrank._runtime import eager
from jaxrank.rss import _bands, _describe, _hypotheses, _ranking
from jaxrank.rss._base import RankedBase
from jaxrank.rss._kolmogorov import METHODS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RankedSetFit(RankedBase):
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
    _variable: str

    @eager("jr.core.rss.estimate")
    def cdf(self, x: ArrayLike) -> NDArray:
        """The estimate of F at any points."""
        return step_values(self.x, self.estimate, x)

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
            return self._kolmogorov_band(level, method, (_bands.ROBUST,), side)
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
        fit = self._under(method, seed)
        design, unit = fit._scaled
        found, limited = ask(design, "_finite_mean", size)
        reason = (
            "The finite-population correction would take more of the variance than even perfect "
            "ranking can explain, so only part of it is applied."
        )
        notes = (warn(reason),) if limited else ()
        label = f"{self._wald_method}, finite population"
        return fit._estimate(found, "mean", level, units=(unit,), method=label, notes=notes)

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
        fit, method = self._of_ranks(method, seed)
        return fit._inverted(probability, level, *fit._for_quantiles(method))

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
        fit, chosen = self._of_ranks(method, 0)
        design, chosen, notes = fit._for_quantiles(chosen)
        return fit._tolerance(content, level, side, lower_share, design, method or chosen, notes)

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
        threshold = self._threshold(x, at_most, above)
        fit, method = self._of_ranks(method, seed)
        level = _inputs.confidence_level(level)
        found = _hypotheses.proportion(
            self._ranked, *threshold, level, self._method(method, side=side), side
        )
        return replace(found, method="calibrated") if fit._calibrated else found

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
            return self._kolmogorov_test(cdf, method, (_bands.ROBUST,), alternative)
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
        excess = float(self._signed_ranks(value).estimate)
        return _hypotheses.perfect_signed_rank(self._ranked, excess, value, alternative)

    @eager("jr.core.rss")
    def test_ranking(self, *, replicates: int = 9999, seed: int = 0) -> HypothesisTest:
        """Test perfect ranking: is the correlation of ranks and values lower than it implies?"""
        view = self._ranked.only_view("Tests of the ranking")
        replicates = _inputs.whole(replicates, "replicates", 1, 1_000_000)
        return _ranking.perfect_ranking_test(view, replicates, _inputs.seed(seed))

    def plot(
        self, ax: "Axes | None" = None, *, level: float = 0.95, robust: bool = False
    ) -> "Axes":
        """Draw the estimate with its pointwise intervals and its band."""
        method = "robust" if _inputs.flag(robust, "robust") else None
        return self._draw(ax, self.band(level, method=method), self.pointwise(level, method=method))

    @eager("jr.core.rss.Curves")
    def plot_strata(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each stratum against its curve. Ranking errors pull the strata to the diagonal."""
        return _describe.plot_strata(self._ranked, ax)

    def to_frame(self) -> "pd.DataFrame":
        """The distinct values, the estimate of F at each, and its weight."""
        import pandas as pd

        weight = np.diff(self.estimate, prepend=0)
        return pd.DataFrame({"x": self.x, "estimate": self.estimate, "weight": weight})

    @eager("jr.core.rss")
    def _summary(self) -> Summary:
        return _describe.summary(self._ranked, self._ranking_check, self.notes)

    def _outline(self) -> Summary:
        return _describe.summary(self._ranked, None, self.notes)

    def _draw(self, ax: "Axes | None", band: Band, pointwise: Band) -> "Axes":
        ax = drawing.axes(ax)
        band._shade(ax, alpha=0.15)
        pointwise._shade(ax, alpha=0.35)
        drawing.steps(ax, self.x, band.estimate, label="Estimate")
        return drawing.finish_distribution(ax, self._variable)

    def _band_method(self, method: Any) -> str:
        if method is None:
            return "robust" if self._ranked.several_rankers else "auto"
        return _inputs.choice(method, "method", (*METHODS, "robust"))
