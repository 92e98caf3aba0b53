"""The statistics of a fitted distribution."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine.base import ask
from jaxrank._engine.moments import Moments
from jaxrank._errors import InputError, warn
from jaxrank._results import (
    Estimate,
    HypothesisTest,
    critical_multiplier,
    quantile_name,
    wald_estimate,
)
from jaxrank._runtime import compiled, eager, to_numpy
from jaxrank.core import _weighted
from jaxrank.core._influence import Functional
from jaxrank.core._symmetry import signed_ranks

_MOST_QUANTILES = 10_000


_signed_ranks = compiled(signed_ranks)


def symmetric_about(value: float) -> str:
    return f"the distribution is symmetric about {value:.12g}"


class Statistics(Moments):
    @eager("jr.core.trimmed_mean")
    def trimmed_mean(
        self, trim: float = 0.1, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The mean without the share ``trim`` of the weight at each end.

        A value that straddles a cut keeps part of its weight. SciPy's ``trim_mean`` drops whole
        values, so the two agree where ``trim`` times the number of values is whole.
        """
        trim = _inputs.trim(trim)
        return self._under(method, seed)._ready_made(
            f"{trim * 100:g}% trimmed mean", level, _weighted.trimmed_mean, trim
        )

    @eager("jr.core.winsorized_mean")
    def winsorized_mean(
        self, trim: float = 0.1, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The mean once values past the ``trim`` and ``1 - trim`` quantiles are moved to them."""
        trim = _inputs.trim(trim)
        name = f"{trim * 100:g}% winsorized mean"
        return self._under(method, seed)._ready_made(name, level, _weighted.winsorized_mean, trim)

    @eager("jr.core.interquartile_range")
    def interquartile_range(
        self, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The upper quartile less the lower."""
        found = self._under(method, seed)._ready_made(
            "interquartile range", level, _weighted.interquartile_range
        )
        x, heights = self._steps
        quartiles = x[np.searchsorted(heights, np.array([0.25, 0.75]) - 1e-12)]
        # The estimate moves in whole steps, and an interval that reaches none cannot allow for it.
        out_of_reach = self._step_at(quartiles) > found.high - found.estimate
        if not (self._heavily_tied(quartiles) & out_of_reach).any():
            return found
        doubt = (
            "Many values tie at a quartile. The interval for the interquartile range assumes "
            "continuous values, and may cover far less often than stated."
        )
        return replace(found, notes=(*found.notes, warn(doubt)))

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
        fit = self._under(method, seed)
        return fit._inverted(probability, level, *fit._for_quantiles())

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
        terms = _quantile_terms(probabilities, coefficients)
        if weight_function is None and not terms:
            raise InputError("Give weight_function, or probabilities and coefficients, or both.")
        if weight_function is not None and not callable(weight_function):
            raise InputError(
                f"weight_function must be a function of u, not {weight_function!r:.60}."
            )
        self._require_scalars("l_statistic")
        return self._under(method, seed)._users_own(
            lambda values, weights: _weighted.l_statistic(values, weights, weight_function, *terms),
            level,
            "L-statistic",
            "the L-statistic" if weight_function is None else "weight_function",
        )

    @eager("jr.core.functional")
    def functional(
        self,
        functional: Functional,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Estimate:
        """Any statistic of the distribution, with its delta-method standard error.

        ``functional(values, weights)`` is written with ``jax.numpy`` and gives a number or a
        vector. The weights sum to 1. Under randomized response they are the jumps of the raw
        estimate, and some are negative; elsewhere the values come in order.

        Examples
        --------
        >>> import jax.numpy as jnp, jaxrank as jr
        >>> fit = jr.lstats.fit([[k, 4 * k] for k in (1, 2, 4, 8, 16)] * 2)
        >>> geometric = fit.functional(lambda values, weights: jnp.exp(weights @ jnp.log(values)))
        >>> round(geometric.estimate, 3), round(geometric.std_error, 3)
        (8.0, 2.48)
        """
        return self._under(method, seed)._users_own(functional, level, "functional", "functional")

    @eager("jr.core.functional")
    def test_signed_rank(
        self, value: float = 0.0, *, alternative: str = "two-sided"
    ) -> HypothesisTest:
        """Wilcoxon's test that the distribution is symmetric about ``value``, against a shift.

        The variance is the design's own, and the statistic follows Student's law in large samples.
        """
        self._require_scalars("The signed-rank test")
        value = _inputs.threshold(value, "value", self._steps[0])
        found, notes = self._signed_ranks(value), self._doubts()
        if reason := self._why_no_interval(found.influence):
            raise InputError(f"{reason} There is no signed-rank test.")
        variance = found.covariance[0, 0] * ask(self._scaled[0], "_small_sample_factor")
        error = float(found.unit[0] * np.sqrt(variance))
        if not error > 0:
            raise InputError("The signed ranks show no variation to test with.")
        freedom = found.freedom[0]
        excess = wald_estimate(
            found.estimate, error, level=0.95, name="", degrees_of_freedom=freedom
        )
        test = excess.test(alternative=alternative)
        return replace(test, null=symmetric_about(value), method="signed rank", notes=notes)

    def _signed_ranks(self, value: float) -> Any:
        design, unit = self._scaled
        return to_numpy(_signed_ranks(design, value / unit))

    def _named(self, statistic: str, *arguments: Any) -> Estimate:
        return super()._named("proportion" if statistic == "prevalence" else statistic, *arguments)

    def _heavily_tied(self, values: ArrayLike) -> NDArray:
        """Whether F jumps at each value by more than twice its greatest standard error."""
        x, heights = self._steps
        jumps = np.diff(heights, prepend=0)[np.searchsorted(x, values).clip(max=len(x) - 1)]
        return jumps > ask(self._scaled[0], "size") ** -0.5

    def _step_at(self, values: ArrayLike) -> NDArray:
        """The distance from each value to the further of its neighbours."""
        x = self._steps[0]
        steps = np.diff(x, prepend=x[0], append=x[-1])
        place = np.searchsorted(x, values).clip(max=len(x) - 1)
        return np.maximum(steps[place], steps[place + 1])

    def _error_in_a_difference(self, found: Estimate) -> tuple[Any, tuple[str, ...]]:
        """The standard error that Welch's interval can rest on, and notes.

        A quantile that sits on a heavy tie moves in whole steps, which no density shows.
        """
        if not found._of_quantiles or not (tied := self._heavily_tied(found.estimate)).any():
            return found.std_error, ()
        x = self._steps[0]
        reach = np.maximum(found.estimate - found.low, found.high - found.estimate)
        reach = np.minimum(reach, x[-1] - x[0]) + self._step_at(found.estimate) / 2
        note = (
            f"Many values tie at the {found.name}, so its standard error is taken from its "
            "interval, widened by half a step. That errs on the safe side."
        )
        return np.where(tied, reach / critical_multiplier(found.level), found.std_error), (note,)

    @property
    def _quantile_question(self) -> str:
        return "_calibrated_quantile" if self._calibrated else "_quantile"

    def _inverted(
        self, probability: Any, level: float, design: Any, method: str, notes: tuple[str, ...]
    ) -> Estimate:
        wanted = _inputs.fractions(probability, "probability")
        level = _inputs.confidence_level(level)
        if wanted.ndim > 1 or not 1 <= wanted.size <= _MOST_QUANTILES:
            raise InputError(
                f"probability must be a number or a list of 1 to {_MOST_QUANTILES:,}, but has "
                f"shape {wanted.shape}."
            )
        # One at a time, so that one program serves any number of them.
        found = np.array([ask(design, self._quantile_question, p, level) for p in wanted.ravel()])
        estimate, std_error, low, high = found.T.reshape(4, *wanted.shape) * self._scaled[1]
        if (unbounded := np.isinf(low) | np.isinf(high)).any():
            notes += (
                warn(
                    f"{self._too_few} to bound the {quantile_name(wanted[unbounded])} on "
                    f"both sides at level {level:g}, so an end of the interval is infinite."
                ),
            )
        if (tied := low == high).any():
            name = quantile_name(wanted[tied])
            notes += (warn(f"Ties put both ends of the interval for the {name} on one value."),)
        return Estimate(
            estimate=estimate,
            std_error=std_error,
            low=low,
            high=high,
            level=level,
            method="calibrated" if self._calibrated else method,
            name=quantile_name(wanted),
            notes=notes,
            _of_quantiles=True,
        )


def _quantile_terms(probabilities: Any, coefficients: Any) -> tuple[np.ndarray, ...]:
    if probabilities is None and coefficients is None:
        return ()
    if probabilities is None or coefficients is None:
        raise InputError(
            "probabilities and coefficients go together: give one multiple a quantile."
        )
    _inputs.same_index(probabilities=probabilities, coefficients=coefficients)
    probabilities = _inputs.fractions(probabilities, "probabilities").ravel()
    coefficients = _inputs.numbers(coefficients, "coefficients", (0, 1)).ravel()
    _inputs.same_length(probabilities=probabilities, coefficients=coefficients)
    if not np.isfinite(coefficients).all():
        raise InputError(f"coefficients must be finite numbers, not {coefficients}.")
    return (probabilities, coefficients) if len(probabilities) else ()
