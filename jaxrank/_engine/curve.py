"""Inference about the distribution function itself: shares, bands, tests and tolerance limits."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine.base import DesignFit, ask, out_of_range
from jaxrank._errors import InputError, warn
from jaxrank._results import (
    ALTERNATIVES,
    Band,
    Estimate,
    HypothesisTest,
    ToleranceInterval,
    even_band,
    normal_tails,
    step_values,
    tailed_test,
)
from jaxrank._runtime import eager
from jaxrank._spelling import argument, option
from jaxrank.core._design import SIDES
from jaxrank.core.rss import kolmogorov_distance

# From x and a probability: a statistic, and the p-values against a lower and a higher F(x).
Chances = Callable[[float, float], tuple[float, float, float]]

_MOST_DEVIATIONS = 8.0  # beyond which a level rounds to 1


class CurveInference(DesignFit):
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
        threshold = self._threshold(x, at_most, above)
        return self._under(method, seed)._share(self._scaled[0], *threshold, level, "wilson")

    @eager("jr.core.band")
    def band(self, level: float = 0.95, *, side: str = "two-sided") -> Band:
        """A band that holds at every x at once: Kolmogorov's, at the sample's effective size.

        With ``side``, "lower" gives (low, 1) and "upper" gives (0, high).
        """
        level, notes = _inputs.confidence_level(level), self._doubts()
        if _inputs.choice(side, "side", SIDES) != "two-sided":
            return self._kolmogorov_band(level, "kolmogorov", notes, side)
        width = float(ask(self._scaled[0], "_half_width", level))
        return even_band(*self._steps, width, level=level, method="kolmogorov", notes=notes)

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
        design, usual, notes = self._under(method)._for_quantiles()
        method = method if method == "calibrated" else usual
        return self._tolerance(content, level, side, lower_share, design, method, notes)

    @eager("jr.core.proportion")
    def test_cdf(
        self, x: float, probability: float, *, alternative: str = "two-sided"
    ) -> HypothesisTest:
        """The test that F(x) is ``probability``, against "less", "greater" or either.

        It rejects just where the interval of `proportion` leaves that value out.
        """
        share = _inputs.fraction(probability, "probability", closed=True)
        chances, method, notes = self._for_point_tests()
        x = _inputs.threshold(x, "x", self._steps[0])
        null = f"F({x:.12g}) is {share:g}"
        return tailed_test(*chances(x, share), alternative, null, method, notes)

    @eager("jr.core.proportion")
    def test_quantile(
        self, value: float, probability: float, *, alternative: str = "two-sided"
    ) -> HypothesisTest:
        """The sign test that the quantile at ``probability`` is ``value``."""
        x, share = self._steps[0], _inputs.fraction(probability, "probability")
        value = _inputs.threshold(value, "value", x)
        # Units equal to the value count for the null on each side, which keeps the test valid.
        chances, method, notes = self._for_point_tests()
        statistic, greater, _ = chances(value, share)
        less = chances(x[x < value].max(initial=-np.inf), share)[2]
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
        return self._kolmogorov_test(cdf, "kolmogorov", self._doubts(), alternative)

    def _threshold(self, x: Any, at_most: Any, above: Any) -> tuple[float, bool]:
        """A value, and whether the share wanted lies above it."""
        self._require_scalars("proportion")
        given = {"x": x, "at_most": at_most, "above": above}
        given = {name: value for name, value in given.items() if value is not None}
        if not given and np.isin(self._steps[0], (0, 1)).all():
            return 0.0, True
        if len(given) != 1:
            raise InputError("Give one of at_most and above, unless every value is 0 or 1.")
        ((name, value),) = given.items()
        return _inputs.threshold(value, name, self._steps[0]), name == "above"

    def _share(self, design: Any, x: float, above: bool, level: float, method: str) -> Estimate:
        level = _inputs.confidence_level(level)
        found = Estimate(
            **self._cdf_at(design, x, level)._asdict(),
            level=level,
            method="calibrated" if self._calibrated else method,
            _scale="linear" if design._signed else "share",
            name=f"share {'above' if above else 'at or below'} {x:.12g}",
            notes=self._doubts(),
        )
        found = complement(found) if above else found
        if -1e-12 <= found.estimate <= 1 + 1e-12:
            return found
        notes = out_of_range(f"The {found.name}, {found.estimate:.6g}, is outside [0, 1]")
        return replace(found, notes=found.notes + notes)

    def _cdf_at(self, design: Any, x: float, level: float) -> Any:
        question = "_calibrated_cdf" if self._calibrated else "_cdf"
        with np.errstate(over="ignore"):
            return ask(design, question, np.float64(x) / self._scaled[1], level)

    def _for_point_tests(self) -> tuple[Chances, str, tuple[str, ...]]:
        """What gives the p-values, the method's name, and the notes."""
        self._require_scalars("A test of the distribution function")
        design, method, notes = self._for_quantiles()
        return partial(self._inverted_chances, design), method, notes

    def _inverted_chances(
        self, design: Any, x: float, probability: float
    ) -> tuple[float, float, float]:
        from scipy.optimize import brentq

        normal = NormalDist()

        def gap(deviations: float) -> float:
            found = self._cdf_at(design, x, 2 * normal.cdf(deviations) - 1)
            return float(max(found.low - probability, probability - found.high))

        least, most = 1e-9, _MOST_DEVIATIONS
        if gap(least) <= 0:
            reach = 0.0
        elif gap(most) >= 0:
            reach = most
        else:
            reach = brentq(gap, least, most)
        z = reach if self._cdf_at(design, x, 0.5).estimate > probability else -reach
        return z, *normal_tails(z)

    def _kolmogorov_reference(self) -> tuple[NDArray, float]:
        """An estimate at `_steps`, and the size of a simple random sample that errs as much."""
        return self._steps[1], float(ask(self._scaled[0], "_band_size"))

    def _distance_law(self, size: float, side: str) -> Any:
        from scipy.stats import ksone, kstwo

        whole = max(int(size * (1 + 1e-12)), 1)  # rounding must not cost a unit
        return kstwo(whole) if side == "two-sided" else ksone(whole)

    def _kolmogorov_band(
        self, level: float, method: str, notes: tuple[str, ...], side: Any
    ) -> Band:
        centre, size = self._kolmogorov_reference()
        width = float(self._distance_law(size, _inputs.choice(side, "side", SIDES)).ppf(level))
        return even_band(
            self._steps[0], centre, width, side=side, level=level, method=method, notes=notes
        )

    def _kolmogorov_test(
        self, cdf: Any, method: str, notes: tuple[str, ...], alternative: Any
    ) -> HypothesisTest:
        side = side_against(alternative)
        curve, size = self._kolmogorov_reference()
        distance = distance_from(cdf, self._steps[0], curve, side)
        p_value = float(self._distance_law(size, side).sf(distance))
        return distribution_test(distance, p_value, alternative, method, notes)

    def _tolerance(
        self,
        content: Any,
        level: Any,
        side: Any,
        lower_share: Any,
        design: Any,
        method: str,
        notes: tuple[str, ...],
    ) -> ToleranceInterval:
        content, level, lower_share = tolerance_options(content, level, side, lower_share)
        found = ask(design, "_tolerance_limits", content, level, side=side, lower_share=lower_share)
        limits = np.array(found) * self._scaled[1]
        open_ends = 0 if side == "two-sided" else 1
        if np.isinf(limits).sum() > open_ends:
            raise InputError(
                f"{self._too_few} for a tolerance interval with {option('content', content)} and "
                f"{option('level', level)}. Lower the content or the level."
            )
        if limits[0] == limits[1]:
            notes += (warn("Ties put both tolerance limits on one value."),)
        shares = step_values(*self._steps, limits)
        return ToleranceInterval(
            low=float(limits[0]),
            high=float(limits[1]),
            content=content,
            level=level,
            side=side,
            method=method,
            low_probability=float(shares[0]),
            high_probability=float(shares[1]),
            effective_size=float(ask(design, "_independent_size")),
            notes=notes,
        )


def complement(share: Estimate) -> Estimate:
    return replace(share, estimate=1 - share.estimate, low=1 - share.high, high=1 - share.low)


def tolerance_options(
    content: Any, level: Any, side: Any, lower_share: Any
) -> tuple[float, float, float]:
    content, level = _inputs.fraction(content, "content"), _inputs.confidence_level(level)
    if level < 0.5:
        raise InputError(
            f"{argument('level')} must be at least 0.5, not {level:g}. It is the confidence: 0.95, "
            "say."
        )
    lower_share = _inputs.fraction(lower_share, "lower_share")
    if _inputs.choice(side, "side", SIDES) != "two-sided" and lower_share != 0.5:
        raise InputError(
            f"{argument('lower_share')} is for two limits, not for {option('side', side)}."
        )
    return content, level, lower_share


def distribution_test(
    distance: float, p_value: float, alternative: str, method: str, notes: tuple[str, ...]
) -> HypothesisTest:
    null = "the distribution is the one given"
    return HypothesisTest(
        statistic=distance,
        p_value=p_value,
        null=null,
        alternative=alternative,
        method=method,
        notes=notes,
    )


def side_against(alternative: Any) -> str:
    """That of the band which rejects the hypothesis in favour of this alternative."""
    sides = {"two-sided": "two-sided", "less": "upper", "greater": "lower"}
    return sides[_inputs.choice(alternative, "alternative", ALTERNATIVES)]


def distance_from(cdf: Any, x: NDArray, curve: NDArray, side: str) -> float:
    """F is taken at each value and just left of it, so that it may be discrete."""
    cdf = getattr(cdf, "cdf", cdf)
    if not callable(cdf):
        raise InputError(
            f"cdf must be a function, such as scipy.stats.norm(0, 1).cdf, not {cdf!r}."
        )
    points = np.column_stack([np.nextafter(x, -np.inf), x]).ravel()
    truth = _inputs.fractions(cdf(points), "The values of cdf", closed=True)
    if truth.shape != points.shape or (np.diff(truth) < -1e-12).any():
        raise InputError("cdf must give a probability for each entry of an array, and not fall.")
    heights = np.column_stack([np.r_[0, curve[:-1]], curve]).ravel()
    return float(kolmogorov_distance(truth, heights, heights, side))
