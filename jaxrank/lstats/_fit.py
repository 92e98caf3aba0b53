"""The fit of repeated measurements, and what can be estimated from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrank import _inputs
from jaxrank._eager import eager, pad
from jaxrank._errors import InputError
from jaxrank._functional import linearize
from jaxrank._results import Estimate, wald_estimate
from jaxrank.core import lstats as core
from jaxrank.core._influence import Functional
from jaxrank.lstats import _data, _kernels
from jaxrank.lstats._distribution import Distribution
from jaxrank.lstats._pictures import measurements
from jaxrank.lstats._quantiles import quantile_estimate
from jaxrank.lstats._tolerance import ToleranceInterval, tolerance_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@eager("jr.core.lstats.repeated")
def fit(
    values: Any,
    subjects: Any = None,
    *,
    weights: Any = "subject",
    data: Any = None,
    nan_policy: str = "raise",
) -> "RepeatedFit":
    """Estimate a distribution from several measurements on each of some independent subjects.

    A subject's measurements are taken to be exchangeable replicates of one quantity, and their
    number to say nothing about it.

    Parameters
    ----------
    values : array_like or column name(s)
        Long data: one number for each measurement. Wide data: a table, a list of column names or a
        list of lists, with one row for each subject.
    subjects : array_like or column name
        A label of any type for each row, in any order. Optional for wide data.
    weights : {"subject", "observation"}, array_like or column name
        Equal for each subject (the better choice unless replicates are nearly independent), equal
        for each measurement, or one for each row, on any scale. Rows of weight 0 are left out.
    data : data frame, optional
        Where column names are looked up.
    nan_policy : {"raise", "omit"}
        In wide data "omit" leaves out the empty cells, and keeps the rest of their rows.

    Examples
    --------
    >>> import jaxrank as jr
    >>> fit = jr.lstats.fit([5, 7, 6, 10, 12, 20], ["a", "a", "a", "b", "b", "c"])
    >>> fit.n_subjects, fit.n_measurements
    (3, 6)
    >>> fit.cdf([7, 10]).round(3)
    array([0.333, 0.5  ])
    """
    rows = _data.read(values, subjects, weights, data, nan_policy)
    sample, unit = _kernels.padded_sample(rows)
    variable = values if isinstance(values, str) else getattr(values, "name", None)
    return RepeatedFit(
        values=rows.values,
        subjects=rows.subjects,
        weights=np.asarray(sample.weights)[: len(rows.values)],
        labels=rows.labels,
        counts=np.asarray(sample.counts)[: len(rows.labels)].astype(int),
        weighting=rows.weights if isinstance(rows.weights, str) else "user",
        notes=rows.notes,
        _variable=variable if isinstance(variable, str) and variable else "Measurement",
        _sample=sample,
        _unit=unit,
    )


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RepeatedFit(Distribution):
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

    @eager("jr.core.lstats.functional")
    def mean(self, *, level: float = 0.95) -> Estimate:
        """The weighted mean."""
        return self._ready_made("mean", level, core.mean)

    @eager("jr.core.lstats.functional")
    def trimmed_mean(self, trim: float = 0.1, *, level: float = 0.95) -> Estimate:
        """The mean without the share ``trim`` of the weight at each end.

        A value that straddles a cut keeps part of its weight. SciPy's ``trim_mean`` drops whole
        values, so the two agree where ``trim`` times the number of values is whole.
        """
        trim = _inputs.trim(trim)
        return self._ready_made(f"{trim * 100:g}% trimmed mean", level, core.trimmed_mean, trim)

    @eager("jr.core.lstats.functional")
    def winsorized_mean(self, trim: float = 0.1, *, level: float = 0.95) -> Estimate:
        """The mean once values past the ``trim`` and ``1 - trim`` quantiles are moved to them."""
        trim = _inputs.trim(trim)
        return self._ready_made(
            f"{trim * 100:g}% winsorized mean", level, core.winsorized_mean, trim
        )

    @eager("jr.core.lstats.functional")
    def interquartile_range(self, *, level: float = 0.95) -> Estimate:
        """The upper quartile less the lower."""
        return self._ready_made("interquartile range", level, core.interquartile_range)

    @eager("jr.core.lstats.quantile_interval")
    def quantile(self, probability: ArrayLike, *, level: float = 0.95) -> Estimate:
        """One or more quantiles, each the least value at which `cdf` reaches its probability.

        The limits are observations (Theorem 2) and need no density; the standard error (18) does.
        A limit that the sample cannot support is the sample's extreme, with a warning.
        """
        probability = _inputs.fractions(probability, "probability")
        self._limit_passes(probability.size, "probability")
        level = _inputs.confidence_level(level)
        found = _kernels.at_points(
            lambda p: _kernels.quantile_interval(self._sample, p, level), probability
        )
        return quantile_estimate(
            found, probability, unit=self._unit, level=level, notes=self._doubts()
        )

    @eager("jr.core.lstats.l_statistic")
    def l_statistic(
        self,
        weight_function: Callable[[Any], Any] | None = None,
        *,
        probabilities: ArrayLike | None = None,
        coefficients: ArrayLike | None = None,
        level: float = 0.95,
    ) -> Estimate:
        """The integral of m(u) Q(u) over (0, 1), plus multiples of quantiles: equation (7).

        Parameters
        ----------
        weight_function : callable, optional
            m, written with ``jax.numpy`` to act on an array of u. It may jump, and is not rescaled.
        probabilities, coefficients : array_like, optional
            The quantiles to add, and the multiple of each.
        """
        terms = _quantile_terms(probabilities, coefficients)
        if weight_function is None and not terms:
            raise InputError("Give weight_function, or probabilities and coefficients, or both.")
        if weight_function is not None and not callable(weight_function):
            raise InputError(
                f"weight_function must be a function of u, not {weight_function!r:.60}."
            )
        return self._linearized(
            lambda values, weights: core.l_statistic(values, weights, weight_function, *terms),
            level,
            "L-statistic",
            "the L-statistic" if weight_function is None else "weight_function",
        )

    @eager("jr.core.lstats.functional")
    def functional(self, functional: Functional, *, level: float = 0.95) -> Estimate:
        """Any statistic of the distribution, with its delta-method standard error.

        ``functional(values, weights)`` is written with ``jax.numpy`` and gives a number or a
        vector. It receives the values in order, and weights that sum to 1.

        Examples
        --------
        >>> import jax.numpy as jnp, jaxrank as jr
        >>> fit = jr.lstats.fit([[k, 4 * k] for k in (1, 2, 4, 8, 16)] * 2)
        >>> geometric = fit.functional(lambda values, weights: jnp.exp(weights @ jnp.log(values)))
        >>> round(geometric.estimate, 3), round(geometric.std_error, 3)
        (8.0, 2.48)
        """
        return self._linearized(functional, level, "functional", "functional")

    @eager("jr.core.lstats.tolerance_interval")
    def tolerance_interval(
        self,
        content: float = 0.9,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        method: str = "logit",
    ) -> ToleranceInterval:
        """Limits that hold at least the share ``content`` of the population.

        Parameters
        ----------
        content, level : float
            The share, and the confidence.
        side : {"two-sided", "lower", "upper"}
            "lower" gives (low, inf), and "upper" gives (-inf, high).
        method : {"logit", "plain", "calibrated", "wilks"}
            The first two are the paper's, and cover too seldom below some hundreds of subjects;
            "calibrated" mends that. With one measurement a subject and equal weights, each gives
            way to the exact interval of Wilks.

        Raises
        ------
        InputError
            If there are too few subjects. The message says about how many would do.
        """
        return tolerance_interval(self, content, level, side, method)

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
        found = self.quantile(probabilities, level=level)
        return measurements(ax, self, self.pointwise(level), probabilities, found, tolerance)

    def _ready_made(self, name: str, level: float, *statistic: Any) -> Estimate:
        level = _inputs.confidence_level(level)
        estimate, std_error = (
            float(entry) * self._unit for entry in _kernels.ready_made(self._sample, *statistic)[:2]
        )
        return wald_estimate(estimate, std_error, level=level, name=name, notes=self._doubts())

    def _linearized(self, functional: Functional, level: float, name: str, blamed: str) -> Estimate:
        level, order = _inputs.confidence_level(level), self._order
        linear = linearize(
            functional, self.values[order], self.weights[order], size=self.n_subjects, name=blamed
        )
        influence = pad(linear.gradient, len(self._sample.values))
        influence[order] = linear.gradient
        covariance = _kernels.covariance(self._sample, influence)
        return linear.estimate(covariance, level=level, name=name, notes=self._doubts())


def _quantile_terms(probabilities: Any, coefficients: Any) -> tuple[np.ndarray, ...]:
    if probabilities is None and coefficients is None:
        return ()
    if probabilities is None or coefficients is None:
        raise InputError(
            "probabilities and coefficients go together: give one multiple a quantile."
        )
    probabilities = _inputs.fractions(probabilities, "probabilities").ravel()
    coefficients = _inputs.numbers(coefficients, "coefficients", (0, 1)).ravel()
    _inputs.same_length(probabilities=probabilities, coefficients=coefficients)
    if not np.isfinite(coefficients).all():
        raise InputError(f"coefficients must be finite numbers, not {coefficients}.")
    return (probabilities, coefficients) if len(probabilities) else ()
