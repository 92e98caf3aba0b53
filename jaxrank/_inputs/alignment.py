"""Inputs that say which entry is which. Their labels are honoured, or the input is refused."""

import re
from collections.abc import Mapping, Sequence, Sized
from itertools import combinations
from numbers import Real
from typing import Any

from jaxrank._errors import InputError, listed, warn
from jaxrank._inputs.tables import column_names, in_memory, is_pandas

_BY_POSITION = "pass .to_numpy() to go by position"
_ORDINALS = [
    dict.fromkeys(["low", "lowest", "small", "smallest", "min"], 1)
    | dict.fromkeys(["mid", "middle", "medium", "median"], 2)
    | dict.fromkeys(["high", "highest", "large", "largest", "max"], 3),
    {word: i for i, word in enumerate(["first", "second", "third", "fourth", "fifth", "sixth"], 1)},
]


def entry_labels(source: Any, axis: int = -1) -> list[Any] | None:
    """The labels along an axis, unless they only count 0, 1, 2 or there are none."""
    if is_pandas(source):
        found = list(source.axes[axis])
        return None if found == list(range(len(found))) else found
    return None if axis == 0 or isinstance(source, Mapping) else column_names(source)


def reordered(source: Any, order: Sequence[int], axis: int = -1) -> Any:
    """The entries at these positions of a labelled axis."""
    if is_pandas(source):
        return source.take(list(order), axis=axis % source.ndim)
    names = entry_labels(source) or []
    return source[[names[position] for position in order]]


def aligned(
    source: Any, name: str, wanted: Sequence[Any] | None, whose: str, axis: int = -1
) -> Any:
    """In the order of ``wanted``, which are ``whose`` labels. Unrelated labels go by position."""
    source = in_memory(source)
    own = list(source.axes[axis]) if is_pandas(source) else entry_labels(source, axis)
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
            f"same labels, or {_BY_POSITION}."
        )
    return source


def matched(sources: dict[str, Any]) -> dict[str, Any]:
    """Inputs whose last axes run over the same things, in the order of the first with labels."""
    found = {name: entry_labels(source) for name, source in sources.items()}
    leader = next((name for name, labels in found.items() if labels), None)
    if leader is None:
        return sources
    # pandas' own 0, 1, 2 are labels after all, beside the same ones in another order.
    counting = next((source for source in sources.values() if is_pandas(source)), None)
    wanted = found[leader] or []
    if counting is not None and set(counting.axes[-1]) == set(wanted):
        wanted = list(counting.axes[-1]) if entry_labels(counting) is None else wanted
    ordered = {
        name: aligned(given, name, wanted, f"{leader} has") for name, given in sources.items()
    }
    bare = [name for name, given in sources.items() if not (found[name] or is_pandas(given))]
    if bare and (moved := [name for name in sources if ordered[name] is not sources[name]]):
        raise InputError(
            f"{leader} and {moved[0]} order their labels differently, and {bare[0]} has none to "
            "match. Put them in one order."
        )
    return ordered


def in_rank_order(source: Any, name: str, axis: int = -1, *, gaps: bool = False) -> Any:
    """Entries for ranks from the lowest, whose labels may be 2, 1 or 'r2', 'r1'.

    With ``gaps`` they are for classes, whose labels need not count up by one.
    """
    source = in_memory(source)
    own = entry_labels(source, axis)
    places = _places(own, name) if own else None
    if own is None or places is None:
        return source
    ordered, counted = sorted(places), list(range(1, len(places) + 1))
    named = not isinstance(own[0], Real) or _is_tally(source, axis)
    skips = not gaps and _skips(ordered)
    # Row numbers that a filter left behind rise with gaps, and say nothing.
    if places == ordered and not (named and skips):
        return source
    if ordered == counted or (named and len(set(places)) == len(own) and not skips):
        return reordered(source, sorted(range(len(own)), key=places.__getitem__), axis)
    raise InputError(
        f"{name} has the labels {listed(own)}, but needs one entry for each of 1, 2, 3 and so on, "
        f"empty ones too. Label them so, or {_BY_POSITION}."
    )


def _places(labels: list[Any], name: str) -> list[Any] | None:
    """Where each label puts its entry, if the labels are ordinal."""
    if all(isinstance(label, Real) for label in labels):
        return labels
    if all(hasattr(label, "left") for label in labels):
        return [1 + sum(other < label for other in labels) for label in labels]
    texts = [str(label).strip().casefold() for label in labels]
    for words in _ORDINALS:
        if set(texts) <= set(words):
            return [1 + sum(words[other] < words[text] for other in texts) for text in texts]
    stems = [re.sub(r"\d+", "0", text, count=1) for text in texts]
    stem = max(stems, key=stems.count)
    if len(re.findall(r"\d+", stem)) != 1 or stems.count(stem) < 2:
        return None
    if others := [label for label, own in zip(labels, stems, strict=True) if own != stem]:
        raise InputError(
            f"{name} has {others[0]!r} beside the numbered labels in {listed(labels)}. Leave it "
            f"out, or {_BY_POSITION}."
        )
    return [int(re.findall(r"\d+", text)[0]) for text in texts]


def _skips(ordered: list[Any]) -> bool:
    """Whether small whole numbers leave a rank out."""
    plain = ordered[0] in (0, 1) and ordered[-1] - ordered[0] == len(ordered) - 1
    return (
        not plain
        and all(place % 1 == 0 for place in ordered)
        and ordered[-1] < 2 * len(ordered) + 2
    )


def _is_tally(source: Any, axis: int) -> bool:
    """Whether the labels are values of the data, as value_counts, groupby and pivot give."""
    counted = source.ndim == 1 and source.name in ("count", "proportion")
    return counted or source.axes[axis].name is not None


def same_length(**columns: Any) -> None:
    """Refuse columns whose rows cannot be paired by position."""
    sized = {name: found for name, found in columns.items() if isinstance(found, Sized)}
    lengths = {name: len(found) for name, found in sized.items() if getattr(found, "ndim", 1)}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"Unequal lengths: {counts}. Each needs one entry for every row.")
    same_index(**columns)


def same_index(**columns: Any) -> None:
    """Refuse pandas inputs whose indexes pair the rows otherwise than their positions do."""
    indexes: dict[str, Any] = {}
    for name, found in columns.items():
        if is_pandas(found) and not any(map(found.index.equals, indexes.values())):
            indexes[name] = found.index
    for (name, index), (other, other_index) in combinations(indexes.items(), 2):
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
