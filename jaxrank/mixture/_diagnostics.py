"""The warnings of a mixture fit: about its estimate, and about scores that add nothing."""

import contextlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, listed, warn
from jaxrank._spelling import option
from jaxrank.core.mixture import Fit
from jaxrank.mixture._samples import Samples
from jaxrank.mixture._scoring import Score, one_each, score_names

_UNITS_PER_SCORE = 5
_MISFIT_LEVEL = 0.01
_MOST_PAIRS = 8

_UNEXPLAINED = 1e-10  # the share of its variance below which a column counts as determined
_ROUNDING = 8 * np.finfo(float).eps
_MOST_NAMED = 12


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


def rate_warnings(fit: Fit, p_value: float, learned: bool) -> tuple[str, ...]:
    """Warn of whatever in a fit needs the user's attention."""
    reasons = []
    if not fit.separated:
        advice = (
            ""
            if learned
            else f" If they differ in spread or shape, try {option('scores', 'learned')}."
        )
        reasons.append(
            "The two populations cannot be told apart from these reference samples, so the "
            f"interval is all of [0, 1] and the estimate says little.{advice}"
        )
    if np.isnan(fit.estimate):
        reasons.append("The reference samples have the same mean score, so there is no estimate.")
    if fit.root_count > 1:
        reasons.append(
            f"The estimating equation has {fit.root_count} roots in [0, 1]. The one taken leaves "
            "the smallest standardised gap between the mixed sample and the fitted mixture."
        )
    if fit.root_count == 0 and 0 < fit.unclipped < 1:
        reasons.append(
            "Some scores are constant in one reference sample, and draw the estimating equation's "
            "root far from what the others show. The estimate uses steadier weights instead."
        )
    if abs(fit.unclipped - 0.5) > 0.5 + 1e-9:
        reasons.append(
            f"The estimate {fit.unclipped:.4g} lies outside [0, 1], and was clipped to "
            f"{fit.estimate:g}."
        )
    if fit.std_error < 1e-5:
        reasons.append(
            "The scores show no variation at this rate, so the standard error is 0 and there is no "
            "Wald interval. The other interval holds."
        )
    if p_value < _MISFIT_LEVEL:
        reasons.append(_misfit("these two populations", p_value, "a third"))
    return tuple(map(warn, reasons))


def shares_warnings(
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


def _redundant_columns(matrix: NDArray) -> dict[int, list[int]]:
    """For each redundant column, the earlier ones that determine it: none if it is constant."""
    largest = np.abs(matrix).max(axis=0)
    scaled = matrix / np.where(largest > 0, largest, 1)
    constant = np.ptp(scaled, axis=0) <= _ROUNDING
    redundant: dict[int, list[int]] = {int(column): [] for column in np.flatnonzero(constant)}
    varying = np.flatnonzero(~constant)
    centred = scaled[:, varying] - scaled[:, varying].mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    correlation = np.einsum("ij,ik->jk", centred, centred, optimize=centred.size > 100_000)
    # With more columns than units, some are always combinations of the others.
    search = _combinations if len(varying) < len(matrix) - 1 else _duplicates
    for column, others in search(correlation).items():
        redundant[int(varying[column])] = varying[others].tolist()
    return redundant


def _duplicates(correlation: NDArray) -> dict[int, list[int]]:
    same = np.tril(1 - correlation**2 < _UNEXPLAINED, -1)
    return {int(row): [int(same[row].argmax())] for row in np.flatnonzero(same.any(axis=1))}


def _combinations(correlation: NDArray) -> dict[int, list[int]]:
    """Cholesky's factorisation, inverted as it grows, passing over each column that is spanned."""
    with contextlib.suppress(np.linalg.LinAlgError):
        if (np.diag(np.linalg.cholesky(correlation)) ** 2 >= _UNEXPLAINED).all():
            return {}
    redundant, whiten = {}, np.zeros_like(correlation)
    for column, row in enumerate(correlation):
        earlier = whiten[:column, :column]
        projection = earlier @ row[:column]
        coefficients, unexplained = projection @ earlier, 1 - projection @ projection
        if unexplained < _UNEXPLAINED:
            redundant[column] = np.flatnonzero(np.abs(coefficients) > _UNEXPLAINED**0.5).tolist()
        else:
            whiten[column, :column], whiten[column, column] = -coefficients, 1
            whiten[column] /= np.sqrt(unexplained)
    return redundant


def _screen(scores: NDArray, names: Sequence[str], drop: bool) -> tuple[list[int], tuple[str, ...]]:
    """The redundant scores, and a warning that names them."""
    redundant = _redundant_columns(scores)
    if sum(not others for others in redundant.values()) == len(names):
        raise InputError(
            f"Every score is constant ({listed(names)}), so nothing tells the populations apart. "
            "Use variables that vary."
        )
    if not redundant:
        return [], ()
    outcome = "were left out" if drop else "add nothing, but were kept for the given weighting"
    return list(redundant), (warn(f"Some scores {outcome}: {_describe(redundant, names)}."),)


def _note_linear_relations(
    values: NDArray, names: Sequence[str], known: set[int]
) -> tuple[str, ...]:
    """Warn of variables that are collinear although their rank scores are not."""
    redundant = {k: others for k, others in _redundant_columns(values).items() if len(others) > 1}
    redundant = {column: others for column, others in redundant.items() if column not in known}
    if not redundant:
        return ()
    return (
        warn(
            f"In the values, {_describe(redundant, names)}. The scores are not, so they were kept."
        ),
    )


def _describe(redundant: dict[int, list[int]], names: Sequence[str]) -> str:
    constant = [names[column] for column, others in redundant.items() if not others]
    parts = [
        f"{names[column]!r} {'is collinear with' if len(others) > 1 else 'duplicates'} "
        + listed([names[other] for other in others])
        for column, others in redundant.items()
        if others
    ]
    if len(parts) > _MOST_NAMED:
        parts[_MOST_NAMED:] = [f"{len(parts) - _MOST_NAMED} more are redundant"]
    if constant:
        parts.insert(0, f"{listed(constant)} {'are' if len(constant) > 1 else 'is'} constant")
    return "; ".join(parts)


def screened(
    scored: NDArray, chosen: list[Score], names: tuple[str, ...], samples: Samples, drop: bool
) -> tuple[list[int], tuple[str, ...]]:
    # A category's last indicator is redundant by design, and only the learned score has it.
    places = [i for i, score in enumerate(chosen) if not samples.columns.is_spare[score.variable]]
    among_places, notes = _screen(scored[:, places], [names[place] for place in places], drop)
    redundant, columns = [places[each] for each in among_places], samples.columns
    variables = score_names(one_each("raw", len(columns.names)), columns.names)
    named = {chosen[column].variable for column in redundant}
    named |= set(np.flatnonzero(columns.is_indicator).tolist())
    notes += _note_linear_relations(np.concatenate(samples.matrices), variables, named)
    return redundant, notes
