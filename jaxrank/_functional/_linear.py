"""A user's function, checked and differentiated in the weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, warn
from jaxrank._functional._programs import MOST_PADDED, Evaluator, Points
from jaxrank._runtime import Generators, padded_size, power_of_two_scale, tracing
from jaxrank.core._functional import (
    IGNORES_WEIGHTS,
    MISALIGNED,
    MOST_CHANGE,
    WEIGHTLESS,
    change_by_splitting,
    holds_only_values,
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


def linearize(
    functional: Functional,
    points: Points,
    name: str = "functional",
    *,
    check: bool = False,
    merges_ties: bool = False,
    misaligned: str = "",
) -> Linearized:
    """Differentiate ``functional(values, weights)``, which messages call ``name``, under `eager`.

    With ``check``, what is no functional of F is refused. ``misaligned`` is the remedy for a column
    of the function's own, if the points are not in the order that the user knows.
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
    if check and varied and not notes:
        _check_by_splitting(evaluator, finite & ~flat, merges_ties, misaligned)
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


def _check_by_splitting(
    evaluator: Evaluator, usable: NDArray, merges_ties: bool, misaligned: str
) -> None:
    """A true functional passes at once, on a part of the sample and with no further program.

    Any other is refused only if it changes enough to matter. One that is true but for terms of
    order 1 / n, such as Bessel's correction or a sum over ``cumsum(weights)``, does not.
    """
    (values, weights), name = evaluator.points[:2], evaluator.name
    length = evaluator.usual_length if len(values) <= MOST_PADDED else padded_size(1)
    some = np.linspace(0, len(values) - 1, min(len(values), length // 2)).round().astype(int)
    with np.errstate(all="ignore"):
        if evaluator.takes(length):
            part = np.abs(weights[some]) / np.abs(weights[some]).sum()
            change, spread = change_by_splitting(evaluator.at, values[some], part, length)
            if (change <= _ROUNDING * spread)[usable].all() and usable.any():
                return
        if not evaluator.takes(length := len(values) + len(values) // 2):
            with tracing():
                if misaligned and not holds_only_values(evaluator.functional, values, float):
                    raise InputError(MISALIGNED.format(name=name, remedy=misaligned))
            return
        # Under unequal weights, the estimate is wrong too.
        most = MOST_CHANGE if np.ptp(weights) <= _ROUNDING * weights.max() else MOST_CHANGE / 10
        probes = [(WEIGHTLESS, most), (None, most + 4 / kish_size(weights))]
        # Where a point is all the units of one value, its own weight has a meaning.
        for share, allowed in probes[: 1 if merges_ties else 2]:
            change, spread = change_by_splitting(evaluator.at, values, weights, length, share)
            if (change > allowed * spread)[usable].any():
                raise InputError(IGNORES_WEIGHTS.format(name=name))


def _entries(chosen: NDArray, value: NDArray) -> str:
    return f" (entry {', '.join(map(str, np.flatnonzero(chosen)[:10]))})" if value.ndim else ""
