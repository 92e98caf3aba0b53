"""A checked, sorted sample with all its rankers, and what its design does and does not allow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank._engine.sample import Notes, Sample, Wording
from jaxrank._errors import InputError
from jaxrank._inputs import Covariates
from jaxrank._runtime import compiled, map_blocks, pad, padded_size
from jaxrank._spelling import option
from jaxrank.core import rss as core
from jaxrank.core.rss._design import estimator_for_any_ranking, is_complete, variance_rule
from jaxrank.core.rss._exact import if_few
from jaxrank.core.rss._samples import RankedTable
from jaxrank.core.rss._variances import UnitRanks, sensitivities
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
        if self.estimator == "naive":
            return self.totals / self.strata.size
        if self.estimator == "moment":
            return self.moment_curve[0]
        return _as_cdf(self.at_each_value(core.estimate, estimator=self.estimator), self.estimator)

    @cached_property
    def moment_curve(self) -> tuple[NDArray, NDArray]:
        """The moment estimate at each distinct value, and its derivative in the total count."""
        curve, slopes = self.strata.moment_curve(self.totals)
        return _as_cdf(curve, "moment"), slopes

    def at_each_value(self, function: Callable, **options: str) -> NDArray:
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
            slopes = self.moment_curve[1][:, None].repeat(width, axis=1)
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

    def _blockwise(self, work: Callable[[NDArray], ArrayLike]) -> NDArray:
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


def _as_cdf(curve: NDArray, estimator: str) -> NDArray:
    curve[-1] = 1
    # Neighbouring roots can differ by less than their rounding.
    np.maximum.accumulate(converged(curve, f"The {estimator} estimate"), out=curve)
    return np.minimum(curve, 1, out=curve)


@partial(compiled, static=(0, 1))
def _by_rows(
    function: Callable, options: tuple, table: jax.Array, counts: jax.Array, curves: core.Curves
) -> jax.Array:
    return function(table.T.astype(float), counts, curves=curves, **dict(options))


@dataclass(frozen=True, eq=False)
class RankedData:
    """``x`` holds the distinct values in order, and ``views`` each ranker's view of them."""

    x: NDArray
    views: tuple[RankerView, ...]
    design: str
    covariates: Covariates | None = None  # in order of value
    order: NDArray | None = None  # the row of each unit
    unit_by_unit: bool = False

    @property
    def estimator(self) -> str:
        return self.views[0].estimator

    @property
    def strata(self) -> Strata:
        """The first ranker's."""
        return self.views[0].strata

    @property
    def several_rankers(self) -> bool:
        return len(self.views) > 1

    @property
    def counts(self) -> NDArray:
        """Rankers by strata."""
        return np.array([view.strata.counts for view in self.views])

    @property
    def complete(self) -> bool:
        return bool(is_complete(self.counts, self.strata.curves))

    @cached_property
    def curve(self) -> NDArray:
        if self.several_rankers:
            return np.mean([view.curve for view in self.views], axis=0)
        return self.views[0].curve

    @cached_property
    def unranked(self) -> RankerView:
        """The same values as a simple random sample, which they are if the ranks fell at random."""
        size = self.strata.size
        strata = Strata(core.Curves((1,)), np.array([float(size)]))
        return RankerView(strata, np.zeros(size, np.int16), self.views[0].totals, "naive")

    @property
    def variance_rule(self) -> str:
        return variance_rule(self.estimator, self.design == "jps", len(self.views))

    @property
    def leans_on_ranking(self) -> bool:
        """Whether the estimate itself is consistent only if the ranking is perfect."""
        reweighted = self.estimator == "moment" and not self.strata.balanced
        return self.estimator == "npmle" or (self.design == "rss" and reweighted)

    def core_design(self, views: tuple[RankerView, ...] | None = None) -> RankedTable:
        """The design for the core, from tables that were filled block by block."""
        views = views or ((self.unranked,) if self.variance_rule == "unranked" else self.views)
        units: Any = None
        if len(views) > 1:
            point = np.repeat(np.arange(len(self.x)), np.diff(views[0].totals, prepend=0))
            ranks = np.stack([pad(view.stratum.astype(int)) for view in views])
            units = UnitRanks._make([pad(point), ranks, pad(np.ones(len(point)))])
        # The other rules count the ranks, and U-statistics count the units on each.
        summed = self.variance_rule in ("within ranks", "random ranks") and not self.unit_by_unit
        strata = views[0].strata.padded if summed else views[0].strata
        tables = zip(*(view.tables(len(strata.counts)) for view in views), strict=True)
        below, *rest = map(np.stack, tables)
        arrays: list[Any] = [pad(self.x, fill=None), below, *rest, below[:, -1], units]
        most = if_few(padded_size(strata.size))
        return RankedTable(*arrays, strata.curves, self.estimator, self.design == "jps", most)  # type: ignore[call-arg]

    def only_view(self, what: str) -> RankerView:
        if self.several_rankers:
            raise InputError(
                f"{what} need one ranker, but ranks has {len(self.views)} columns. Fit one "
                f"column, or use {option('method', 'robust')} where it is offered."
            )
        return self.views[0]

    def by_unit(self) -> "RankedData":
        """The same data with a point for each unit, tied or not."""
        x = self.x.repeat(np.diff(self.views[0].totals, prepend=0))
        totals = np.arange(self.strata.size) + 1
        views = tuple(replace(view, totals=totals) for view in self.views)
        return replace(self, x=x, views=views, unit_by_unit=True)

    def as_unranked(self) -> "RankedData":
        return replace(self, views=(self.unranked,))

    def for_any_ranking(self, purpose: str = "") -> "RankedData":
        """The same data under a stratified estimator that is consistent whatever the ranking."""
        estimator = estimator_for_any_ranking(self.complete, self.design == "jps")
        if estimator == "naive":
            return self.as_unranked()
        if estimator:
            views = tuple(replace(view, estimator=estimator) for view in self.views)
            return replace(self, views=views)
        cause = (
            "the ranks are imprecise"
            if self.strata.imprecise
            else f"no unit has rank {self.strata.empty_ranks()}"
        )
        raise InputError(
            f"{purpose or option('method', 'robust')} needs an estimator that is consistent under "
            f"any ranking, and there is none when {cause}. If the ranks fell at random, pass "
            f"{option('design', 'jps')}."
        )

    def why_no_interval(self, influence: NDArray) -> str:
        curve = influence[: len(self.x)]
        outer_steps = np.diff(curve[:2], axis=0), np.diff(curve[-2:], axis=0)
        weighs_tails = (np.abs(outer_steps) > 1e-12).any()
        reason = self.bias() or (self.missing_tail() if weighs_tails else "")
        return reason or ("One unit shows no variation." if self.strata.size == 1 else "")

    def sample(self, notes: Callable[[], Notes], design: RankedTable | None = None) -> Sample:
        """For the engine, by default with the `core_design`."""
        wording = Wording(
            wald=self.variance_rule.replace("unranked", "within ranks"),
            limits="robust",
            too_few=f"{self.strata.size} units are too few",
            unbiased_needs="at least {degree} units" + " on every rank" * (self.design == "rss"),
        )
        return Sample.of(
            design or self.core_design(),
            len(self.x),
            self.covariates,
            order=self.order,
            merges_ties=len(self.x) < self.strata.size,
            wording=wording,
            notes=notes,
            why_no_interval=self.why_no_interval,
        )

    def bias(self) -> str:
        """Why the estimator is not consistent even under perfect ranking, if it is not."""
        if self.design == "rss" and self.estimator == "naive" and not self.strata.balanced:
            return "The naive estimator is biased when fixed ranks have unequal counts."
        if self.design == "rss" and self.estimator == "stratified" and not self.complete:
            return (
                "The stratified estimator is biased when a stratum is empty by design (rank "
                f"{self.strata.empty_ranks()})."
            )
        return ""

    def missing_tail(self) -> str:
        """Why statistics that weigh the tails have no interval, if they have none."""
        unconditional = self.design == "jps" and self.estimator in ("stratified", "naive")
        if unconditional or any(view.strata.reaches_tails for view in self.views):
            return ""
        return (
            "Without units of both the lowest and the highest rank, the tails are not estimated "
            f"at the usual rate (no unit has rank {self.strata.empty_ranks()})."
        )
