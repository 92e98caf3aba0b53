"""Checks of the arguments that choose the estimate, and the limits on size."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed
from jaxrank._spelling import argument, on_command_line, option
from jaxrank.core.mixture._learned import LANDMARKS

_MOST_SCORES = 1000
_MOST_CELLS = 50_000_000


def choose_estimator(scores: Any, direction: Any, matrix: Any) -> str:
    """Which of the four estimates the arguments ask for."""
    asked = {
        "learned": isinstance(scores, str) and scores == "learned",
        "fixed": direction is not None,
        "quadratic": matrix is not None,
    }
    if sum(asked.values()) > 1:
        matrix = "" if on_command_line() else ", matrix="
        raise InputError(
            f"{option('direction')}{matrix} and {option('scores', 'learned')} each choose the "
            "estimate: give one at most."
        )
    return next((name for name, wanted in asked.items() if wanted), "optimised")


def check_size(units: int, scores: int, learned: bool, populations: int = 2) -> None:
    """Refuse work past the limits, before its memory is taken."""
    if scores > _MOST_SCORES:
        raise InputError(
            f"There are {scores:,} scores, and the limit is {_MOST_SCORES:,}. Rows must be units "
            "and columns variables: transpose the samples, or use fewer variables."
        )
    most_units = _MOST_CELLS // (scores + LANDMARKS * learned + 4 * (populations - 2))
    if units > most_units:
        raise InputError(
            f"The samples have {units:,} units, and the limit for these scores is {most_units:,}. "
            "Use fewer variables, or a random part of the largest sample."
        )


def check_direction(direction: Any, names: tuple[str, ...]) -> NDArray:
    """A coefficient for each score, the largest being 1 in size."""
    direction = _inputs.in_memory(direction)
    if isinstance(direction, Mapping) or _are_names(_inputs.entry_labels(direction, 0)):
        direction = dict(direction)
        _check_names(list(direction), "direction", names)
        direction = [direction[name] for name in names]
    direction = _inputs.aligned(direction, "direction", range(len(names)), "the scores are")
    array = np.atleast_1d(_inputs.numbers(direction, "direction", (0, 1)))
    if array.shape != (len(names),) or not np.isfinite(array).all() or not array.any():
        raise InputError(
            f"{argument('direction')} needs a finite number for each of the {len(names)} score(s), "
            f"not all zero, but is {array.tolist()!r:.80}."
        )
    return array / np.abs(array).max()


def check_matrix(matrix: Any, names: tuple[str, ...]) -> NDArray:
    """A symmetric, positive definite matrix over the scores, its largest entry being 1."""
    matrix = _inputs.in_memory(matrix)
    if _are_names(_inputs.entry_labels(matrix, 0)):
        _check_names(list(matrix.index), "matrix", names)
        _check_names(list(matrix.columns), "matrix", names)
    array = _inputs.square(matrix, "matrix", names, "the scores are", (2,))
    if array.shape != (len(names),) * 2:
        raise InputError(
            f"matrix needs a row and a column for each of the {len(names)} score(s), but has shape "
            f"{array.shape}."
        )
    if np.isfinite(array).all() and (np.diag(array) > 0).all():
        scales = np.sqrt(np.diag(array))
        unit = array / scales / scales[:, None]
        if np.allclose(unit, unit.T, atol=1e-6) and np.linalg.eigvalsh(unit)[0] > 0:
            return array / array.max()
    raise InputError("matrix must be finite, symmetric and positive definite, such as np.eye(p).")


def _are_names(labels: list[Any] | None) -> bool:
    return labels is not None and all(isinstance(label, str) for label in labels)


def _check_names(given: list[Any], keyword: str, names: tuple[str, ...]) -> None:
    if sorted(map(repr, given)) != sorted(map(repr, names)):
        raise InputError(
            f"{argument(keyword)} names {listed(given)}, but the scores are {listed(names)}."
        )
