"""The warnings that a fitted mixture rate can call for."""

import numpy as np

from jaxrank._errors import warn
from jaxrank._spelling import option
from jaxrank.core.mixture import Fit

_UNITS_PER_SCORE = 5
_MISFIT_LEVEL = 0.01
_MOST_PAIRS = 8


def too_many_scores(count: int, reference_sizes: tuple[int, ...]) -> tuple[str, ...]:
    """Warn where the optimised direction would fit mostly noise."""
    if count == 1 or count * _UNITS_PER_SCORE <= min(reference_sizes):
        return ()
    return (
        warn(
            f"{count} scores are too many variables for a reference sample of "
            f"{min(reference_sizes)}: the estimate loses accuracy and its standard error is too "
            f"small. Use {option('scores', 'learned')}, or have {_UNITS_PER_SCORE} units for each "
            "score."
        ),
    )


def doubts(found: Fit, p_value: float, learned: bool) -> tuple[str, ...]:
    """Warn of whatever in a fit needs the user's attention."""
    reasons = []
    if not found.separated:
        advice = (
            ""
            if learned
            else f" If they differ in spread or shape, try {option('scores', 'learned')}."
        )
        reasons.append(
            "The two populations cannot be told apart from these reference samples, so the "
            f"interval is all of [0, 1] and the estimate says little.{advice}"
        )
    if np.isnan(found.estimate):
        reasons.append("The reference samples have the same mean score, so there is no estimate.")
    if found.root_count > 1:
        reasons.append(
            f"The estimating equation has {found.root_count} roots in [0, 1]. The one taken leaves "
            "the smallest standardised gap between the mixed sample and the fitted mixture."
        )
    if found.root_count == 0 and 0 < found.unclipped < 1:
        reasons.append(
            "Some scores are constant in one reference sample, and draw the estimating equation's "
            "root far from what the others show. The estimate uses steadier weights instead."
        )
    if abs(found.unclipped - 0.5) > 0.5 + 1e-9:
        reasons.append(
            f"The estimate {found.unclipped:.4g} lies outside [0, 1], and was clipped to "
            f"{found.estimate:g}."
        )
    if found.std_error < 1e-5:
        reasons.append(
            "The scores show no variation at this rate, so the standard error is 0 and there is no "
            "Wald interval. The other interval holds."
        )
    if p_value < _MISFIT_LEVEL:
        reasons.append(_misfit("these two populations", p_value, "a third"))
    return tuple(map(warn, reasons))


def doubts_of_shares(
    alike: tuple[tuple[str, str], ...], p_value: float, heading: str
) -> tuple[str, ...]:
    """The same for several populations. ``heading`` names the mixed sample, if there are more."""
    reasons = []
    if alike:
        pairs = "; ".join(f"{one!r} and {other!r}" for one, other in alike[:_MOST_PAIRS])
        more = " and more" if len(alike) > _MOST_PAIRS else ""
        reasons.append(
            f"These populations cannot be told apart from the reference samples: {pairs}{more}. "
            "Their own shares and standard errors say little: go by the intervals, or ask for the "
            "total of some."
        )
    if p_value < _MISFIT_LEVEL:
        reasons.append(heading + _misfit("these populations", p_value, "another"))
    return tuple(map(warn, reasons))


def _misfit(populations: str, p_value: float, further: str) -> str:
    return (
        f"The mixed sample does not look like a mixture of {populations} (p = {p_value:.2g}). It "
        f"may hold {further}, or have been measured differently; the estimate and its intervals "
        "would then mislead."
    )
