"""A user's function, checked and differentiated in the weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, warn
from jaxrank._functional._programs import MOST_PADDED, Evaluator, Points
from jaxrank._runtime import Generators, padded_size, power_of_two_scale, tracing
from jaxrank._spelling import option
from jaxrank.core._functional import (
    IGNORES_WEIGHTS,
    MISALIGNED,
    MOST_CHANGE,
    NOISE,
    WEIGHTLESS,
    change_by_splitting,
    misalignment,
)
from jaxrank.core._influence import Functional
from jaxrank.core._weighted import kish_size

_ROUNDING = 1e-9


class Linearized(NamedTuple):
    """A statistic and its gradient in the weights of the points.

    ``gradient`` has a row for each point and a column for each entry, and has weighted mean 0.
    Each column is divided by its ``scale``, so that squares neither overflow nor vanish.
    """

    value: NDArray
    curve: NDArray  # the influence in the statistic's own units, NaN where there is none
    gradient: NDArray
    scale: NDArray
    usable: NDArray  # the entries whose gradient means something; the other columns are 0
    notes: tuple[str, ...]


class Rows(NamedTuple):
    """How a fit's points stand to the rows that the user gave."""

    order: NDArray  # the row of each point
    merges_ties: bool


def linearize(
    functional: Functional, points: Points, name: str = "functional", rows: Rows | None = None
) -> Linearized:
    """Differentiate ``functional(values, weights)``, which messages call ``name``, under `eager`.

    Given the ``rows``, what is no functional of F is refused.
    """
    values, weights = np.asarray(points.values, float), np.asarray(points.weights, float)
    generators = Generators(functional)
    evaluator = Evaluator(functional, points._replace(values=values, weights=weights), name)
    value, curve = evaluator.evaluate()
    if not np.isfinite(value).all():
        raise InputError(
            f"{name} gives {value} on this sample, whose values run from {values.min():g} to "
            f"{values.max():g}. Look for a logarithm, root, division or overflow in it."
        )
    curve = curve.reshape(len(values), -1)
    present = weights != 0
    finite = np.isfinite(curve[present]).all(axis=0)
    gradient = np.where(finite & np.isfinite(curve), curve, 0)
    varied = (values[present] != values[present][0]).any()
    flat = finite & varied & (gradient[present] == gradient[present][0]).all(axis=0)
    notes = generators.warn_if_moved(name)
    if rows is not None and varied and not notes:
        with np.errstate(all="ignore"):
            notes = _check_by_splitting(evaluator, finite & ~flat, rows)
    if not finite.all():
        notes += (
            warn(
                f"The derivative of {name}{_entries(~finite, value)} in the weights is not finite, "
                "so it has no influence curve or standard error on this sample."
            ),
        )
    if flat.any():
        notes += (
            warn(
                f"The derivative of {name}{_entries(flat, value)} in the weights is zero, so it "
                "has no standard error. It ignores the weights, is a step function of them, or is "
                "constant near this sample. For quantiles use jr.core.lstats.quantile, whose "
                "derivative is smoothed."
            ),
        )
    varying = (gradient != gradient[0]).any(axis=0)  # what centring leaves of a constant is noise
    scale = np.array([power_of_two_scale(column) for column in gradient.T])
    return Linearized(value, curve, gradient * varying / scale, scale, finite & ~flat, notes)


def _check_by_splitting(evaluator: Evaluator, usable: NDArray, rows: Rows) -> tuple[str, ...]:
    """A true functional passes at once, on a part of the sample and with no further program.

    Any other is refused only if it changes by more than noise and terms of order 1 / n explain,
    such as Bessel's correction or a sum over ``cumsum(weights)``. A smaller change gets a warning.
    """
    (values, weights), name = evaluator.points[:2], evaluator.name
    length = evaluator.usual_length if len(values) <= MOST_PADDED else padded_size(1)
    some = np.linspace(0, len(values) - 1, min(len(values), length // 2)).round().astype(int)
    if evaluator.takes(length):
        part = np.abs(weights[some]) / np.abs(weights[some]).sum()
        change, spread = change_by_splitting(evaluator.at, values[some], part, length)
        if not usable.any() or (change <= _ROUNDING * spread)[usable].all():
            return ()
    notes: tuple[str, ...] = ()
    if not evaluator.takes(length := len(values) + len(values) // 2):
        length, notes = len(values), _check_alignment(evaluator, rows)

    def exceeds(share: float | None, *limits: float) -> list[bool]:
        change, spread = change_by_splitting(evaluator.at, values, weights, length, share)
        return [bool((change > limit * spread)[usable].any()) for limit in limits]

    # Under unequal weights, the estimate is wrong too.
    size, is_even = kish_size(weights), np.ptp(weights) <= _ROUNDING * weights.max()
    noise, least = (NOISE / size**0.5, MOST_CHANGE) if is_even else (2 / size, MOST_CHANGE / 10)
    is_wrong, is_doubtful = exceeds(WEIGHTLESS, MOST_CHANGE + noise, least)
    # Where a point is all the units of one value, its own weight has a meaning.
    if not (is_wrong or rows.merges_ties or length == len(values)):
        (is_wrong,) = exceeds(None, MOST_CHANGE + max(noise, 4 / size))
    if is_wrong:
        raise InputError(IGNORES_WEIGHTS.format(name=name, verb="would"))
    return (*notes, warn(IGNORES_WEIGHTS.format(name=name, verb="may"))) if is_doubtful else notes


def _check_alignment(evaluator: Evaluator, rows: Rows) -> tuple[str, ...]:
    if rows.merges_ties:  # then no column of the rows has the length of the points
        return ()
    with tracing():
        verb = misalignment(evaluator.functional, evaluator.points.values, rows.order, float)
    remedy = (
        f"Pass the array to the fit as {option('covariates')}, and covariates=True to functional."
    )
    reason = MISALIGNED.format(name=evaluator.name, verb=verb, remedy=remedy)
    if verb == "would":
        raise InputError(reason)
    return (warn(reason),) if verb else ()


def _entries(chosen: NDArray, value: NDArray) -> str:
    return f" (entry {', '.join(map(str, np.flatnonzero(chosen)[:10]))})" if value.ndim else ""
