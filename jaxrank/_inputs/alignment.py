"""Inputs that say which entry is which. Their labels are honoured, or the input is refused.

Labels may match those of another input, or put ranks and classes in order.
"""

import math
import re
from collections.abc import Hashable, Mapping, Sequence, Sized
from itertools import combinations
from numbers import Real
from typing import TYPE_CHECKING, Any

from jaxrank._errors import InputError, listed, warn
from jaxrank._inputs.tables import column_names, in_memory, is_pandas

if TYPE_CHECKING:
    import pandas as pd

BY_POSITION = "pass .to_numpy() to go by position"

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


def axis_labels(source: "pd.Series | pd.DataFrame", axis: int = -1) -> list[Any]:
    """Those of a pandas object, with None for the missing, which pandas cannot compare."""
    index = source.axes[axis].to_flat_index()
    return [None if gap else label for label, gap in zip(index, index.isna(), strict=True)]


def entry_labels(source: Any, axis: int = -1) -> list[Any] | None:
    """The labels along an axis, unless they only count 0, 1, 2 or there are none."""
    if is_pandas(source):
        labels = axis_labels(source, axis)
        return None if labels == list(range(len(labels))) else labels
    return None if axis == 0 or isinstance(source, Mapping) else column_names(source)


def reordered(source: Any, order: Sequence[int], axis: int = -1) -> Any:
    """The entries at these positions of a labelled axis."""
    if is_pandas(source):
        return source.take(list(order), axis=axis % source.ndim)
    names = entry_labels(source) or []
    return source[[names[position] for position in order]]


def aligned(
    source: Any, name: str, wanted: Sequence[Hashable] | None, whose: str, axis: int = -1
) -> Any:
    """In the order of ``wanted``, which are ``whose`` labels. Unrelated labels go by position."""
    source = in_memory(source)
    own = axis_labels(source, axis) if is_pandas(source) else entry_labels(source, axis)
    if own is None or wanted is None or own == list(wanted):
        return source
    places = {label: position for position, label in enumerate(own)}
    if len(places) == len(own) == len(wanted) and set(places) == set(wanted):
        return reordered(source, [places[label] for label in wanted], axis)
    if entry_labels(source, axis) and any(
        places.get(label, position) != position for position, label in enumerate(wanted)
    ):
        raise InputError(
            f"{name} has the labels {listed(own)}, but {whose} {listed(list(wanted))}. Use the "
            f"same labels, or {BY_POSITION}."
        )
    return source


def matched(sources: dict[str, Any]) -> dict[str, Any]:
    """Inputs whose last axes run over the same things, in the order of the first with labels."""
    labels_of = {name: entry_labels(source) for name, source in sources.items()}
    leader = next((name for name, labels in labels_of.items() if labels), None)
    if leader is None:
        return sources
    # pandas' own 0, 1, 2 are labels after all, beside the same ones in another order.
    counting = next((source for source in sources.values() if is_pandas(source)), None)
    wanted = labels_of[leader] or []
    if counting is not None and set(counting.axes[-1]) == set(wanted):
        wanted = list(counting.axes[-1]) if entry_labels(counting) is None else wanted
    ordered = {
        name: aligned(given, name, wanted, f"{leader} has") for name, given in sources.items()
    }
    bare = [name for name, given in sources.items() if not (labels_of[name] or is_pandas(given))]
    if bare and (moved := [name for name in sources if ordered[name] is not sources[name]]):
        raise InputError(
            f"{leader} and {moved[0]} order their labels differently, and {bare[0]} has none to "
            "match. Put them in one order."
        )
    return ordered


def as_table(source: Any) -> Any:
    """A list of Series that have the same labels, as the frame that it stands for."""
    if not isinstance(source, list | tuple) or not source or not all(map(is_pandas, source)):
        return in_memory(source)
    import pandas as pd

    labels = set(source[0].index)
    if all(
        row.ndim == 1 and len(row) == len(labels) and set(row.index) == labels for row in source
    ):
        return pd.DataFrame(list(source)).reset_index(drop=True)
    return source


def same_length(**columns: object) -> None:
    """Refuse columns whose rows cannot be paired by position."""
    sized = {name: cells for name, cells in columns.items() if isinstance(cells, Sized)}
    lengths = {name: len(cells) for name, cells in sized.items() if getattr(cells, "ndim", 1)}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"Unequal lengths: {counts}. Each needs one entry for every row.")
    same_index(**columns)


def same_index(**columns: Any) -> None:
    """Refuse pandas inputs whose indexes pair the rows otherwise than their positions do."""
    indexes: dict[str, pd.Index] = {}
    for name, cells in columns.items():
        if is_pandas(cells) and not any(map(cells.index.equals, indexes.values())):
            indexes[name] = cells.index
    for name, other in combinations(indexes, 2):
        index, other_index = axis_labels(columns[name], 0), axis_labels(columns[other], 0)
        own, others = set(index), set(other_index)
        moved = any(a != b and a in others for a, b in zip(index, other_index, strict=False))
        # A column that was made afresh has 0, 1, 2, whichever rows it is for.
        fresh = not (entry_labels(columns[name], 0) and entry_labels(columns[other], 0))
        if moved and (own == others or not fresh):
            raise InputError(
                f"{name} and {other} have the same pandas index labels in different orders. Align "
                "them, or pass .to_numpy() to pair the rows by position."
            )
        if moved or not fresh:
            warn(
                f"{name} and {other} have different pandas indexes, and were paired by position. "
                "If that is meant, pass .to_numpy()."
            )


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


def _refuse_strays(stray: list[bool], labels: Sequence[object], name: str) -> None:
    if any(stray):
        raise InputError(
            f"{name} has {labels[stray.index(True)]!r} beside the numbered labels in "
            f"{listed(labels)}. Leave it out if it is no rank or class, or {BY_POSITION}."
        )


def _is_ordered(source: "pd.Series | pd.DataFrame", axis: int) -> bool:
    return is_pandas(source) and bool(getattr(source.axes[axis], "ordered", False))


def _is_tally(source: "pd.Series | pd.DataFrame", axis: int) -> bool:
    """Whether the labels are values of the data, as value_counts, a pivot or a dict gives them."""
    counted = source.ndim == 1 and source.name in (None, "count", "proportion")
    return counted or source.axes[axis].name is not None
