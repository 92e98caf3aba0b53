"""Tolerance intervals: choosing the method, and refusing too small a sample."""

import numpy as np

from jaxrank import _inputs
from jaxrank._engine.curve import tolerance_options
from jaxrank._errors import InputError, warn
from jaxrank._results import ToleranceInterval
from jaxrank._spelling import argument, option
from jaxrank.core.lstats._tolerance import METHODS
from jaxrank.lstats import _kernels
from jaxrank.lstats._data import Weighted
from jaxrank.lstats._normal import mee_interval

_FEWEST_FOR_THE_PAPER = 500


def tolerance_interval(
    fit: Weighted, content: float, level: float, side: str, method: str, lower_share: float
) -> ToleranceInterval:
    """See `RepeatedFit.tolerance_interval`."""
    content, level, lower_share = tolerance_options(content, level, side, lower_share)
    if _inputs.choice(method, "method", (*METHODS, "mee")) == "mee":
        if lower_share != 0.5:
            raise InputError(
                f"Mee's interval is symmetric, and takes no {argument('lower_share')}."
            )
        return mee_interval(fit, content, level, side)
    subjects = len(fit.counts)
    independent = subjects == len(fit.values) and fit.is_exchangeable
    if method == "wilks" and not independent:
        raise InputError(
            f"{option('method', 'wilks')} needs one measurement a subject, with equal weights. "
            "Use 'calibrated', which extends it to repeated measurements."
        )
    method = "wilks" if independent else method
    limits = _kernels.tolerance_interval(
        fit.sample.design, content, level, side=side, method=method, lower_share=lower_share
    )
    low, high, below, above, size, needed = (float(entry) for entry in limits)
    if np.isnan(below):
        raise InputError(
            f"{subjects} subjects are too few for a tolerance interval with "
            f"{option('content', content)} and {option('level', level)}. "
            f"{'At least' if independent else 'About'} {needed:,.0f} subjects would do; or lower "
            "the content or the level."
        )
    notes = fit.notes
    if method in ("logit", "plain") and subjects < _FEWEST_FOR_THE_PAPER:
        notes += (
            warn(
                f"With fewer than {_FEWEST_FOR_THE_PAPER} subjects, the {method} tolerance "
                "interval is likely to cover less often than stated. "
                f"{option('method', 'calibrated')} allows for that."
            ),
        )
    # Would the subjects still do if each were worth only one measurement?
    if not independent and (needed - 1) * size / subjects > subjects:
        notes += (
            warn(
                f"{subjects} subjects support this tolerance interval only because their "
                f"repeated measurements seem to be worth {size:.0f} independent ones. If they are "
                "more alike than they seem, it covers less often than stated."
            ),
        )
    if low == high:
        notes += (
            warn("Both tolerance limits fall on one value: the method assumes continuous data."),
        )
    return ToleranceInterval(
        low=low * float(fit.sample.scale),
        high=high * float(fit.sample.scale),
        content=content,
        level=level,
        side=side,
        method=method,
        low_probability=below,
        high_probability=above,
        effective_size=size,
        notes=notes,
    )
