"""Inference about the distribution function: proportions, quantiles, bands, tests and tolerance."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine.programs import effective_size, points_of, program
from jaxrank._engine.sample import IntervalOptions, Notes, Sample, out_of_range, with_warning
from jaxrank._errors import InputError, warn
from jaxrank._results import (
    ALTERNATIVES,
    Band,
    Estimate,
    HypothesisTest,
    ToleranceInterval,
    critical_value,
    even_band,
    inverted_z,
    normal_tails,
    pointwise_band,
    quantile_name,
    step_values,
)
from jaxrank._runtime import pad
from jaxrank._spelling import argument, option
from jaxrank.core._design import SIDES, Design
from jaxrank.core._interval import Interval
from jaxrank.core.rss import kolmogorov_distance

# From x and a probability: a statistic, and the p-values against a lower and a higher F(x).
Tails = Callable[[float, float], tuple[float, float, float]]

_MOST_QUANTILES = 10_000
_Z_RANGE = 1e-9, 8.0  # beyond which a level rounds to 1


class Steps(NamedTuple):
    """The distinct values in order, and the estimate of F at each, which never falls."""

    x: NDArray
    cdf: NDArray

    @classmethod
    def of(cls, values: NDArray, weights: NDArray) -> "Steps":
        order = np.argsort(values)
        ordered = values[order]
        # Extended precision, where there is any, keeps 8 of 10 equal weights at 0.8 exactly.
        totals = np.cumsum(weights[order], dtype=np.longdouble)
        last = np.append(ordered[1:] != ordered[:-1], True)
        heights = (totals[last] / totals[-1]).astype(float)
        return cls(ordered[last], np.maximum.accumulate(heights).clip(0, 1))

    def threshold(self, **given: float | None) -> tuple[float, bool]:
        """From ``x``, ``at_most`` and ``above``: a value, and whether above it is meant."""
        given = {name: value for name, value in given.items() if value is not None}
        if not given and np.isin(self.x, (0, 1)).all():
            return 0.0, True
        if len(given) != 1:
            raise InputError("Give one of at_most and above, unless every value is 0 or 1.")
        ((name, value),) = given.items()
        return _inputs.threshold(value, name, self.x), name == "above"

    def heavily_tied(self, values: ArrayLike, design: Design) -> NDArray:
        """Whether F jumps at each value by more than twice its greatest standard error."""
        return np.diff(self.cdf, prepend=0)[self._places(values)] > points_of(design)[2] ** -0.5

    def gap_at(self, values: ArrayLike) -> NDArray:
        """The distance from each value to the further of its neighbours."""
        gaps, places = np.diff(self.x, prepend=self.x[0], append=self.x[-1]), self._places(values)
        return np.maximum(gaps[places], gaps[places + 1])

    def _places(self, values: ArrayLike) -> NDArray:
        return np.searchsorted(self.x, values).clip(max=len(self.x) - 1)


@partial(program, static=(3,))
def _cdf_interval(design: Design, x: NDArray, level: float, method: str | None) -> Interval:
    return design.cdf_interval(x, level, method)


@partial(program, static=(3,))
def _quantile_interval(design: Design, p: float, level: float, method: str | None) -> Interval:
    return design.quantile_interval(p, level, method)


@partial(program, static=(3, 4))
def _tolerance_limits(design: Design, *options: Any) -> tuple[Any, Any]:
    return design.tolerance_limits(*options)


@program
def half_width(design: Design, level: float) -> Any:
    return design.band(-np.inf, level).high


@program
def band_size(design: Design) -> Any:
    return design.band_size


@program
def band_centre(design: Design, x: NDArray) -> Any:
    return design.band(x).estimate


def _cdf_at(sample: Sample, x: ArrayLike, options: IntervalOptions) -> Interval:
    with np.errstate(over="ignore"):
        scaled = np.asarray(x, float) / sample.scale
    return _cdf_interval(sample.design, scaled, options.level, options.method)


def proportion(sample: Sample, x: float, above: bool, options: IntervalOptions) -> Estimate:
    share = Estimate(
        **_cdf_at(sample, x, options)._asdict(),
        level=options.level,
        method=options.method or sample.wording.limits,
        _scale="linear" if sample.design.signed else "share",
        name=f"share {'above' if above else 'at or below'} {x:.12g}",
        notes=sample.notes(),
    )
    share = complement(share) if above else share
    if not abs(share.estimate - 0.5) > 0.5 + 1e-12:
        return share
    what = f"The {share.name}, {share.estimate:.6g}, is outside [0, 1]"
    return with_warning(share, out_of_range(what))


def complement(share: Estimate) -> Estimate:
    return replace(share, estimate=1 - share.estimate, low=1 - share.high, high=1 - share.low)


def pointwise(sample: Sample, x: NDArray, level: float) -> Band:
    at = pad(np.append(-np.inf, x), len(sample.values) + 1, None)
    estimate, _, low, high = (p[: len(x) + 1] for p in _cdf_at(sample, at, IntervalOptions(level)))
    centre = np.clip(estimate[1:], 0, 1)
    return pointwise_band(x, centre, low, high, level, sample.wording.limits, sample.notes())


def quantiles(
    sample: Sample, probability: ArrayLike, options: IntervalOptions, method: str
) -> Estimate:
    """``method`` is what the result calls the design's limits."""
    wanted, level = _inputs.fractions(probability, "probability"), options.level
    if wanted.ndim > 1 or not 1 <= wanted.size <= _MOST_QUANTILES:
        raise InputError(
            f"probability must be a number or a list of 1 to {_MOST_QUANTILES:,}, but has "
            f"shape {wanted.shape}."
        )
    notes = sample.notes()
    # One at a time, so that one program serves any number of them.
    rows = [_quantile_interval(sample.design, p, level, options.method) for p in wanted.ravel()]
    estimate, std_error, low, high = np.transpose(rows).reshape(4, *wanted.shape) * sample.scale
    if (unbounded := np.isinf(low) | np.isinf(high)).any():
        notes += (
            warn(
                f"{sample.wording.too_few} to bound the {quantile_name(wanted[unbounded])} on "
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
        method=method,
        name=quantile_name(wanted),
        notes=notes,
        _of_quantiles=True,
    )


def checked_for_ties(sample: Sample, steps: Steps, spread: Estimate) -> Estimate:
    """An interquartile range moves in whole steps, and an interval that spans none misses that."""
    quartiles = steps.x[np.searchsorted(steps.cdf, np.array([0.25, 0.75]) - 1e-12)]
    spans_none = steps.gap_at(quartiles) > spread.high - spread.estimate
    if not (steps.heavily_tied(quartiles, sample.design) & spans_none).any():
        return spread
    return with_warning(
        spread,
        "Many values tie at a quartile. The interval for the interquartile range assumes "
        "continuous values, and may cover far less often than stated.",
    )


def error_of_quantiles(sample: Sample, steps: Steps, quantile: Estimate) -> tuple[Any, Notes]:
    """A quantile that sits on a heavy tie moves in whole steps, which no density shows."""
    if not (tied := steps.heavily_tied(quantile.estimate, sample.design)).any():
        return quantile.std_error, ()
    margin = np.maximum(quantile.estimate - quantile.low, quantile.high - quantile.estimate)
    margin = np.minimum(margin, np.ptp(steps.x)) + steps.gap_at(quantile.estimate) / 2
    note = (
        f"Many values tie at the {quantile.name}, so its standard error is taken from its "
        "interval, widened by half a step. That errs on the safe side."
    )
    return np.where(tied, margin / critical_value(quantile.level), quantile.std_error), (note,)


def inverted_tails(sample: Sample, x: float, probability: float) -> tuple[float, float, float]:
    """`Tails`, from the level at which the limits for F(x) reach the probability."""

    def shortfall(z: float) -> float:
        limits = _cdf_at(sample, x, IntervalOptions(2 * NormalDist().cdf(z) - 1))
        return float(max(limits.low - probability, probability - limits.high))

    z = min(inverted_z(shortfall, *_Z_RANGE), _Z_RANGE[1])
    z = z if _cdf_at(sample, x, IntervalOptions(0.5)).estimate > probability else -z
    return z, *normal_tails(z)


def kolmogorov_distribution(size: float, side: str) -> Any:
    """That of the greatest error of a simple random sample, as a frozen SciPy distribution."""
    from scipy.stats import ksone, kstwo

    whole = max(int(size * (1 + 1e-12)), 1)  # rounding must not cost a unit
    return kstwo(whole) if side == "two-sided" else ksone(whole)


def kolmogorov_band(
    steps: Steps, size: float, level: float, side: str, method: str, notes: Notes
) -> Band:
    width = float(kolmogorov_distribution(size, _inputs.choice(side, "side", SIDES)).ppf(level))
    return even_band(*steps, width, side=side, level=level, method=method, notes=notes)


def kolmogorov_test(
    steps: Steps,
    distribution: Callable[[str], Any],
    cdf: Any,
    alternative: str,
    method: str,
    notes: Notes,
) -> HypothesisTest:
    """``distribution(side)`` is that of the distance."""
    side = side_against(alternative)
    distance = distance_from(cdf, *steps, side)
    p_value = float(distribution(side).sf(distance))
    return distribution_test(distance, p_value, alternative, method, notes)


def tolerance_interval(
    sample: Sample,
    steps: Steps,
    content: float,
    options: IntervalOptions,
    side: str,
    lower_share: float,
    method: str,
) -> ToleranceInterval:
    """``method`` is what the result calls the design's limits."""
    content, level, lower_share = tolerance_options(content, options.level, side, lower_share)
    notes, asked = sample.notes(), (content, level, side, options.method, lower_share)
    limits = np.array(_tolerance_limits(sample.design, *asked)) * sample.scale
    if (~np.isfinite(limits)).sum() > (side != "two-sided"):
        raise InputError(
            f"{sample.wording.too_few} for a tolerance interval with {option('content', content)} "
            f"and {option('level', level)}. Lower the content or the level."
        )
    if limits[0] == limits[1]:
        notes += (warn("Ties put both tolerance limits on one value."),)
    shares = step_values(*steps, limits)
    return ToleranceInterval(
        low=float(limits[0]),
        high=float(limits[1]),
        content=content,
        level=level,
        side=side,
        method=method,
        low_probability=float(shares[0]),
        high_probability=float(shares[1]),
        effective_size=float(effective_size(sample.design)),
        notes=notes,
    )


def tolerance_options(
    content: float, level: float, side: str, lower_share: float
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


def side_against(alternative: str) -> str:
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
