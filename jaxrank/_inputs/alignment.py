"""Inputs that say which entry is which. Their labels are honoured, or the input is refused."""

from collections.abc import Mapping, Sequence, Sized
from itertools import combinations
from typing import Any

from jaxrank._errors import InputError, listed, warn
from jaxrank._inputs.tables import column_names, in_memory, is_pandas

BY_POSITION = "pass .to_numpy() to go by position"


def axis_labels(source: Any, axis: int = -1) -> list[Any]:
    """Those of a pandas object, with None for the missing, which pandas cannot compare."""
    index = source.axes[axis].to_flat_index()
    return [None if gap else label for label, gap in zip(index, index.isna(), strict=True)]


def entry_labels(source: Any, axis: int = -1) -> list[Any] | None:
    """The labels along an axis, unless they only count 0, 1, 2 or there are none."""
    if is_pandas(source):
        found = axis_labels(source, axis)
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
