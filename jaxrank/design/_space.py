"""The simplex or box of a user's own objective: its checks, whole numbers and cross-sections."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank.design._domains import Box, Simplex
from jaxrank.design._whole import Judge, best_in_box, best_whole, share_floor

_MOST_ENTRIES = 1000
_PROFILED_ENTRIES, _PROFILE_POINTS = 6, 31


def checked_domain(
    simplex: Any, bounds: Any, minimum_share: Any, budget: Any, whole: bool
) -> Simplex | Box:
    """Read the arguments that say where to search."""
    if (simplex is None) == (bounds is None):
        raise InputError("Give either simplex, the number of shares, or bounds, a list of pairs.")
    if simplex is not None:
        if whole:
            raise InputError("whole is for a box. On a simplex, give the counts' total as budget.")
        size = _inputs.whole(simplex, "simplex", 2, _MOST_ENTRIES)
        floor = _inputs.real(minimum_share, "minimum_share", 0, 1 / size + 1e-12)
        return Simplex(np.full(size, min(floor, 1 / size)))
    if budget is not None or _inputs.real(minimum_share, "minimum_share"):
        raise InputError("budget and minimum_share are for a simplex. In a box, use whole=True.")
    pairs = np.atleast_2d(_inputs.numbers(bounds, "bounds", (1, 2)))
    if pairs.shape[1] != 2 or not np.isfinite(pairs).all() or (pairs[:, 0] > pairs[:, 1]).any():
        raise InputError(f"bounds must be finite (low, high) pairs, not {pairs.tolist()!s:.80}.")
    _inputs.whole(len(pairs), "The number of bounds", 1, _MOST_ENTRIES)
    if whole and (np.ceil(pairs[:, 0]) > pairs[:, 1]).any():
        raise InputError("With whole=True, each pair of bounds must hold a whole number.")
    return Box(pairs[:, 0].copy(), pairs[:, 1].copy())


def checked_start(start: Any, domain: Simplex | Box) -> NDArray:
    """A point of the domain."""
    point = np.atleast_1d(_inputs.numbers(start, "start", (0, 1)))
    if point.shape != domain[0].shape:
        raise InputError(f"start must have {len(domain[0])} entries, not {len(point)}.")
    if isinstance(domain, Simplex):
        if not ((point >= domain.floor).all() and abs(point.sum() - 1) < 1e-6):
            raise InputError("start must be shares that sum to 1, none below the minimum share.")
    elif not ((point >= domain.low) & (point <= domain.high)).all():
        raise InputError(f"start must lie within the bounds, not at {point.tolist()!s:.80}.")
    return point


def whole_design(
    judge: Judge, domain: Simplex | Box, optimum: NDArray, total: int | None, most_designs: int
) -> NDArray:
    """Whole numbers in a box, or counts with this total on a simplex."""
    if isinstance(domain, Box):
        return best_in_box(judge, optimum, np.ceil(domain.low), np.floor(domain.high), most_designs)
    assert total is not None
    size = len(optimum)
    least = np.full(size, share_floor(domain.floor[0], total, size))
    counts, value = best_whole(
        lambda rows: judge(rows / total),
        [optimum * total],
        np.ones(size),
        total,
        least,
        most_designs,
    )
    if not np.isfinite(value):
        raise InputError(
            f"The objective is not finite for any counts found with budget={total}. Raise the "
            "budget, or set a minimum share."
        )
    return counts


def profiles(judge: Judge, domain: Simplex | Box, optimum: NDArray) -> NDArray:
    """The objective as one entry crosses its range. The other shares keep their proportions."""
    sections = []
    for entry in range(min(len(optimum), _PROFILED_ENTRIES)):
        if isinstance(domain, Box):
            low, span = domain.low[entry], (domain.high - domain.low)[entry]
            others = optimum
        else:
            low, span = domain.floor[entry], 1 - domain.floor.sum()
            others = np.where(np.arange(len(optimum)) == entry, 0, optimum - domain.floor + 1e-12)
        own = (optimum[entry] - low) / span if span > 0 else 0.0
        places = np.sort(np.r_[np.linspace(0, 1, _PROFILE_POINTS), own])
        points = np.tile(others, (len(places), 1))
        if isinstance(domain, Simplex):
            points = domain.floor + span * (1 - places[:, None]) * points / others.sum()
        points[:, entry] = low + span * places
        sections.append((places, points))
    places, points = map(np.array, zip(*sections, strict=True))
    return np.dstack([places, judge(points.reshape(-1, len(optimum))).reshape(places.shape)])
