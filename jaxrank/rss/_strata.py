"""A ranked design as the eager layer holds it: the strata's curves and counts, checked."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._runtime import compiled, map_blocks, pad, padded_size
from jaxrank._spelling import argument
from jaxrank.core import rss as core
from jaxrank.core.rss._curves import PaddedCurves
from jaxrank.core.rss._estimators import ESTIMATORS, moment_and_slope

LARGEST_SET_SIZE = 100
MOST_STAGES = 10
MOST_UNITS = 50_000_000
MOST_CELLS = 50_000_000  # in a table of distinct values by strata

_CELLS_IN_BLOCK = 2**20
_PADDED_RANKS, _MOST_PADDED_UNITS = (6, 12), 128

_moment, _tails = compiled(moment_and_slope), compiled(core.Curves.tails)


@dataclass(frozen=True, eq=False)
class Strata:
    """The curves, and the number of units on each."""

    curves: core.Curves
    counts: NDArray

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    @property
    def imprecise(self) -> bool:
        return self.curves.rank_probabilities is not None

    @property
    def by_set_size(self) -> list[NDArray]:
        """The expected count on each rank, for each set size."""
        mixing = self.curves.rank_probabilities
        counts = self.counts if mixing is None else self.counts @ np.asarray(mixing)
        return [counts[group] for group in self.curves._groups()]

    @property
    def balanced(self) -> bool:
        """Whether the units' curves average to p, so that naive and moment estimates agree."""
        return all(np.ptp(counts) <= 1e-12 * counts.max() for counts in self.by_set_size)

    @property
    def reaches_tails(self) -> bool:
        groups = self.by_set_size
        return any(counts[0] for counts in groups) and any(counts[-1] for counts in groups)

    def empty_ranks(self) -> str:
        several = len(self.curves.set_sizes) > 1
        names = [
            f"{rank + 1} of {len(counts)}" if several else str(rank + 1)
            for counts in self.by_set_size
            for rank in np.flatnonzero(counts == 0)
        ]
        return ", ".join(names[:10] + ["..."] * (len(names) > 10))

    @cached_property
    def padded(self) -> "Strata":
        """For a small sample, the same design with empty ranks added, so that many share programs.

        Only a sum over the units may be asked of it, and nothing that counts the ranks.
        """
        plain = not self.imprecise and self.curves == core.Curves((len(self.counts),))
        rows = next((rows for rows in _PADDED_RANKS if rows >= len(self.counts)), None)
        if not plain or rows is None or self.size > _MOST_PADDED_UNITS:
            return self
        return Strata(PaddedCurves((rows,), set_size=len(self.counts)), pad(self.counts, rows))

    def lower_tails(self, probability: NDArray) -> NDArray:
        """Each stratum's curve at some points."""
        tails = _tails(self.padded.curves, pad(probability, padded_size(len(probability), 512)))
        return np.asarray(tails[0])[: len(self.counts), : len(probability)]

    def block_size(self, length: int, largest: int = 16384) -> int:
        """Rows to hand the core at once: few enough for a CPU's cache, and of few shapes."""
        on_cpu = jax.default_backend() == "cpu"
        roomy = min(largest if on_cpu else 64 * largest, _CELLS_IN_BLOCK // len(self.counts))
        return min(padded_size(length), padded_size(roomy + 1) // 2)

    def moment_curve(self, totals: NDArray) -> tuple[NDArray, NDArray]:
        """The moment estimate at each total count, and its derivative in that."""
        if self.balanced:
            return totals / self.size, np.broadcast_to(1 / self.size, len(totals))
        block = self.block_size(len(totals))

        def solve(start: int) -> NDArray:
            chunk = pad(totals[start : start + block].astype(float), block)
            return np.asarray(_moment(chunk, self.padded.counts, self.padded.curves))

        curve, slopes = np.hstack(map_blocks(solve, range(0, len(totals), block)))
        return curve[: len(totals)], slopes[: len(totals)]


def strata_of(counts: ArrayLike, stages: int) -> Strata:
    """The design with these counts on ranks 1, 2, and so on."""
    counts = _inputs.numbers(_inputs.in_rank_order(counts, "counts"), "counts")
    check_set_size(len(counts), "The number of counts (the set size)")
    bad = ~np.isfinite(counts) | (counts < 0) | (counts != np.round(counts))
    if bad.any():
        raise InputError(
            f"{argument('counts')} must be whole numbers from 0, but rank {bad.argmax() + 1} has "
            f"{counts[bad][0]:g}."
        )
    _inputs.whole(counts.sum(), "The sum of counts", 1, MOST_UNITS)
    return Strata(core.Curves((len(counts),), check_stages(stages)), counts)


def check_set_size(set_size: object, name: str = "set_size") -> int:
    return _inputs.whole(set_size, name, 1, LARGEST_SET_SIZE)


def check_stages(stages: object) -> int:
    return _inputs.whole(stages, "stages", 1, MOST_STAGES)


def check_estimator(estimator: object) -> str:
    return _inputs.choice(estimator, "estimator", ESTIMATORS)


def converged(roots: NDArray, what: str) -> NDArray:
    """Refuse to pass on a root that the solver did not find."""
    if np.isnan(roots).any():
        raise InputError(
            f"{what} did not converge: the strata's curves are too flat to invert in float64. "
            "Use fewer stages or a smaller set size."
        )
    return roots
