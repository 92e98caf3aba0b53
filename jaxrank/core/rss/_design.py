"""A ranked sample as a `Design`, and the rules that choose its variance and its estimator."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core import _weighted
from jaxrank.core._bootstrap import Units
from jaxrank.core._design import Design, is_unbiased
from jaxrank.core._interval import Interval, Linearization, satterthwaite
from jaxrank.core._joint import Joint
from jaxrank.core._urns import Urns
from jaxrank.core.rss import _pointwise, _variances
from jaxrank.core.rss._curves import Curves, curves_of
from jaxrank.core.rss._estimators import estimate, moment
from jaxrank.core.rss._exact import exact_bounds, quantile_positions
from jaxrank.core.rss._samples import Tally, by_ranker, tally
from jaxrank.numerics.arrays import as_floats, divide, root_or_zero
from jaxrank.numerics.modes import standard
from jaxrank.numerics.selection import rounding
from jaxrank.numerics.sorting import argsort, last_tied, position

_STATIC = {"static": True}


def variance_rule(estimator: str, random_ranks: bool, rankers: int) -> str:
    """How influences add up. "unranked" is within the one stratum of a simple random sample."""
    if estimator == "naive" and (random_ranks or rankers > 1):
        return "unranked"
    if rankers > 1:
        return "jackknife"
    if random_ranks:
        return "post-stratified" if estimator == "stratified" else "random ranks"
    return "within ranks"


def estimator_for_any_ranking(complete: bool, random_ranks: bool) -> str | None:
    """One that is consistent under any ranking. ``complete``: all ranks are precise and used."""
    return "stratified" if complete else "naive" if random_ranks else None


def allows_robust(complete: Any, random_ranks: bool, curves: Curves) -> Any:
    """Whether there is ranking to doubt, and an estimator that does without it."""
    return (complete | random_ranks) & (curves._largest_set() > 1)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class RankedDesign(Design):
    """The values in order, and each ranker's counts, estimate of F and its sensitivities there."""

    values: Float[Array, " points"]
    below: Float[Array, "rankers points strata"]
    heights: Float[Array, "rankers points"]
    slopes: Float[Array, "rankers points strata"]
    units: _variances.Units | None  # for the jackknife
    curves: Curves
    estimator: str = dataclasses.field(metadata=_STATIC)
    random_ranks: bool = dataclasses.field(metadata=_STATIC)
    robust: bool = dataclasses.field(default=False, metadata=_STATIC)
    order: Int[Array, " points"] | None = None  # of the rows as they were given

    _student = True
    # A balanced sample's values, a row for each rank, for a mean that sorts nothing. It is no
    # field, so that all designs have one structure as pytrees, and a changed copy loses it.
    _by_rank: ClassVar[Array | None] = None

    @property
    def size(self) -> Float[Array, ""]:
        return self.below[0, -1].sum()

    @standard
    def points(self) -> tuple[Array, Array]:
        return self.values, jnp.diff(self.heights.mean(axis=0), prepend=0)

    @standard
    def covariance(self, influence: Array) -> tuple[Array, Array]:
        rule = self._rule
        if rule == "unranked":
            return self._unranked().covariance(influence)

        def variance(column: Array) -> tuple[Array, Array]:
            tables = self.slopes, self.below, self.heights
            if rule == "post-stratified":
                return _variances.post_stratified_variance(column, self.below[0], self.curves)
            if rule == "jackknife":
                fitted = self.curves if self.estimator in ("moment", "npmle") else None
                return _variances.jackknife_variance(column, tables, self.units, fitted)
            if rule == "random ranks":
                return _variances.random_rank_variance(column, *(t[0] for t in tables), self.curves)
            return _variances.within_rank_variance(column, *(t[0] for t in tables), self.curves)

        return _variances.covariance_by(variance, influence)

    def _units(self, influence: Array) -> Units:
        """Units are drawn within their ranks, lone ones together, and several rankers' as one.

        What random counts add to the variance scales them all.
        """
        if self._rule == "unranked":
            return self._unranked()._units(influence)
        rows, counts = jnp.diff(self.below, axis=1, prepend=0), self.below[0, -1]
        strata, present = rows.argmax(axis=2).astype(jnp.int32), rows[0].sum(axis=1) > 0

        def totals(column: Array) -> Array:
            effects = jax.vmap(partial(_variances.unit_effects, column, self.curves))
            return present * effects(self.slopes, self.below, self.heights, strata).mean(axis=0)

        found = lax.map(totals, influence.T).T
        if len(self.below) > 1:
            own, peers = jnp.zeros_like(strata[0]), self.size[None]
        else:
            own = jnp.where(counts[strata[0]] == 1, len(counts), strata[0])
            peers = jnp.append(counts, (counts == 1).sum())
        if self.random_ranks:
            within = divide(peers, peers - 1, 1)[own] @ found**2
            found *= root_or_zero(divide(jnp.diagonal(self.covariance(influence)[0]), within))
        return Units(found, present, own, len(peers))

    def _mean(self) -> Linearization:
        """In a balanced sample it is the mean of the ranks' own means, which are independent."""
        if self._by_rank is None:
            return super()._mean()
        (strata, cycles), origin = self._by_rank.shape, lax.stop_gradient(self._by_rank[0, 0])
        largest = lax.stop_gradient(jnp.abs(self._by_rank - origin).max())
        unit = jnp.where(largest > 0, largest, 1)
        scaled = (self._by_rank - origin) / unit
        parts = (scaled - scaled[:, :1]).var(axis=1, ddof=1) / (cycles * strata**2)
        variance, freedom = parts.sum().reshape(1, 1), satterthwaite(parts, cycles - 1)
        influence = (self.values[:, None] - origin) / unit - scaled.mean()
        estimate = origin + unit * scaled.mean()
        return Linearization(estimate, influence, unit[None], variance, freedom[None])

    def _calibrated_cdf(self, x: Array, level: ArrayLike) -> Interval:
        return self._robustly(lambda design: design._cdf(x, level))

    def _calibrated_quantile(self, probability: ArrayLike, level: ArrayLike) -> Interval:
        return self._robustly(lambda design: design._quantile(probability, level))

    def _robustly(self, ask: Callable[["RankedDesign"], Interval]) -> Interval:
        """By the robust method where `allows_robust`, and else as it is."""
        robust = allows_robust(self._complete, self.random_ranks, self.curves)
        both = ask(self._replace(robust=True)), ask(self)
        return jax.tree.map(lambda *each: jnp.where(robust, *each), *both)

    @property
    def _rule(self) -> str:
        return variance_rule(self.estimator, self.random_ranks, len(self.below))

    @property
    def _freedom(self) -> Array:
        return jnp.maximum(self.size - 1, 1)

    @property
    def _independent_size(self) -> Array:
        if self._imprecise:
            return self.size
        sizes = jax.vmap(partial(_pointwise.unranked_size, curves=self.curves))(self.below[:, -1])
        return sizes.min()

    def _cdf(self, x: Array, level: ArrayLike) -> Interval:
        if self.robust:
            return self._under_any_ranking(lambda design: design._robust_cdf(x, level))
        below, counts = self._table()[0, self._rows(x)], self.below[0, -1]
        total, curves = below.sum(axis=-1), self.curves
        return Interval(
            moment(total, counts, curves=curves),
            _pointwise.share_error(below, counts, curves, robust=False),
            *exact_bounds(total, counts, level, curves=curves),
        )

    def _robust_cdf(self, x: Array, level: ArrayLike) -> Interval:
        table, counts, rows = self._table(), self.below[:, -1], self._rows(x)
        sizes = jax.vmap(_pointwise.effective_size, (0, 0, None))(table, counts, self.curves)
        centre = jnp.pad(self.heights.mean(axis=0)[last_tied(self.values)], (1, 0))
        low, high = _pointwise.rising_bounds(centre, sizes, level)
        error = _pointwise.share_error(table[0, rows], counts[0], self.curves, robust=True)
        return Interval(centre[rows], error, low[rows], high[rows])

    def _quantile(self, probability: ArrayLike, level: ArrayLike) -> Interval:
        if not self.robust:
            return super()._quantile(probability, level)
        return self._under_any_ranking(lambda design: Design._quantile(design, probability, level))

    def _quantile_limits(self, probability: ArrayLike, level: ArrayLike) -> tuple[Array, Array]:
        if self.robust:
            return super()._quantile_limits(probability, level)
        ends = jnp.pad(self.values, 1, constant_values=(-jnp.inf, jnp.inf))
        totals = jnp.pad(self.below[0].sum(axis=1), (1, 0))
        low, high = quantile_positions(probability, self.below[0, -1], level, curves=self.curves)
        return ends[position(totals, low)], ends[position(totals, high)]

    def _band(self, x: Array, level: ArrayLike) -> Interval:
        robust = self._replace(robust=True)
        return robust._under_any_ranking(lambda design: Design._band(design, x, level))

    def _for_covariates(self, ask: Callable[[Any], Any]) -> Any:
        return ask(self._unranked()) if self._rule == "unranked" else self._under_any_ranking(ask)

    def _joint(self, covariates: ArrayLike | None) -> tuple[Design, Joint]:
        if covariates is not None and self.order is not None:
            covariates = jnp.asarray(covariates)
            if len(covariates) == len(self.order):  # any other length is refused below
                covariates = covariates[self.order]
        return super()._joint(covariates)

    def _independent_draws(self) -> "RankedDesign":
        if self.random_ranks:
            return self._unranked()
        stratified = self._under("stratified")
        return stratified._replace(heights=jnp.where(self._complete, stratified.heights, jnp.nan))

    def _urns(self, estimator: str) -> Urns:
        urns = super()._urns(estimator)
        if not is_unbiased(estimator):
            return urns
        strata = jnp.diff(self.below[0], axis=0, prepend=0).argmax(axis=1).astype(jnp.int32)
        return urns._replace(sources=strata, sizes=self.below[0, -1])

    def _finite_mean(self, population_size: ArrayLike) -> tuple[Linearization, Array]:
        """The mean without replacement, and whether the correction had to be limited.

        The population's own mean varies by sigma^2 / N about that of F, and that part is no error.
        Where that takes over half the variance, noise in the estimate of sigma^2 could take it all,
        so the ranking is not credited with more than it gains on a uniform population, its best.
        """
        found = self._mean()
        variance, sampled = found.covariance[0, 0], self.size / population_size
        spread = _weighted.variance(found.influence[:, 0], self.points()[1])
        kept = 1 - divide(spread + variance, variance) / population_size
        set_size, stages = self.curves._largest_set(), self.curves.stages
        gain = ((set_size + 1) / 2) ** stages
        least = jnp.maximum(1 - gain * sampled, (1 - sampled) * (1 - gain / set_size**stages))
        least = jnp.minimum(least, 0.5).astype(variance.dtype)
        limited = kept < least - rounding(variance.dtype)
        return found._replace(unit=found.unit * root_or_zero(jnp.maximum(kept, least))), limited

    def _under_any_ranking(self, ask: Callable[["RankedDesign"], Any]) -> Any:
        """The answer under `estimator_for_any_ranking`, and NaN where there is none."""
        usual, other = (estimator_for_any_ranking(c, self.random_ranks) for c in (True, False))
        found = ask(self._under(usual))
        spare = ask(self._under(other)) if other else jax.tree.map(lambda _: jnp.nan, found)
        return jax.tree.map(lambda *both: jnp.where(self._complete, *both), found, spare)

    def _under(self, estimator: Any) -> "RankedDesign":
        # Imprecise ranks form no strata. They are never `_complete`, so any stand-in will do.
        if (
            self._imprecise
            or variance_rule(estimator, self.random_ranks, len(self.below)) == "unranked"
        ):
            return self._unranked()
        if estimator == self.estimator:
            return self
        return self._replace(**_estimated(self.below, estimator, self.curves))

    def _unranked(self) -> "RankedDesign":
        below, curves = self.below[:1].sum(axis=2, keepdims=True), Curves((1,))
        return self._replace(**_estimated(below, "naive", curves), random_ranks=False)

    @property
    def _imprecise(self) -> bool:
        return self.curves.rank_probabilities is not None

    @property
    def _complete(self) -> Array:
        occupied = (self.below[:, -1] > 0).all(where=self.curves._are_ranks())
        return occupied & (not self._imprecise)

    def _table(self) -> Float[Array, "rankers points+1 strata"]:
        """The counts at or below each value, after a row that lies left of them all."""
        return jnp.pad(self.below[:, last_tied(self.values)], ((0, 0), (1, 0), (0, 0)))

    def _rows(self, x: Array) -> Array:
        return position(self.values, x, side="right")

    def _replace(self, **fields: Any) -> Self:
        return dataclasses.replace(self, **fields)


@standard
def ranked(
    values: Float[ArrayLike, " n"],
    ranks: Int[ArrayLike, "n *rankers"],
    set_size: int,
    estimator: str = "moment",
    stages: int = 1,
    *,
    design: str = "rss",
    method: str = "exact",
    curves: Curves | None = None,
) -> Design:
    """A ranked sample as a design, for the statistics of `jaxrank.core`.

    The data are as in `tally`, and the options as in `jaxrank.rss.fit`. ``method`` is that of the
    intervals for quantiles and proportions: "exact", or "robust", as it always is with several
    rankers. The band is the robust one. A balanced sample's mean is quickest if ``ranks`` is a
    NumPy array, since nothing is then sorted.
    """
    (values,) = as_floats(values)
    found = of_tally(tally(values, ranks, set_size), estimator, stages, design, curves, method)
    found = found._replace(order=argsort(values))
    if design == "rss" and curves is None and estimator != "npmle":
        object.__setattr__(found, "_by_rank", _balanced(values, ranks, set_size))
    return found


def _balanced(values: Array, ranks: ArrayLike, set_size: int) -> Array | None:
    """A row for each rank, if the ranks are NumPy's and all are used equally, and twice or more."""
    cycles = len(values) // set_size
    if not isinstance(ranks, np.ndarray) or cycles < 2:
        return None
    if not np.array_equal(np.sort(ranks), np.repeat(np.arange(1, set_size + 1), cycles)):
        return None
    return values[np.argsort(ranks, kind="stable")].reshape(set_size, cycles)


def of_tally(
    sample: Tally,
    estimator: str,
    stages: int,
    design: str,
    curves: Curves | None,
    method: str = "exact",
) -> RankedDesign:
    if design not in ("rss", "jps"):
        raise ValueError(f"design must be 'rss' or 'jps', not {design!r}")
    if method not in ("exact", "robust"):
        raise ValueError(f"method must be 'exact' or 'robust', not {method!r}")
    below = by_ranker(sample)
    rows = jnp.diff(below, axis=1, prepend=0)
    return RankedDesign(
        values=sample.values,
        units=_variances.Units(jnp.arange(rows.shape[1]), rows.argmax(axis=2), rows[0].sum(axis=1)),
        random_ranks=design == "jps" or len(below) > 1,
        robust=method == "robust" or len(below) > 1,
        **_estimated(below, estimator, curves_of(sample.counts, stages, curves)),
    )


def _estimated(below: Array, estimator: str, curves: Curves) -> dict[str, Any]:
    heights = jax.vmap(lambda seen: estimate(seen, seen[-1], estimator, curves=curves))(below)
    slopes = jax.vmap(lambda y: _variances.sensitivities(y, y[-1], estimator, curves))(below)
    return dict(below=below, heights=heights, slopes=slopes, curves=curves, estimator=estimator)
