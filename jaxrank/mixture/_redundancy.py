"""Scores that add nothing to those before them: constant, duplicated or collinear."""

import contextlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, listed, warn

_UNEXPLAINED = 1e-10  # the share of its variance below which a column counts as determined
_ROUNDING = 8 * np.finfo(float).eps
_MOST_NAMED = 12


def redundant_columns(matrix: NDArray) -> dict[int, list[int]]:
    """For each redundant column, the earlier ones that determine it: none if it is constant."""
    largest = np.abs(matrix).max(axis=0)
    scaled = matrix / np.where(largest > 0, largest, 1)
    constant = np.ptp(scaled, axis=0) <= _ROUNDING
    found: dict[int, list[int]] = {int(column): [] for column in np.flatnonzero(constant)}
    varying = np.flatnonzero(~constant)
    centred = scaled[:, varying] - scaled[:, varying].mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    correlation = np.einsum("ij,ik->jk", centred, centred, optimize=centred.size > 100_000)
    # With more columns than units, some are always combinations of the others.
    search = _combinations if len(varying) < len(matrix) - 1 else _duplicates
    for column, others in search(correlation).items():
        found[int(varying[column])] = varying[others].tolist()
    return found


def _duplicates(correlation: NDArray) -> dict[int, list[int]]:
    same = np.tril(1 - correlation**2 < _UNEXPLAINED, -1)
    return {int(row): [int(same[row].argmax())] for row in np.flatnonzero(same.any(axis=1))}


def _combinations(correlation: NDArray) -> dict[int, list[int]]:
    """Cholesky's factorisation, inverted as it grows, passing over each column that is spanned."""
    with contextlib.suppress(np.linalg.LinAlgError):
        if (np.diag(np.linalg.cholesky(correlation)) ** 2 >= _UNEXPLAINED).all():
            return {}
    found, whiten = {}, np.zeros_like(correlation)
    for column, row in enumerate(correlation):
        earlier = whiten[:column, :column]
        projection = earlier @ row[:column]
        coefficients, unexplained = projection @ earlier, 1 - projection @ projection
        if unexplained < _UNEXPLAINED:
            found[column] = np.flatnonzero(np.abs(coefficients) > _UNEXPLAINED**0.5).tolist()
        else:
            whiten[column, :column], whiten[column, column] = -coefficients, 1
            whiten[column] /= np.sqrt(unexplained)
    return found


def screen(scores: NDArray, names: Sequence[str], drop: bool) -> tuple[list[int], tuple[str, ...]]:
    """The redundant scores, and a warning that names them."""
    found = redundant_columns(scores)
    if sum(not others for others in found.values()) == len(names):
        raise InputError(
            f"Every score is constant ({listed(names)}), so nothing tells the populations apart. "
            "Use variables that vary."
        )
    if not found:
        return [], ()
    outcome = "were left out" if drop else "add nothing, but were kept for the given weighting"
    return list(found), (warn(f"Some scores {outcome}: {_describe(found, names)}."),)


def note_linear_relations(
    values: NDArray, names: Sequence[str], known: set[int]
) -> tuple[str, ...]:
    """Warn of variables that are collinear although their rank scores are not."""
    found = {k: others for k, others in redundant_columns(values).items() if len(others) > 1}
    found = {column: others for column, others in found.items() if column not in known}
    if not found:
        return ()
    return (
        warn(f"In the values, {_describe(found, names)}. The scores are not, so they were kept."),
    )


def _describe(found: dict[int, list[int]], names: Sequence[str]) -> str:
    constant = [names[column] for column, others in found.items() if not others]
    parts = [
        f"{names[column]!r} {'is collinear with' if len(others) > 1 else 'duplicates'} "
        + listed([names[other] for other in others])
        for column, others in found.items()
        if others
    ]
    if len(parts) > _MOST_NAMED:
        parts[_MOST_NAMED:] = [f"{len(parts) - _MOST_NAMED} more are redundant"]
    if constant:
        parts.insert(0, f"{listed(constant)} {'are' if len(constant) > 1 else 'is'} constant")
    return "; ".join(parts)
