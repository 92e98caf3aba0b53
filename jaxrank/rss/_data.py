"""A checked, sorted sample with all its rankers, and what its design does and does not allow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank._engine.sample import Notes, Sample, Wording
from jaxrank._errors import InputError
from jaxrank._inputs import Covariates
from jaxrank._runtime import pad, padded_size
from jaxrank._spelling import option
from jaxrank.core.rss import Curves
from jaxrank.core.rss._design import estimator_for_any_ranking, variance_rule
from jaxrank.core.rss._exact import MOST_CONVOLVED
from jaxrank.core.rss._table import RankedTable
from jaxrank.core.rss._variances import Units
from jaxrank.rss._rows import Rows
from jaxrank.rss._strata import Strata
from jaxrank.rss._view import RankerView


@dataclass(frozen=True, eq=False)
class RankedData:
    """``x`` holds the distinct values in order, and ``views`` each ranker's view of them."""

    x: NDArray
    views: tuple[RankerView, ...]
    estimator: str
    design: str
    covariates: Covariates | None = None  # in order of value
    in_given_order: bool = False
    unit_by_unit: bool = False

    @classmethod
    def of(cls, rows: Rows, estimator: str, design: str) -> "RankedData":
        if covariates := rows.covariates:
            # Ties fall in order of the covariates, so that the order of the rows is of no account.
            order = np.lexsort((*covariates.matrix.T, rows.values))
            covariates = covariates._replace(matrix=covariates.matrix[order])
        else:
            order = np.argsort(rows.values)
        x = rows.values.take(order)
        rises = x[1:] != x[:-1]
        totals = np.arange(1, len(x) + 1)
        if not rises.all():
            totals = totals[np.r_[rises, True]]
            x = x[totals - 1]
        mixing = rows.curves.rank_probabilities
        width = sum(rows.curves.set_sizes) if mixing is None else len(mixing)
        views = tuple(
            RankerView(
                Strata(rows.curves, np.bincount(stratum, minlength=width).astype(float)),
                stratum.take(order),
                totals,
                estimator,
            )
            for stratum in rows.strata
        )
        return cls(x, views, estimator, design, covariates, bool((np.diff(order) > 0).all()))

    @property
    def strata(self) -> Strata:
        """The first ranker's."""
        return self.views[0].strata

    @property
    def several_rankers(self) -> bool:
        return len(self.views) > 1

    @property
    def complete(self) -> bool:
        """Whether all ranks are precise and used."""
        return not self.strata.imprecise and all(view.strata.complete for view in self.views)

    @cached_property
    def curve(self) -> NDArray:
        if self.several_rankers:
            return np.mean([view.curve for view in self.views], axis=0)
        return self.views[0].curve

    @cached_property
    def unranked(self) -> RankerView:
        """The same values as a simple random sample, which they are if the ranks fell at random."""
        size = self.strata.size
        strata = Strata(Curves((1,)), np.array([float(size)]))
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
            units = Units._make([pad(point), ranks, pad(np.ones(len(point)))])
        # The other rules count the ranks, and U-statistics count the units on each.
        summed = self.variance_rule in ("within ranks", "random ranks") and not self.unit_by_unit
        strata = views[0].strata.padded if summed else views[0].strata
        tables = zip(*(view.tables(len(strata.counts)) for view in views), strict=True)
        below, *rest = map(np.stack, tables)
        arrays: list[Any] = [pad(self.x, fill=None), below, *rest, below[:, -1], units]
        most = padded_size(strata.size) if strata.size <= MOST_CONVOLVED else None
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
        return replace(self, views=(self.unranked,), estimator="naive")

    def for_any_ranking(self, purpose: str = "") -> "RankedData":
        """The same data under a stratified estimator that is consistent whatever the ranking."""
        estimator = estimator_for_any_ranking(self.complete, self.design == "jps")
        if estimator == "naive":
            return self.as_unranked()
        if estimator:
            views = tuple(replace(view, estimator=estimator) for view in self.views)
            return replace(self, views=views, estimator=estimator)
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
            in_given_order=self.in_given_order,
            merges_ties=len(self.x) < self.strata.size,
            wording=wording,
            notes=notes,
            why_no_interval=self.why_no_interval,
        )

    def bias(self) -> str:
        """Why the estimator is not consistent even under perfect ranking, if it is not."""
        if self.design == "rss" and self.estimator == "naive" and not self.strata.balanced:
            return "The naive estimator is biased when fixed ranks have unequal counts."
        if self.design == "rss" and self.estimator == "stratified" and not self.strata.complete:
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
