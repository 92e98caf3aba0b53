"""Widening an estimate by the bootstrap, and saying when one needs it."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import warn
from jaxrank._results import Calibration, Estimate, critical_multiplier
from jaxrank._runtime import PLAIN_SUMS, compiled, to_numpy
from jaxrank._spelling import option
from jaxrank.core import _calibration
from jaxrank.core._bootstrap import DEVIATES, reach_at
from jaxrank.core._interval import Linearization

Found = TypeVar("Found", bound=Estimate)

_bootstrap = compiled(_calibration.calibration, thorough=True)
_falls_short = compiled(_calibration.falls_short, options=PLAIN_SUMS)


def bootstrap(design: Any, found: Linearization, seed: int) -> tuple[NDArray, NDArray]:
    """The core's `calibration`, in the units of ``found``."""
    return to_numpy(_bootstrap(design, found, np.uint32(seed)))


def widened(inner: Found, rungs: NDArray, error: Any) -> Found:
    """From Student's interval, which rests on ``error``, to the calibrated one.

    It is the core's `widened` in NumPy, for rungs that may have overflowed in the user's units.
    """
    finite = np.isfinite(rungs[-1])
    with np.errstate(invalid="ignore", over="ignore"):
        reaches = reach_at(np.where(finite, rungs, 0), critical_multiplier(inner.level))
        below, above = np.where(finite, reaches, np.inf)
        low, high = inner.estimate - below, inner.estimate + above
    return replace(
        inner,
        low=np.minimum(inner.low, low.clip(0) if inner._scale == "log" else low),
        high=np.maximum(inner.high, high),
        method="calibrated",
        _calibration=Calibration(
            DEVIATES, rungs, np.array([inner.low, inner.high]), np.asarray(error)
        ),
    )


def rungs_of(found: Estimate) -> NDArray:
    """Its own, or for limits that need no bootstrap, those that a normal law would join to them."""
    if found._calibration is not None:
        return found._calibration.rungs
    reaches = np.fmax([found.estimate - found.low, found.high - found.estimate], 0)
    rungs = np.multiply.outer(DEVIATES[1:] / critical_multiplier(found.level), reaches)
    return np.concatenate([np.zeros_like(rungs[:1]), rungs])


def skewness_doubt(design: Any, found: Linearization, name: str) -> tuple[str, ...]:
    """The warning for a Wald interval that the sample shows to be unsafe."""
    if not _falls_short(design, found.influence):
        return ()
    return (
        warn(
            f"The data are skewed or heavy-tailed, so this interval for the {name} is likely to "
            f"cover less often than stated. {option('method', 'calibrated')} allows for that."
        ),
    )
