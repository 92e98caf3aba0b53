"""The known distribution of the last question, as values with probabilities."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._spelling import argument

_CELLS = 2000
_DEEPEST_TAIL = 45  # in halvings
_MOST_INTEGERS = 10**6


class Known(NamedTuple):
    """``error`` bounds the gap between these points' distribution function and the user's."""

    values: NDArray
    probabilities: NDArray
    error: float = 0.0
    notes: tuple[str, ...] = ()


def checked_known(known: Any, name: str = "known") -> Known:
    """Read equally likely values, a dict of values to probabilities, or a SciPy distribution."""
    name = argument(name)
    if hasattr(known, "ppf") or hasattr(known, "icdf"):
        return _from_distribution(known, name)
    table = _inputs.value_shares(known, name)
    values = _inputs.numbers(known if table is None else table[0], name, (1, 2))
    if not values.size or not np.isfinite(values).all():
        raise InputError(f"{name} must hold at least one value, and none missing or infinite.")
    if table is None:
        values, counts = np.unique(values, axis=0, return_counts=True)
        return Known(values, counts / counts.sum())
    probabilities = checked_shares(table[1], name)
    return Known(values[probabilities > 0], probabilities[probabilities > 0])


def known_moments(known: Any, name: str) -> tuple[float, float]:
    """The mean and variance of what `checked_known` reads. A SciPy distribution's are its own."""
    name = argument(name)
    known = _inputs.in_memory(known)
    values, shares = checked_known(known, name)[:2]
    if values.size != len(values):
        raise InputError(f"{name} must be the law of one number, but has shape {values.shape}.")
    variance = (
        getattr(known, "var", None) if hasattr(known, "ppf") else getattr(known, "variance", None)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        mean = shares @ values.ravel()
        spread = shares @ (values.ravel() - mean) ** 2
        if variance:
            mean, spread = known.mean(), variance()
    if not np.isfinite([mean, spread]).all():
        raise InputError(
            f"{name} must have a finite mean and variance, not {mean:g} and {spread:g}."
        )
    return float(mean), float(spread)


def checked_shares(given: object, source: str = "known") -> NDArray:
    """The probabilities of a known distribution."""
    name = f"The probabilities in {source}"
    shares = _inputs.fractions(_inputs.numbers(given, name), name, closed=True)
    if abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"{name} sum to {shares.sum():.7g}: they must sum to 1.")
    return shares / shares.sum()


def _from_distribution(known: Any, name: str) -> Known:
    """Cut it into cells of known probability, finer in the tails, each put at its mean."""
    tail = 0.5 ** np.arange(_DEEPEST_TAIL, np.log2(_CELLS), -1)
    edges = np.unique(np.r_[np.linspace(0, 1, _CELLS + 1), tail, 1 - tail])
    nodes, weights = np.polynomial.legendre.leggauss(6)
    levels = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    try:
        quantiles = np.asarray((known.ppf if hasattr(known, "ppf") else known.icdf)(levels), float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a distribution with its parameters set, such as "
            f"scipy.stats.norm(8, 3), but its quantile function failed: {error}."
        ) from None
    if quantiles.shape != levels.shape or not np.isfinite(quantiles).all():
        raise InputError(f"{name} has quantiles that are not finite numbers: check its parameters.")
    values = np.unique(quantiles)
    if len(values) < quantiles.size / 2:  # it is discrete
        if (values % 1 == 0).all() and np.ptp(values) < _MOST_INTEGERS:
            values = np.arange(values[0], values[-1] + 1)
        shares = np.diff(known.cdf(values), prepend=0)
        return Known(values[shares > 0], shares[shares > 0] / shares.sum())
    note = (
        f"The known distribution is represented by {len(levels):,} points, whose distribution "
        f"function is within {1 / _CELLS:g} of its own."
    )
    return Known(quantiles @ weights / 2, np.diff(edges), 1 / _CELLS, (note,))
