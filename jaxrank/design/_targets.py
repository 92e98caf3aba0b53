"""What a ranked-set study is to estimate, as a grid of probabilities with weights."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._spelling import option
from jaxrank.core import planning
from jaxrank.rss._strata import check_set_size, check_stages

TARGETS = ("point", "average", "worst", "quantile", "mean")
_WORST_POINTS, _AVERAGE_POINTS = 401, 100
_PADDING = 8  # set sizes up to each multiple share a compiled program
_MEAN_POINTS, _MEAN_HALF_WIDTH = 700, 7.0  # cells of equal width in the normal score


class Target(NamedTuple):
    name: str
    form: str
    grid: NDArray
    weights: NDArray

    def variance(
        self, set_size: int, stages: int, estimator: str, correlation: float = 1.0
    ) -> planning.RankedVariance:
        imperfect = correlation if correlation < 1 and set_size > 1 else None
        curves = planning.tabulate(self.grid, set_size, stages, estimator, imperfect)
        return planning.RankedVariance(curves, self.weights, estimator, self.form)  # type: ignore[arg-type]

    def balanced_variance(self, set_size: int, stages: int, correlation: float = 1.0) -> float:
        """n times the variance with equal counts. Set size 1 is a simple random sample."""
        largest = -(-set_size // _PADDING) * _PADDING
        imperfect = correlation if correlation < 1 else None
        return float(
            planning.balanced_variance(
                self.grid, self.weights, self.form, set_size, stages, imperfect, largest
            )
        )


def checked_ranking(
    set_size: object, stages: object, correlation: object
) -> tuple[int, int, float]:
    """Read the three arguments that say how units are ranked."""
    return (
        check_set_size(set_size),
        check_stages(stages),
        _inputs.fraction(correlation, "correlation", closed=True),
    )


def rank_names(set_size: int) -> tuple[str, ...]:
    """The names of a plan's entries."""
    return tuple(f"rank {rank}" for rank in range(1, set_size + 1))


def checked_target(target: str | None, probability: object, distribution: object) -> Target:
    """Read the three arguments that say what to estimate."""
    given = (
        None if probability is None else _inputs.fractions(probability, "probability", closed=True)
    )
    if target is None:
        target = "average" if given is not None and given.size > 1 else "point"
    _inputs.choice(target, "target", TARGETS)
    if distribution is not None and target not in ("quantile", "mean"):
        raise InputError(
            f"A distribution matters only with {option('target', 'mean')} or 'quantile': set one."
        )
    if target == "mean":
        if given is not None:
            raise InputError("The mean has no probability: leave it out, or change the target.")
        return _mean(_quantile_function(distribution)[0])
    if target in ("average", "worst"):
        return _range(target, np.array([0.05, 0.95]) if given is None else given)
    if given is not None and given.size != 1:
        raise InputError(f"{option('target', target)} takes one probability, not {given.size}.")
    p = 0.5 if given is None else _inputs.fraction(given.item(), "probability")
    _inputs.real(p, "probability", 1e-9, 1 - 1e-9)
    if target == "point":
        return Target(f"F(x) where it is {p:g}", "sum", np.array([p]), np.ones(1))
    quantiles, bandwidth = _quantile_function(distribution)
    step = min(p, 1 - p) * bandwidth
    slope = np.diff(quantiles(np.array([p - step, p + step]))) / (2 * step)
    if not slope[0] > 0:
        raise InputError(
            f"The distribution has tied values at its {p:g} quantile, whose variance is then not "
            f"defined. Plan for F(x) there, with {option('target', 'point')}."
        )
    return Target(f"the {p:g} quantile", "sum", np.array([p]), slope**2)


def _range(target: str, ends: NDArray) -> Target:
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(
            f"{option('target', target)} needs a range, such as "
            f"{option('probability', (0.1, 0.9))}, not {ends.tolist()}."
        )
    span = f"from {ends[0]:g} to {ends[1]:g}"
    if target == "worst":
        grid = np.linspace(ends[0], ends[1], _WORST_POINTS).clip(1e-9, 1 - 1e-9)
        return Target(f"F(x) at its least precise {span}", "each", grid, np.ones_like(grid))
    nodes, weights = np.polynomial.legendre.leggauss(_AVERAGE_POINTS)
    grid = ends.mean() + nodes * np.ptp(ends) / 2
    return Target(f"F(x) on average {span}", "sum", grid, weights / 2)


def _mean(quantiles: Callable[[NDArray], NDArray]) -> Target:
    from scipy.special import ndtr

    scale = ndtr(np.linspace(-_MEAN_HALF_WIDTH, _MEAN_HALF_WIDTH, 2 * _MEAN_POINTS + 1))
    edges = quantiles(scale[::2])
    if edges[0] == edges[-1]:
        raise InputError("distribution has one value only, so there is nothing to estimate.")
    squares = (edges[1:] - np.median(edges)) ** 2 * np.diff(scale[::2])
    outermost = _MEAN_POINTS // 20
    if squares[:outermost].sum() + squares[-outermost:].sum() > 0.01 * squares.sum():
        raise InputError(
            "distribution has tails so heavy that its variance is infinite or nearly so. Plan for "
            "a quantile instead of the mean."
        )
    return Target("the mean", "mean", scale[1::2], np.diff(edges))


def _quantile_function(distribution: Any) -> tuple[Callable[[NDArray], NDArray], float]:
    """Also the share of the nearer tail over which to take its slope."""
    from scipy.special import ndtri

    bandwidth = 1e-4
    if distribution is None or isinstance(distribution, str):
        named = {
            "normal": ndtri,
            "uniform": lambda p: p,
            "exponential": lambda p: -np.log1p(-p),
            "lognormal": lambda p: np.exp(ndtri(p)),
        }
        name = "normal" if distribution is None else distribution
        function = named[_inputs.choice(name, "distribution", named)]
    elif callable(distribution) or hasattr(distribution, "ppf") or hasattr(distribution, "icdf"):
        function = getattr(distribution, "ppf", getattr(distribution, "icdf", distribution))
    else:
        values, cdf, size = _pilot_curve(distribution)
        # Bofinger's rate for the bandwidth of a quantile's slope.
        bandwidth = min(0.99, 1.3 * size**-0.2)

        def function(p: NDArray) -> NDArray:
            return values[np.searchsorted(cdf, p).clip(max=len(values) - 1)]

    def checked(p: NDArray) -> NDArray:
        quantiles = _inputs.numbers(function(p), "distribution", None)
        if (
            quantiles.shape != p.shape
            or not (abs(quantiles) < 1e100).all()
            or (np.diff(quantiles) < 0).any()
        ):
            raise InputError(
                "distribution must be a quantile function: given an array of probabilities, it "
                "returns as many values, increasing and below 1e100 in size."
            )
        return quantiles

    return checked, bandwidth


def _pilot_curve(pilot: object) -> tuple[NDArray, NDArray, int]:
    from jaxrank.rss import RankedSetFit

    if isinstance(pilot, RankedSetFit):
        return pilot.x, pilot.estimate, pilot.n
    if _inputs.value_shares(pilot, "distribution"):
        raise InputError("distribution takes a pilot's values, not a table of their shares.")
    values = _inputs.numbers(pilot, "distribution")
    if len(values) < 2 or not np.isfinite(values).all():
        raise InputError("distribution needs two or more pilot values, none missing or infinite.")
    return np.sort(values), np.arange(1, len(values) + 1) / len(values), len(values)
