"""The one fit of a distribution. Its methods check their arguments and pass on its `Sample`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine import curve, designs, equations, statistics
from jaxrank._engine.curve import Steps, Tails
from jaxrank._engine.programs import degrees_of_freedom, effective_size, points_of
from jaxrank._engine.sample import (
    IntervalOptions,
    Notes,
    Sample,
    refuse_survey,
    required_covariates,
)
from jaxrank._engine.tuples import MOST_DEGREE, MOST_EVALUATIONS, of_two_columns, u_statistic
from jaxrank._errors import InputError
from jaxrank._results import (
    Band,
    Coefficients,
    Estimate,
    HypothesisTest,
    Result,
    Summary,
    ToleranceInterval,
    draw_limits,
    even_band,
    step_values,
    tailed_test,
)
from jaxrank._results.digits import plain
from jaxrank._runtime import eager
from jaxrank._spelling import argument, on_command_line
from jaxrank.core._design import SIDES, Design
from jaxrank.core._equations import Score
from jaxrank.core._kernels import Kernel
from jaxrank.core._statistics import STATISTICS
from jaxrank.core._tuples import concordance, half_product

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class DistributionFit(Result):
    """A distribution that was estimated from a sample, and everything that can be asked of it.

    `from_design` makes one of any design. Ranked, repeated and randomized-response fits are
    subclasses, which each family's ``fit`` makes.
    """

    _design: Design | None = None  # a family builds its own instead, in `_sample`
    _covariates: _inputs.Covariates | None = None

    @staticmethod
    @eager("the functions of jr.core")
    def from_design(design: Design, covariates: Any = None) -> "DistributionFit":
        """The fit of any `jaxrank.core.Design`, your own included.

        Parameters
        ----------
        design : Design
            Its arrays are copied, in float64. The core builds a design in float32 unless JAX's
            x64 mode is on, and digits that were lost there stay lost.
        covariates : matrix, data frame or dict, optional
            A row for each row of the design's data. Text and categorical columns are categories.

        Returns
        -------
        DistributionFit

        Examples
        --------
        >>> import jaxrank as jr
        >>> design = jr.core.weighted(list(range(12)), [1, 2] * 6)
        >>> round(jr.DistributionFit.from_design(design).mean().estimate, 3)
        5.667
        """
        design = designs.checked_design(design)
        covariates = designs.read_covariates(covariates, design)
        return DistributionFit(_design=design, _covariates=covariates)

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates as a score receives them, a category as indicators of its later levels."""
        return self._covariates.names if self._covariates else ()

    @eager("jr.core.mean")
    def mean(self, *, level: float = 0.95, method: str | None = None, seed: int = 0) -> Estimate:
        """The mean, of each column if there are several.

        Parameters
        ----------
        level : float
        method : {"wald", "calibrated"}, optional
            Here and for every other statistic, "calibrated" widens the usual interval by a
            studentised bootstrap, so that it holds on skewed data.
        seed : int
            For that bootstrap.
        """
        options = IntervalOptions.of(level, method, seed)
        return statistics.mean(self._sample_for(options), options)

    @eager("jr.core.variance")
    def variance(
        self, *, level: float = 0.95, estimator: str = "u", method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The population's variance, of each column if there are several.

        "v" is the plug-in estimator, and "u" removes its bias. The interval is symmetric in the
        logarithm, except under randomized response, where the estimate can be negative.
        """
        estimator = _inputs.choice(estimator, "estimator", ("u", "v"))
        options = IntervalOptions.of(level, method, seed)
        self._require_units(estimator, 2, "variance")
        sample = self._sample_for(options)
        linear = statistics.linearized_variance(sample.design, estimator, sample.magnitude)
        return statistics.variance(sample, linear, options)

    @eager("jr.core.trimmed_mean")
    def trimmed_mean(
        self, trim: float = 0.1, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The mean without the share ``trim`` of the weight at each end.

        A value that straddles a cut keeps part of its weight. SciPy's ``trim_mean`` drops whole
        values, so the two agree where ``trim`` times the number of values is whole.
        """
        trim = _inputs.trim(trim)
        name = f"{trim * 100:g}% trimmed mean"
        return self._statistic("trimmed_mean", level, method, seed, trim, name=name)

    @eager("jr.core.winsorized_mean")
    def winsorized_mean(
        self, trim: float = 0.1, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The mean once values past the ``trim`` and ``1 - trim`` quantiles are moved to them."""
        trim = _inputs.trim(trim)
        name = f"{trim * 100:g}% winsorized mean"
        return self._statistic("winsorized_mean", level, method, seed, trim, name=name)

    @eager("jr.core.interquartile_range")
    def interquartile_range(
        self, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The upper quartile less the lower."""
        spread = self._statistic("interquartile_range", level, method, seed)
        return curve.checked_for_ties(self._sample, self._steps, spread)

    @eager("jr.core.quantile")
    def quantile(
        self,
        probability: ArrayLike,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """One or more quantiles, each the least value at which `cdf` reaches its probability.

        The interval inverts the `pointwise` intervals, so it serves discrete values too. An end
        that the sample cannot bound is infinite, with a warning. The standard error rests on a
        density estimate, and is for continuous values only.
        """
        options = IntervalOptions.of(level, method, seed)
        self._sample.require_scalars("A quantile")
        label = options.method or f"inverted {self._sample.wording.limits}"
        return curve.quantiles(self._sample, probability, options, label)

    @eager("jr.core.proportion")
    def proportion(
        self,
        x: float | None = None,
        *,
        at_most: float | None = None,
        above: float | None = None,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """The share ``at_most`` (or ``x``) or ``above`` a value.

        With none, it is that of ones in 0/1 data. The interval is that of `pointwise`.
        """
        self._sample.require_scalars("proportion")
        threshold = self._steps.threshold(x=x, at_most=at_most, above=above)
        return curve.proportion(self._sample, *threshold, IntervalOptions.of(level, method, seed))

    @eager("jr.core.l_statistic")
    def l_statistic(
        self,
        weight_function: Callable[[Any], Any] | None = None,
        *,
        probabilities: ArrayLike | None = None,
        coefficients: ArrayLike | None = None,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """The integral of m(u) Q(u) over (0, 1), plus multiples of quantiles.

        Parameters
        ----------
        weight_function : callable, optional
            m, written with ``jax.numpy`` to act on an array of u. It may jump, and is not rescaled.
        probabilities, coefficients : array_like, optional
            The quantiles to add, and the multiple of each.
        """
        options = IntervalOptions.of(level, method, seed)
        terms = weight_function, probabilities, coefficients
        return statistics.l_statistic(self._sample_for(options), *terms, options)

    @eager("jr.core.functional")
    def functional(
        self,
        functional: Callable[..., Any],
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
        covariates: bool = False,
    ) -> Estimate:
        """Any statistic of the distribution, with its delta-method standard error.

        Parameters
        ----------
        functional : callable
            ``functional(values, weights)`` is written with ``jax.numpy`` and gives a number or a
            vector. The weights sum to 1. Under randomized response they are the jumps of the raw
            estimate, and some are negative; elsewhere the values come in order.
        level, method, seed
            As in `mean`.
        covariates : bool
            Call ``functional(values, weights, covariates)``, with a matrix whose rows go with the
            values and whose columns are `covariate_names`. The estimator is then that of
            `regression`.

        Raises
        ------
        InputError
            If the function partly ignores the weights, or holds a column of its own while the
            values are in another order than the rows were given in.

        Examples
        --------
        >>> import jax.numpy as jnp, jaxrank as jr
        >>> fit = jr.lstats.fit([[k, 4 * k] for k in (1, 2, 4, 8, 16)] * 2)
        >>> geometric = fit.functional(lambda values, weights: jnp.exp(weights @ jnp.log(values)))
        >>> round(geometric.estimate, 3), round(geometric.std_error, 3)
        (8.0, 2.48)
        """
        options = IntervalOptions.of(level, method, seed)
        if _inputs.flag(covariates, "covariates"):
            sample = self._sample_with_covariates("functional with covariates")
            return statistics.functional(sample, functional, options, covariates=True)
        return statistics.functional(self._sample_for(options), functional, options)

    @eager("jr.core.u_statistic")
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
        max_evaluations: float = MOST_EVALUATIONS,
        progress: bool = True,
        method: str | None = None,
    ) -> Estimate:
        """The unbiased estimate of E kernel(Z_1, ..., Z_degree), for independent values.

        Parameters
        ----------
        kernel : callable
            A JAX function of ``degree`` single values that returns one number. It is symmetrised.
        degree : int
            From 1 to 16. An unbiased estimate needs this many answers in every sample, units on
            every fixed rank, or subjects of equal weight.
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
            For the random tuples, and the calibration.
        max_evaluations : float
            Refuse to sum over all tuples if that takes more evaluations of the kernel than this.
        progress : bool
            Show a progress bar for long work, in a terminal or a notebook.
        method : {"wald", "calibrated"}, optional

        Examples
        --------
        >>> import jaxrank as jr
        >>> fit = jr.rr.fit([[1, 2, 2, 3, 7], [2, 5, 6, 8, 9]], probabilities=[0.8, 0.2])
        >>> round(fit.u_statistic(lambda x, y: abs(x - y)).estimate, 4)  # Gini mean difference
        1.6933
        """
        degree = _inputs.whole(degree, "degree", 1, MOST_DEGREE)
        options = IntervalOptions.of(level, method, seed)
        estimator = _inputs.choice(estimator, "estimator", ("u", "v"))
        self._require_units(estimator, degree, name := f"statistic of degree {degree}")
        return u_statistic(
            self._sample_for_tuples(name, own_estimator=estimator == "v"),
            kernel,
            degree,
            estimator,
            options,
            symmetric=_inputs.flag(symmetric, "symmetric"),
            tuples=tuples,
            seed=_inputs.seed(seed),
            most=_inputs.real(max_evaluations, "max_evaluations", 1, 1e14),
            progress=_inputs.flag(progress, "progress"),
        )

    @eager("jr.core.u_statistic")
    def v_statistic(self, kernel: Callable[..., Any], degree: int = 2, **options: Any) -> Estimate:
        """The kernel's mean under the estimate of F, which is biased. See `u_statistic`."""
        return self.u_statistic(kernel, degree, estimator="v", **options)

    @eager("jr.core.covariance")
    def covariance(
        self,
        columns: tuple[int, int] | None = None,
        *,
        level: float = 0.95,
        estimator: str = "u",
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """The covariance of two columns, which ``columns`` picks if there are more.

        The values' columns come first, and then the covariates.
        """
        options = IntervalOptions.of(level, method, seed)
        return self._of_two_columns(half_product, "covariance", columns, estimator, options)

    @eager("jr.core.kendall_tau")
    def kendall_tau(
        self,
        columns: tuple[int, int] | None = None,
        *,
        level: float = 0.95,
        estimator: str = "u",
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """Kendall's tau-a: P(concordant) - P(discordant), a tie being neither. See `covariance`."""
        options = IntervalOptions.of(level, method, seed)
        return self._of_two_columns(concordance, "Kendall's tau", columns, estimator, options)

    @eager("jr.core.solve")
    def solve(
        self,
        score: Score,
        start: ArrayLike,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """The root of an estimating equation, with its sandwich covariance.

        Parameters
        ----------
        score : callable
            ``score(theta, value, covariates)`` for one unit, written with ``jax.numpy``, gives a
            number for each entry of theta. Its mean in the population is 0 at the true theta, and
            it has no jumps in theta. ``covariates`` is a vector in the order of
            `covariate_names`, with no intercept.
        start : float or array_like
            Where Newton's method starts. The estimate has this shape.
        level : float

        Raises
        ------
        InputError
            If no root is found, or the Jacobian is singular.

        Examples
        --------
        >>> import jax.numpy as jnp, jaxrank as jr
        >>> fit = jr.lstats.fit([[k, 4 * k] for k in (1, 2, 4, 8, 16)] * 2)
        >>> geometric = fit.solve(lambda theta, value, covariates: jnp.log(value / theta), 1.0)
        >>> round(geometric.estimate, 3), round(geometric.std_error, 3)
        (8.0, 2.48)
        """
        options = IntervalOptions.of(level, method, seed)
        if self._covariates is None:
            return equations.solve(self._sample_for(options), score, start, options)
        return equations.solve(self._sample_with_covariates("root"), score, start, options)

    @eager("jr.core.regression")
    def regression(
        self,
        family: str = "linear",
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Coefficients:
        """The regression of the values on the covariates, with the design's sandwich errors.

        ``family`` is "linear", or "logistic" for values of 0 and 1. The model need not be true: the
        target is its fit to the whole population. The intervals are Student's, and wider for a
        coefficient that rests on few units.

        Examples
        --------
        >>> import jaxrank as jr
        >>> doses, plots = {"dose": [0, 1, 2] * 10}, [row // 3 for row in range(30)]
        >>> yields = [plot + (2 + plot % 2) * dose for plot, dose in zip(plots, doses["dose"])]
        >>> slope = jr.lstats.fit(yields, plots, covariates=doses).regression()["dose"]
        >>> round(slope.estimate, 3), round(slope.std_error, 3)
        (2.5, 0.158)
        """
        options = IntervalOptions.of(level, method, seed)
        self._sample.require_scalars("regression")
        return equations.regression(self._sample_with_covariates("regression"), family, options)

    @eager("jr.core.regression")
    def adjusted_mean(
        self, means: Any, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The regression estimator of the mean, where the covariates' population means are known.

        ``means`` has one for each of `covariate_names`, in order or in a dict; for a category's
        level it is a share. The linear model need not be true.
        """
        options = IntervalOptions.of(level, method, seed)
        sample = self._sample_with_covariates("regression estimator")
        return equations.adjusted_mean(sample, means, options)

    @eager("jr.core.proportion")
    def cdf(self, x: ArrayLike) -> NDArray:
        """The estimated share of the population at or below each x."""
        return step_values(*self._steps, x)

    @eager("jr.core.proportion")
    def pointwise(self, level: float = 0.95) -> Band:
        """Confidence intervals for F(x), each of which holds on its own."""
        return curve.pointwise(self._sample, self._steps.x, _inputs.confidence_level(level))

    @eager("jr.core.band")
    def band(self, level: float = 0.95, *, side: str = "two-sided") -> Band:
        """A band that holds at every x at once: Kolmogorov's, at the sample's effective size.

        With ``side``, "lower" gives (low, 1) and "upper" gives (0, high).
        """
        self._refuse_band_of_survey()
        level, (steps, size) = _inputs.confidence_level(level), self._kolmogorov_reference
        notes = self._sample.notes()
        if _inputs.choice(side, "side", SIDES) != "two-sided":
            return curve.kolmogorov_band(steps, size, level, side, "kolmogorov", notes)
        width = float(curve.half_width(self._sample.design, level))
        return even_band(*steps, width, level=level, method="kolmogorov", notes=notes)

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

        They are the outer confidence limits of the quantiles that enclose that share. ``side`` is
        "two-sided", "lower" for (low, inf) or "upper" for (-inf, high). Of what two limits leave
        out, ``lower_share`` lies below. Too small a sample is refused.
        """
        options, sample = IntervalOptions.of(level, method), self._sample
        if sample.is_survey:
            refuse_survey("A tolerance interval", "Use the limits of quantile().")
        sample.require_scalars("A quantile")
        label = options.method or f"inverted {sample.wording.limits}"
        return curve.tolerance_interval(
            sample, self._steps, content, options, side, lower_share, label
        )

    def test_mean(
        self,
        value: float,
        *,
        alternative: str = "two-sided",
        method: str | None = None,
        seed: int = 0,
    ) -> HypothesisTest:
        """The test that the mean is ``value``, by the ``method`` of `mean`."""
        return self.mean(method=method, seed=seed).test(value, alternative=alternative)

    @eager("jr.core.proportion")
    def test_cdf(
        self, x: float, probability: float, *, alternative: str = "two-sided"
    ) -> HypothesisTest:
        """The test that F(x) is ``probability``, against "less", "greater" or either.

        It rejects just where the interval of `proportion` leaves that value out.
        """
        share = _inputs.fraction(probability, "probability", closed=True)
        tails, method, notes = self._point_test()
        x = _inputs.threshold(x, "x", self._steps.x)
        null = f"F({x:.12g}) is {share:g}"
        return tailed_test(*tails(x, share), alternative, null, method, notes)

    @eager("jr.core.proportion")
    def test_quantile(
        self, value: float, probability: float, *, alternative: str = "two-sided"
    ) -> HypothesisTest:
        """The sign test that the quantile at ``probability`` is ``value``."""
        x, share = self._steps.x, _inputs.fraction(probability, "probability")
        value = _inputs.threshold(value, "value", x)
        # Units equal to the value count for the null on each side, which keeps the test valid.
        tails, method, notes = self._point_test()
        statistic, greater, _ = tails(value, share)
        less = tails(x[x < value].max(initial=-np.inf), share)[2]
        null = f"the {share:g} quantile is {value:.12g}"
        return tailed_test(statistic, less, greater, alternative, null, method, notes)

    def test_median(self, value: float, *, alternative: str = "two-sided") -> HypothesisTest:
        """The sign test that the median is ``value``."""
        return self.test_quantile(value, 0.5, alternative=alternative)

    @eager("jr.core.band")
    def test_distribution(self, cdf: Any, *, alternative: str = "two-sided") -> HypothesisTest:
        """Kolmogorov's test that F is ``cdf``, a function or a frozen SciPy distribution.

        Its parameters must not come from this sample. The test is for large samples, and errs on
        the safe side. "greater" is the alternative that F lies above ``cdf`` somewhere.
        """
        if self._sample.is_survey:
            refuse_survey("Kolmogorov's test", "Use test_cdf or test_quantile.")
        steps, distribution = self._kolmogorov_reference[0], self._distance_distribution
        notes = self._sample.notes()
        return curve.kolmogorov_test(steps, distribution, cdf, alternative, "kolmogorov", notes)

    @eager("jr.core.functional")
    def test_signed_rank(
        self, value: float = 0.0, *, alternative: str = "two-sided"
    ) -> HypothesisTest:
        """Wilcoxon's test that the distribution is symmetric about ``value``, against a shift.

        The variance is the design's own, and the statistic follows Student's t in large samples.
        """
        self._sample.require_scalars("The signed-rank test")
        value = _inputs.threshold(value, "value", self._steps.x)
        return statistics.signed_rank_test(self._sample, value, alternative)

    def plot(self, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
        """Draw the estimate of F, with its band and its pointwise intervals."""
        return draw_limits(ax, self.band(level), self.pointwise(level))

    def to_frame(self) -> "pd.DataFrame":
        """The distinct values, the estimate of F at each, and its weight."""
        import pandas as pd

        x, estimate = self._steps
        return pd.DataFrame({"x": x, "estimate": estimate, "weight": np.diff(estimate, prepend=0)})

    def _statistic(
        self, key: str, level: float, method: str | None, seed: int, *own: float, name: str = ""
    ) -> Estimate:
        """The statistic of this key in the core's table, with its ``own`` options."""
        options = IntervalOptions.of(level, method, seed)
        return statistics.tabled(
            self._sample_for(options), STATISTICS[key], options, *own, name=name
        )

    def _refuse_band_of_survey(self) -> None:
        if self._sample.is_survey:
            remedy = f"Leave out {argument('band')}." if on_command_line() else "Use pointwise()."
            refuse_survey("A simultaneous band", remedy)

    # A family overrides the first three of these, and the rest where its paper differs.

    @cached_property
    @eager("jr.core")
    def _sample(self) -> Sample:
        return designs.sample_of(cast(Design, self._design), self._covariates)

    @cached_property
    @eager("jr.core")
    def _steps(self) -> Steps:
        self._sample.require_scalars("A curve")
        values, weights, _ = points_of(self._sample.design)
        return Steps.of(values[weights != 0].astype(float), weights[weights != 0])

    @eager("jr.core")
    def _summary(self) -> Summary:
        sample = self._sample
        values = sample.values[sample.rows]
        facts = [
            ("points", len(values)),
            ("effective size", f"{effective_size(sample.design):,.1f}"),
            ("range", f"{plain(values.min())} to {plain(values.max())}"),
        ]
        return Summary(f"Fit of a {type(self._design).__name__}", (), facts)

    def _sample_for(self, options: IntervalOptions) -> Sample:
        """For a smooth statistic. A bootstrap needs a point for each unit, though values tie."""
        return self._sample

    def _sample_with_covariates(self, purpose: str) -> Sample:
        """With a point for each unit, under an estimator that is consistent for covariates."""
        covariates = required_covariates(self._covariates, purpose)
        if self._design is None:
            return self._sample
        return designs.sample_of(self._design._for_covariates(lambda design: design), covariates)

    def _sample_for_tuples(self, purpose: str, *, own_estimator: bool) -> Sample:
        """With a point for each unit: by the fit's own estimator, or as independent draws."""
        return self._sample

    def _require_units(self, estimator: str, degree: int, purpose: str) -> None:
        """Refuse an unbiased statistic of this degree, if it is known to lack the units."""

    def _of_two_columns(
        self,
        kernel: Kernel,
        name: str,
        columns: tuple[int, int] | None,
        estimator: str,
        options: IntervalOptions,
    ) -> Estimate:
        if self._sample.values.ndim == 1:
            required_covariates(self._covariates, name)
        self._require_units(_inputs.choice(estimator, "estimator", ("u", "v")), 2, name)
        sample = self._sample_for_tuples(name, own_estimator=False)
        return of_two_columns(sample, kernel, name, columns, estimator, options)

    def _point_test(self) -> tuple[Tails, str, Notes]:
        """What gives the p-values of a test of F(x), the method's name, and the notes."""
        sample = self._sample
        sample.require_scalars("A test of the distribution function")
        label = f"inverted {sample.wording.limits}"
        return partial(curve.inverted_tails, sample), label, sample.notes()

    @property
    def _kolmogorov_reference(self) -> tuple[Steps, float]:
        """The centre of a band, and the size of a simple random sample that errs as much."""
        steps, design = self._steps, self._sample.design
        size = float(curve.band_size(design))
        if self._design is None:
            return steps, size
        if np.isnan(size) or np.isnan(centre := curve.band_centre(design, steps.x)).any():
            raise InputError(f"A {type(design).__name__} like this has no band. Use pointwise().")
        return steps._replace(cdf=centre.clip(0, 1)), size

    def _distance_distribution(self, side: str) -> Any:
        """That of the greatest error in F, as a frozen SciPy distribution."""
        return curve.kolmogorov_distribution(self._kolmogorov_reference[1], side)

    # These serve `compare`.

    @property
    def _degrees_of_freedom(self) -> float:
        return float(degrees_of_freedom(self._sample.design))

    def _assumptions(self) -> Notes:
        """What the estimates assume beyond the design, with a warning if the data reject it."""
        return ()

    def _shares_units(self, other: object) -> bool:
        """Whether another fit is known to rest on the same units."""
        return False

    def _error_in_a_difference(self, estimate: Estimate) -> tuple[Any, Notes]:
        """The standard error that Welch's interval can rest on, and notes."""
        if estimate._of_quantiles:
            return curve.error_of_quantiles(self._sample, self._steps, estimate)
        return estimate.std_error, ()
