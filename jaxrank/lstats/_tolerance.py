"""Tolerance intervals: choosing the method, refusing too small a sample, and the result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import Result, Summary
from jaxrank.core.lstats._tolerance import METHODS, SIDES
from jaxrank.lstats import _kernels
from jaxrank.lstats._distribution import Distribution

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("low", "high", "low_probability", "high_probability")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ToleranceInterval(Result):
    """Limits that hold at least a share of the population, with a stated confidence.

    Attributes
    ----------
    low, high : float
        An open side is infinite.
    content, level : float
        The share, and the confidence.
    side, method : str
    low_probability, high_probability : float
        The limits are the sample quantiles at these (interpolated, for "calibrated").
    effective_size : float
        The number of independent measurements that would say as much about the tails.
    notes : tuple of str
        The warnings that were given with this result.
    """

    low: float
    high: float
    content: float
    level: float
    side: str
    method: str
    low_probability: float
    high_probability: float
    effective_size: float
    notes: tuple[str, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        """The interval as one row."""
        import pandas as pd

        names = (*_COLUMNS, "content", "level", "side", "method", "effective_size")
        return pd.DataFrame([{name: getattr(self, name) for name in names}])

    def _summary(self) -> Summary:
        title = (
            f"Tolerance interval for {self.content * 100:g}% of the population, with "
            f"{self.level * 100:g}% confidence ({self.method})"
        )
        return Summary(title, _COLUMNS, [[getattr(self, name) for name in _COLUMNS]], self.notes)


def tolerance_interval(
    fit: Distribution, content: Any, level: Any, side: Any, method: Any
) -> ToleranceInterval:
    """See `RepeatedFit.tolerance_interval`."""
    content, level = _inputs.fraction(content, "content"), _inputs.confidence_level(level)
    if level < 0.5:
        raise InputError(
            f"level must be at least 0.5, not {level:g}. It is the confidence: 0.95, say."
        )
    _inputs.choice(side, "side", SIDES)
    _inputs.choice(method, "method", METHODS)
    independent = fit.n_subjects == fit.n_measurements and bool(fit._sample.pooled)
    if method == "wilks" and not independent:
        raise InputError(
            "method='wilks' needs one measurement a subject, with equal weights. Use 'calibrated', "
            "which extends it to repeated measurements."
        )
    method = "wilks" if independent else method
    found = _kernels.tolerance_interval(fit._sample, content, level, side=side, method=method)
    low, high, below, above, size, needed = (float(entry) for entry in found)
    if np.isnan(below):
        raise InputError(
            f"{fit.n_subjects} subjects are too few for a tolerance interval with "
            f"content={content:.12g} and level={level:.12g}. "
            f"{'At least' if independent else 'About'} {needed:,.0f} subjects would do; or lower "
            "the content or the level."
        )
    notes = fit.notes
    # Would the subjects still do if each were worth only one measurement?
    if not independent and (needed - 1) * size / fit.n_subjects > fit.n_subjects:
        notes += (
            warn(
                f"{fit.n_subjects} subjects support this tolerance interval only because their "
                f"repeated measurements seem to be worth {size:.0f} independent ones. If they are "
                "more alike than they seem, it covers less often than stated."
            ),
        )
    if low == high:
        notes += (
            warn("Both tolerance limits fall on one value: the method assumes continuous data."),
        )
    return ToleranceInterval(
        low=low * fit._unit,
        high=high * fit._unit,
        content=content,
        level=level,
        side=side,
        method=method,
        low_probability=below,
        high_probability=above,
        effective_size=size,
        notes=notes,
    )
