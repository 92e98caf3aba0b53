"""Inputs with an entry for each rank or class, put in the order that their labels show."""

import math
import re
from numbers import Real
from typing import Any

from jaxrank._errors import InputError, listed
from jaxrank._inputs.alignment import BY_POSITION, as_table, entry_labels, reordered
from jaxrank._inputs.tables import is_pandas

_SCALES = [
    [
        "low lower lowest small smallest min",
        "mid middle medium median",
        "high higher highest upper large largest max",
    ],
    ["first 1st", "second 2nd", "third 3rd", "fourth 4th", "fifth 5th", "sixth 6th"],
    ["i", "ii", "iii", "iv", "v", "vi"],
]
_NUMBER = re.compile(r"((?:(?<![\w)])-)?\d+(?:\.\d+)?)")
_BELOW = re.compile(r"[<≤]|under|below|less|up to")
_MADE_UP = re.compile(r"v|x|var|col(?:umn)?[ _]?|unnamed: ")  # stems that count columns, not ranks
_MOST_RANKS = 100


def in_rank_order(source: Any, name: str, axis: int = -1) -> Any:
    """Entries for ranks 1, 2 and so on, whose labels may be 2, 1 or 'r2', 'r1' or 'high', 'low'."""
    source = as_table(source)
    own = entry_labels(source, axis)
    places = _places(source, axis, own, name) if own else None
    if own is None or places is None:
        return source
    first = min(places)
    complete = first in (0, 1) and sorted(places) == list(range(int(first), int(first) + len(own)))
    # Row numbers that a filter left behind rise with gaps, and say nothing. Nor do years.
    named = (not isinstance(own[0], Real) or _is_tally(source, axis)) and max(places) <= _MOST_RANKS
    if places == sorted(places) and (complete or not named):
        return source
    if complete and (first == 1 or named):
        return _sorted_by(places, source, axis)
    raise InputError(
        f"{name} has the labels {listed(own)}, but needs one entry for each of 1, 2, 3 and so on, "
        f"empty ones too. Label them so, or {BY_POSITION}."
    )


def in_class_order(source: Any, name: str) -> Any:
    """Entries for classes from the lowest, whose labels may also be 5, 20 or '<10', '10-20'."""
    source = as_table(source)
    own = entry_labels(source)
    if not own:
        return source
    places: Any = [_span(str(label).casefold()) for label in own]
    if _is_ordered(source, -1) or None in places:
        places = _places(source, -1, own, name)
    return source if places is None else _sorted_by(places, source, -1)


def _sorted_by(places: list[Any], source: Any, axis: int) -> Any:
    return reordered(source, sorted(range(len(places)), key=places.__getitem__), axis)


def _span(text: str) -> tuple[float, ...] | None:
    """The ends of a class."""
    text = text.replace("-inf", "-" + "9" * 400)  # digits for the pattern, which overflow again
    numbers = tuple(map(float, _NUMBER.findall(text)))
    if not numbers:
        return None
    return (-math.inf, *numbers) if _BELOW.match(text) else numbers


def _places(source: Any, axis: int, labels: list[Any], name: str) -> list[Any] | None:
    """Where each label puts its entry, if the labels are ordinal."""
    if all(isinstance(label, Real) for label in labels):
        return labels
    if _is_ordered(source, axis):
        return _ranked(list(source.axes[axis].codes))
    texts = [str(label).strip().casefold() for label in labels]
    for scale in _SCALES:
        steps = [_step(text, scale) for text in texts]
        if len(set(steps) - {None}) > 1:
            _refuse_strays([step is None for step in steps], labels, name)
            return _ranked(steps) if len(set(steps)) == len(steps) else None
    parts = [_NUMBER.split(text.replace("-", " ")) for text in texts]
    stems = [tuple(part[::2]) for part in parts]
    stem = max(stems, key=stems.count)
    if len(stem) == 1 or stems.count(stem) < 2:
        return None
    _refuse_strays([own != stem for own in stems], labels, name)
    varied = [
        column
        for column in zip(*(part[1::2] for part in parts), strict=True)
        if len(set(column)) > 1
    ]
    if len(varied) != 1:
        return None
    numbers = list(map(float, varied[0]))
    return _ranked(numbers) if _MADE_UP.fullmatch(stem[0]) else numbers


def _step(text: str, scale: list[str]) -> int | None:
    words = set(re.findall(r"[^\W_]+", text))
    return next((step for step, own in enumerate(scale) if words & set(own.split())), None)


def _ranked(places: list[Any]) -> list[int]:
    return [1 + sum(other < place for other in places) for place in places]


def _refuse_strays(stray: list[bool], labels: list[Any], name: str) -> None:
    if any(stray):
        raise InputError(
            f"{name} has {labels[stray.index(True)]!r} beside the numbered labels in "
            f"{listed(labels)}. Leave it out if it is no rank or class, or {BY_POSITION}."
        )


def _is_ordered(source: Any, axis: int) -> bool:
    return is_pandas(source) and bool(getattr(source.axes[axis], "ordered", False))


def _is_tally(source: Any, axis: int) -> bool:
    """Whether the labels are values of the data, as value_counts, a pivot or a dict gives them."""
    counted = source.ndim == 1 and source.name in (None, "count", "proportion")
    return counted or source.axes[axis].name is not None
