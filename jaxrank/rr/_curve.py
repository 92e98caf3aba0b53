"""One question's distribution function at the points where it can jump, and its limits."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import Band, even_band, pointwise_band
from jaxrank._runtime import compiled, pad, padded_size
from jaxrank._spelling import option
from jaxrank.core import rr as core
from jaxrank.core._design import SIDES
from jaxrank.core._weighted import monotone
from jaxrank.core.rr import _curves

if TYPE_CHECKING:
    import pandas as pd

SMALLEST_PADDED = 256  # so that two samples of up to 128 answers each share their programs
BAND_METHODS = ("finite", "limit", "asymptotic")

_limits = compiled(_curves.limits, static=("method",))
# Its inputs are few but its grids are long, so some optimisation pays.
_half_width = compiled(core.half_width, ("method",), options={"xla_backend_optimization_level": 1})


@compiled
def _heights(below: NDArray, coefficients: NDArray) -> tuple[jax.Array, jax.Array]:
    raw = _curves.raw(below, coefficients)
    return raw, monotone(raw)


def padded(rows: NDArray, fill: float | None = None) -> NDArray:
    """Rows lengthened to one of a few sizes, by default with copies of the last."""
    return pad(rows, padded_size(len(rows), SMALLEST_PADDED), fill)


class Curve(NamedTuple):
    """``below`` has each source's share at or below each x. ``error`` is a known source's."""

    x: NDArray
    below: NDArray
    coefficients: NDArray
    sizes: NDArray
    raw: NDArray
    monotone: NDArray
    error: float

    @classmethod
    def of(
        cls, x: NDArray, below: NDArray, coefficients: NDArray, sizes: NDArray, error: float = 0.0
    ) -> "Curve":
        raw, monotone = (np.asarray(h)[: len(x)] for h in _heights(padded(below), coefficients))
        return cls(x, below, coefficients, sizes, raw, monotone, error)

    def pointwise(self, level: float, method: str, kind: type[Band]) -> Band:
        level = _inputs.confidence_level(level)
        method = _inputs.choice(method, "method", ("wilson", "wald"))
        below = np.vstack([np.zeros_like(self.sizes), self.below])
        limits = _limits(padded(below), self.coefficients, self.sizes, level, method=method)
        low, high = (np.asarray(limit)[: len(below)] for limit in limits)
        notes: tuple[str, ...] = ("The estimate is the raw curve, cut to [0, 1].",)
        if method == "wald":
            notes += ("Where the Wald variance is 0, the limits are Wilson's.",)
        centre = np.clip(self.raw, 0, 1)
        return pointwise_band(self.x, centre, np.r_[0, low[1:]], high, level, method, notes, kind)

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"x": self.x, "raw": self.raw, "monotone": self.monotone}, copy=True)

    def distance_distribution(self, side: str) -> Any:
        """Sen's Theorem 4.2, moved by the error in a known distribution's points."""
        from scipy.stats import kstwobign, rayleigh

        family, scale = (kstwobign, 1) if side == "two-sided" else (rayleigh, 0.5)
        return family(
            loc=self.error, scale=scale * (self.coefficients**2 / self.sizes).sum() ** 0.5
        )

    def band(self, level: float, method: str, side: str, kind: type[Band]) -> Band:
        level = _inputs.confidence_level(level)
        method = _inputs.choice(method, "method", BAND_METHODS)
        if _inputs.choice(side, "side", SIDES) == "two-sided":
            width = (
                float(_half_width(self.coefficients, self.sizes, level, method=method)) + self.error
            )
        elif method == "asymptotic":
            width = float(self.distance_distribution(side).ppf(level))
        else:
            raise InputError(
                f"{option('side', side)} needs {option('method', 'asymptotic')}: the others are "
                "two-sided."
            )
        notes = []
        if width >= 1:
            notes.append(f"A half-width of {width:.3g} rules out no distribution.")
        fall = np.maximum.accumulate(self.raw) - self.raw
        if max(fall.max() / 2, -self.raw.min(), self.raw.max() - 1) > width:
            notes.append(
                warn(
                    f"No distribution function lies within {width:.3g} of the raw curve, so the "
                    "answers contradict the design. Check the probabilities and any known "
                    "distribution; respondents may not have followed the instructions."
                )
            )
        return even_band(
            self.x, self.monotone, width, kind, side, level=level, method=method, notes=tuple(notes)
        )
