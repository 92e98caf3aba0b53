"""What a ranked sample tells the engine."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine import DistributionFit
from jaxrank._engine.curve import Chances
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate, HypothesisTest
from jaxrank._spelling import option
from jaxrank.core._design import SIDES
from jaxrank.core.rss._design import allows_robust
from jaxrank.core.rss._table import RankedTable
from jaxrank.rss import _bands, _describe, _hypotheses
from jaxrank.rss._data import RankedData


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RankedBase(DistributionFit):
    _ranked: RankedData

    @cached_property
    def _scaled(self) -> tuple[RankedTable, float]:
        return self._ranked.core_design(), self._ranked.unit

    @property
    def _rows(self) -> slice:
        return slice(len(self._ranked.x))

    @property
    def _wald_method(self) -> str:
        return self._ranked.variance_rule.replace("unranked", "within ranks")

    @property
    def _quantile_question(self) -> str:
        return "_quantile"  # `_of_ranks` has chosen the design

    @property
    def _too_few(self) -> str:
        return f"{self._ranked.strata.size} units are too few"

    def _why_no_interval(self, influence: NDArray) -> str:
        curve = influence[self._rows]
        outer_steps = np.diff(curve[:2], axis=0), np.diff(curve[-2:], axis=0)
        weighs_tails = (np.abs(outer_steps) > 1e-12).any()
        reason = self._ranked.bias() or (self._ranked.missing_tail() if weighs_tails else "")
        return reason or ("One unit shows no variation." if self._ranked.strata.size == 1 else "")

    @property
    def _steps(self) -> tuple[NDArray, NDArray]:
        return self._ranked.x, self._ranked.curve

    def _kolmogorov_reference(self) -> tuple[NDArray, float]:
        return _bands.robust_reference(self._ranked)

    def _for_point_tests(self) -> tuple[Chances, str, tuple[str, ...]]:
        if not self._ranked.several_rankers:
            return partial(_hypotheses.tail_chances, self._ranked), "exact", (_bands.PERFECT,)
        chances, method, _ = super()._for_point_tests()
        return chances, method, (_bands.ROBUST,)

    def _error_in_a_difference(self, found: Estimate) -> tuple[Any, tuple[str, ...]]:
        if found._threshold is None:
            return super()._error_in_a_difference(found)
        return _hypotheses.error_within_ranks(self._ranked, found._threshold), ()

    def _unbiased_needs(self, degree: int) -> str:
        return f"at least {degree} units" + " on every rank" * (self._ranked.design == "rss")

    def _doubts(self) -> tuple[str, ...]:
        return self._checked_premises()

    def _premises(self) -> tuple[str, ...]:
        if not self._ranked.leans_on_ranking:
            return ()
        return (
            f"The {self._ranked.estimator} estimator is consistent here only under perfect "
            "ranking. The stratified one, which needs every rank, is so under any.",
        )

    @cached_property
    def _ranking_check(self) -> HypothesisTest | None:
        return _describe.ranking_check(self._ranked)

    def _checked_premises(self) -> tuple[str, ...]:
        advice = "The estimate may be biased: use the stratified estimator."
        premises = self._premises()
        doubt = _describe.contradiction(self._ranking_check, advice) if premises else ""
        return (*premises, doubt) if doubt else premises

    def _for_quantiles(self, method: Any = None) -> tuple[RankedTable, str, tuple[str, ...]]:
        method, ranked = self._method(method), self._ranked
        if method == "robust":
            return ranked.for_any_ranking().core_design()._replace(robust=True), method, ()
        view = ranked.only_view("Exact quantile intervals")
        unranked = ranked.variance_rule == "unranked"  # exact limits need the ranks even then
        design = ranked.core_design((view,)) if unranked else self._scaled[0]
        bias = ranked.bias()
        return design, method, (warn(bias),) if bias else self._doubts()

    def _for_covariates(self) -> tuple[Self, tuple[str, ...]]:
        ranked = self._ranked
        if ranked.variance_rule == "unranked":
            return self._by_unit(ranked), ()
        chosen = ranked.for_any_ranking("An equation with covariates")
        if chosen.estimator == ranked.estimator or ranked.strata.balanced:
            return self._by_unit(chosen), ()
        note = (
            f"With unequal counts, the {ranked.estimator} estimator is not consistent for "
            f"covariates under every ranking. The {chosen.estimator} estimator is, and was used: "
            f"fit with {option('estimator', chosen.estimator)} to choose it yourself."
        )
        return self._by_unit(chosen), (warn(note) if ranked.design == "rss" else note,)

    def _for_tuples(self, purpose: str, *, own_estimator: bool) -> Self:
        ranked = self._ranked
        if not own_estimator:
            random = ranked.design == "jps"
            ranked = ranked.as_unranked() if random else ranked.for_any_ranking(f"The {purpose}")
        return self._by_unit(ranked)

    @cached_property
    def _unit_by_unit(self) -> Self:
        tied = len(self._ranked.x) < self._ranked.strata.size
        return self._by_unit(self._ranked) if tied else self._twin(self._seed)

    def _of_ranks(self, method: Any, seed: Any) -> tuple[Self, Any]:
        """For limits that rest on ranks alone: the fit, and the method that calibration means."""
        seed = _inputs.seed(seed)
        calibrated = self._calibrated if method is None else method == "calibrated"
        if not calibrated:
            return (self._twin(None) if self._calibrated else self), method
        ranked = self._ranked
        robust = allows_robust(ranked.complete, ranked.design == "jps", ranked.strata.curves)
        return self._twin(seed), "robust" if robust else None

    def _by_unit(self, ranked: RankedData) -> Self:
        return replace(self, _ranked=ranked.by_unit())

    def _method(self, method: Any, *others: str, side: str = "two-sided") -> str:
        if method is None:
            method = "robust" if self._ranked.several_rankers else "exact"
        _inputs.choice(method, "method", ("exact", *others, "robust"))
        if _inputs.choice(side, "side", SIDES) != "two-sided" and method != "exact":
            raise InputError(
                f"{option('side', side)} needs {option('method', 'exact')}: {method} ones are "
                "two-sided."
            )
        return method
