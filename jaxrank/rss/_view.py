"""One ranker's view of a sample, and the core's estimates on it, block by block."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import compiled, map_blocks, pad
from jaxrank.core import rss as core
from jaxrank.core.rss._variances import sensitivities
from jaxrank.rss._strata import MOST_CELLS, Strata, converged


@dataclass(frozen=True, eq=False)
class RankerView:
    """The units in order of value. ``totals`` counts those at or below each distinct value."""

    strata: Strata
    stratum: NDArray
    totals: NDArray
    estimator: str

    @cached_property
    def curve(self) -> NDArray:
        """The estimate of F at each distinct value."""
        return self.estimate(self.estimator)

    def estimate(self, estimator: str) -> NDArray:
        if estimator == "naive":
            return self.totals / self.strata.size
        if estimator == "moment":
            curve = self.strata.moment_heights(self.totals)
        else:
            curve = self.at_each_value(core.estimate, estimator=estimator)
        curve[-1] = 1
        # Neighbouring roots can differ by less than their rounding.
        np.maximum.accumulate(converged(curve, f"The {estimator} estimate"), out=curve)
        return np.minimum(curve, 1, out=curve)

    def at_each_value(self, function: Callable, **options: Any) -> NDArray:
        """``function(below, counts, curves=curves, **options)`` at every distinct value."""
        padded, static = self.strata.padded, tuple(options.items())

        def work(table: NDArray) -> jax.Array:
            table = table if padded is self.strata else pad(table, len(padded.counts))
            return _by_rows(function, static, table, padded.counts, padded.curves)

        return self._blockwise(work)

    def counts_below(self, points: int) -> NDArray:
        """Each stratum's count among the first so many distinct values."""
        units = self.stratum[: self.totals[points - 1] if points else 0]
        return np.bincount(units, minlength=len(self.strata.counts))

    def tables(self, width: int) -> tuple[NDArray, NDArray, NDArray]:
        """The counts below, the curve and the sensitivities, padded, with so many strata."""
        below = self.below()
        below = below if width == below.shape[1] else pad(below.T, width).T
        if self.estimator == "moment":  # which moves alike with every stratum's count
            slopes = self.strata.moment_curve(self.totals)[1][:, None].repeat(width, axis=1)
        else:
            slopes = self.at_each_value(sensitivities, estimator=self.estimator)[:, :width]
        return below, pad(self.curve, fill=1), pad(slopes)

    def below(self) -> NDArray:
        """Each stratum's count at or below each distinct value, padded."""
        if len(self.totals) * len(self.strata.counts) > MOST_CELLS:
            raise InputError(
                f"A standard error needs a table of {len(self.totals):,} distinct values by "
                f"{len(self.strata.counts):,} strata, past the limit of {MOST_CELLS:,} cells. "
                "Round the values or the rank probabilities, so that fewer are distinct."
            )
        return pad(self._blockwise(lambda table: table.T.astype(float)), fill=None)

    def _blockwise(self, work: Callable[[NDArray], Any]) -> NDArray:
        """Join ``work(table)`` over blocks of values, a table being strata by values."""
        length, width = len(self.totals), len(self.strata.counts)
        block = self.strata.block_size(length)
        rows = np.r_[0, self.totals[block - 1 : -1 : block], self.totals[-1]]
        blocks = range(len(rows) - 1)
        seen = [np.bincount(self.stratum[rows[i] : rows[i + 1]], minlength=width) for i in blocks]
        before = np.cumsum(seen, axis=0) - seen

        def solve(index: int) -> NDArray:
            totals = self.totals[index * block : (index + 1) * block]
            stratum = self.stratum[rows[index] : rows[index + 1]]
            point = np.arange(len(totals))
            if len(stratum) > len(totals):
                point = np.repeat(point, np.diff(totals, prepend=rows[index]))
            table = np.bincount(stratum.astype(int) * block + point, minlength=width * block)
            table = table.reshape(width, block)
            table[:, 0] += before[index]
            return np.asarray(work(table.cumsum(axis=1, out=table)))

        return np.concatenate(map_blocks(solve, blocks))[:length]


@partial(compiled, static=(0, 1))
def _by_rows(
    function: Callable, options: tuple, table: jax.Array, counts: jax.Array, curves: core.Curves
) -> jax.Array:
    return function(table.T.astype(float), counts, curves=curves, **dict(options))
