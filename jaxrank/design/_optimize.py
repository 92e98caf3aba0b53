"""Minimise a user's own objective over a simplex or a box."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from jax.tree_util import Partial
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import Result, Summary
from jaxrank._results.digits import supported
from jaxrank._runtime import eager
from jaxrank.design import _pictures as pictures
from jaxrank.design._allocate import MOST_UNITS, unconverged
from jaxrank.design._descent import Box, Simplex, choose_starts, descend, in_batches, points_of
from jaxrank.design._noisy import descend_noisily, noisy_slopes
from jaxrank.design._objective import BATCH, checked_objective, scaled
from jaxrank.design._whole import MOST_DESIGNS, BatchObjective, best_in_box, best_whole, share_floor

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_REPLICATES = 1_000_000

_MOST_ENTRIES = 1000
_PROFILED_ENTRIES, _PROFILE_POINTS = 6, 31


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Optimum(Result):
    """The least value found for a user's objective.

    Attributes
    ----------
    optimum : ndarray
        The continuous optimum: shares on a simplex, or values in a box.
    value : float
        The objective there. For a simulation it comes from new keys, which the search never saw.
    monte_carlo_error : float or None
        The standard error of a simulated ``value``.
    counts : ndarray of int or None
        The whole-number design, if one was asked for.
    whole_value : float or None
        The objective at ``counts``, or on a simplex at their shares.
    gain_over_balanced : float or None
        The objective at the centre over that at the optimum, if both are positive.
    converged : bool
        Whether the search ended where the slope is zero, or with discrete draws within its error.
    notes : tuple of str
        The warnings that were given.
    """

    optimum: NDArray
    value: float
    monte_carlo_error: float | None
    counts: NDArray | None
    whole_value: float | None
    gain_over_balanced: float | None
    converged: bool
    notes: tuple[str, ...]
    _profiles: NDArray  # (entries, points, 2): an entry's place in its range, and the objective

    def _columns(self) -> dict[str, NDArray]:
        whole = {} if self.counts is None else {"count": self.counts}
        return {"entry": np.arange(len(self.optimum)), "optimum": self.optimum, **whole}

    def to_frame(self) -> "pd.DataFrame":
        """One row for each entry of the design."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the objective as each of the first six entries moves from the optimum."""
        return pictures.profiles(ax, self._profiles)

    def _summary(self) -> Summary:
        title = f"Least value {supported(self.value, self.monte_carlo_error or 0)}"
        if self.monte_carlo_error is not None:
            title += f", Monte Carlo error {self.monte_carlo_error:.2g}"
        if self.gain_over_balanced is not None:
            title += f", gain {self.gain_over_balanced:.3f} over the centre"
        title += " (converged)" if self.converged else " (not converged)"
        columns = self._columns()
        return Summary(title, list(columns), list(zip(*columns.values(), strict=True)), self.notes)


@eager("jax.grad with optax")
def optimize(
    objective: Callable[..., ArrayLike],
    *,
    simplex: int | None = None,
    bounds: ArrayLike | None = None,
    start: ArrayLike | None = None,
    minimum_share: float = 0.0,
    budget: int | None = None,
    whole: bool = False,
    replicates: int | None = None,
    starts: int = 6,
    seed: int = 0,
) -> Optimum:
    """Minimise a smooth JAX function of a design, from several starts.

    Parameters
    ----------
    objective : callable
        ``objective(design)`` gives one number. With ``replicates``, ``objective(design, key)``
        gives one replicate's loss, and must be continuous in the design for a fixed key, but for
        the discrete draws of ``jr.core.sampling``.
    simplex : int, optional
        The design is this many shares, which sum to 1.
    bounds : list of (low, high), optional
        Or it has one entry between each of these pairs.
    start : array, optional
        A design to search from, besides the others.
    minimum_share : float
        The least of each share, on a simplex.
    budget : int, optional
        On a simplex, also find the best whole counts with this total.
    whole : bool
        In a box, also find the best whole numbers nearby.
    replicates : int, optional
        Minimise the mean over this many keys, which stay the same throughout the search.
    starts : int
        The number of searches. More guard against local minima.
    seed : int
        For the keys and the starts.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> import jaxrank as jr
    >>> spreads = jnp.array([1.0, 2.0, 5.0])
    >>> best = jr.design.optimize(lambda shares: (spreads**2 / shares).sum(), simplex=3, budget=40)
    >>> best.optimum.round(3), best.counts
    (array([0.125, 0.25 , 0.625]), array([ 5, 10, 25]))
    """
    domain = _checked_domain(simplex, bounds, minimum_share, budget, _inputs.flag(whole, "whole"))
    size, seed = len(domain[0]), _inputs.seed(seed)
    starts = _inputs.whole(starts, "starts", 1, 256)
    total = None if budget is None else _inputs.whole(budget, "budget", 1, MOST_UNITS)
    draws = (
        0 if replicates is None else _inputs.whole(replicates, "replicates", 2, _MOST_REPLICATES)
    )
    searched, held_out, simulation, notes = checked_objective(objective, size, draws, seed)
    values_at = partial(in_batches, searched.means, BATCH)

    free = domain.candidates(np.random.default_rng(seed))
    middle = domain.point(free[0])
    if start is not None:
        rows = (
            _inputs.entry_labels(bounds, 0) if bounds is not None and np.ndim(bounds) == 2 else None
        )
        start = _inputs.aligned(start, "start", rows or range(size), "the entries are")
        free = np.vstack([domain.free(_checked_start(start, domain)), free])
    free = free[:: max(1, len(free) // max(32, starts))] if draws else free
    tried = points_of(domain, free)
    values = values_at(tried)
    finite = values[np.isfinite(values)]
    if not len(finite) or np.isneginf(values).any():
        raise InputError("objective is not finite at the designs tried: check it, or the bounds.")
    anywhere, firsts = tried[-1], free[choose_starts(values, starts)]
    noisy = simulation and noisy_slopes(simulation, searched.draws, tried)
    if noisy:
        best = descend_noisily(values_at, noisy, searched.draws, domain, firsts)
    else:
        loss = Partial(scaled, searched, float(np.median(finite) - finite.min()) or 1.0)
        # A user's callback may not be safe in threads.
        best = descend(values_at, [loss], domain, firsts, searched.with_slope.reusable)[0]
    if not np.isfinite(best.value):
        raise InputError(
            f"objective is {best.value:g} at {best.point.tolist()}: narrow the bounds."
        )
    notes += unconverged(best.converged)
    obstacle = ""
    if not noisy and np.ptp(finite) > 0 and not np.any(searched.slope(anywhere)):
        obstacle = "varies but has no slope"
    elif simulation:
        obstacle = simulation.obstacle(anywhere)
    if obstacle:
        notes += (
            warn(
                f"The objective {obstacle}, so gradients cannot guide the search. Replace "
                "comparisons and rounding by smooth functions, and draw discrete choices with "
                "jr.core.sampling."
            ),
        )

    counts, reported = None, [best.point, middle]
    if total is not None or whole:
        counts = _whole_design(values_at, domain, best.point, total, 200 if draws else MOST_DESIGNS)
        reported.append(counts / (total or 1))
    value, centre, *at_counts = map(float, in_batches(held_out.means, BATCH, np.array(reported)))
    return Optimum(
        optimum=best.point,
        value=value,
        monte_carlo_error=held_out.spread(best.point) / draws**0.5 if draws else None,
        counts=None if counts is None else counts.astype(np.int64),
        whole_value=at_counts[0] if at_counts else None,
        gain_over_balanced=centre / value if value > 0 and centre > 0 else None,
        converged=best.converged and not obstacle,
        notes=notes,
        _profiles=_cross_sections(values_at, domain, best.point),
    )


def _checked_domain(
    simplex: object, bounds: object, minimum_share: object, budget: object, whole: bool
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


def _checked_start(start: object, domain: Simplex | Box) -> NDArray:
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


def _whole_design(
    values_at: BatchObjective,
    domain: Simplex | Box,
    optimum: NDArray,
    total: int | None,
    most_designs: int,
) -> NDArray:
    """Whole numbers in a box, or counts with this total on a simplex."""
    if isinstance(domain, Box):
        return best_in_box(
            values_at, optimum, np.ceil(domain.low), np.floor(domain.high), most_designs
        )
    assert total is not None
    size = len(optimum)
    least = np.full(size, share_floor(domain.floor[0], total, size))
    counts, value = best_whole(
        lambda rows: values_at(rows / total),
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


def _cross_sections(values_at: BatchObjective, domain: Simplex | Box, optimum: NDArray) -> NDArray:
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
    return np.dstack([places, values_at(points.reshape(-1, len(optimum))).reshape(places.shape)])
