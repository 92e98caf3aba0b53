"""One ranker's sample as rows whose strata are the ranks, which needs no table of counts."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxrank.core import _weighted
from jaxrank.core._bootstrap import Units
from jaxrank.core._design import Design
from jaxrank.core._interval import Interval
from jaxrank.core._layout import Layout
from jaxrank.core._rows import RowDesign
from jaxrank.core.rss import _variances
from jaxrank.core.rss._curves import Curves
from jaxrank.core.rss._design import STATIC, RankedDesign
from jaxrank.core.rss._estimators import check_estimator, moment_and_slope, stratum_shares
from jaxrank.core.rss._exact import if_few, positions_among
from jaxrank.core.rss._samples import RankedTable, check_options, of_tally, ranks_in_set, tally
from jaxrank.numerics.arrays import as_floats, concrete, divide, gram, unfolded
from jaxrank.numerics.batching import if_any, shared_in_batch
from jaxrank.numerics.checks import checked
from jaxrank.numerics.groups import group_sums, of_own_group
from jaxrank.numerics.modes import traced_once, with_default_config
from jaxrank.numerics.sorting import argsort, position, take

_MOST_TABULATED = 256

Flag = Bool[Array, ""] | np.bool_  # NumPy's if the ranks were known when traced


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class RankedRows(RankedDesign, RowDesign):
    """A stratified or naive weight goes with the rank, and a moment weight with the place in order.

    Nothing here is read back from the values, so with fixed ranks a batch shares all but those.
    """

    given: Float[Array, " rows"]  # the values, in the order of the rows
    strata: Int[Array, " rows"]  # from 0, and -1 for padding
    counts: Float[Array, " strata"]
    curves: Curves
    unequal: Flag  # whether the units' curves fail to average to p
    lone: Flag  # whether a stratum has one unit
    # The moment estimate of F at each place in order, and its derivative in the count there.
    cdf_values: Float[Array, " rows"] | None
    slopes: Float[Array, " rows"] | None
    order: Int[Array, " rows"] | None  # of the points, unless it is that of the rows
    estimator: str = dataclasses.field(metadata=STATIC)
    random_ranks: bool = dataclasses.field(metadata=STATIC)
    robust: bool = dataclasses.field(metadata=STATIC)

    @traced_once()
    def points(self) -> tuple[Array, Array]:
        present = self._present

        def by_rank() -> Array:
            return jnp.where(present, of_own_group(self._rank_weights, self._strata), 0 / self.size)

        weights = self._by_place(lambda: jnp.diff(jnp.asarray(self.cdf_values), prepend=0), by_rank)
        return self.given if self.order is None else take(self._filled, self.order), weights

    @with_default_config
    def covariance(self, influence: Array) -> tuple[Array, Array]:
        rule, layout, counts = self._rule, self._layout, self.counts
        influence = jnp.asarray(influence)
        if rule == "unranked":
            return self._unranked().covariance(influence)
        if rule == "post-stratified":
            means, deviations = layout.centred(influence)
            within, between, df = _variances.post_stratified_rule(means, counts, self.curves)
            matrix = layout.products(deviations, divide(within, counts)) + between
            return matrix, jnp.full(len(matrix), df)

        effects = self._effects(influence)
        means, deviations = layout.centred(effects)
        if rule == "random ranks":
            strays = deviations + of_own_group(means - self._implied(effects)[0], layout.strata)
            factor = self._rank_weights[0] ** 2 * divide(self.size, self.size - 1)
            matrix = gram(strays, layout.frequencies) * factor
            return matrix, jnp.full(len(matrix), self.degrees_of_freedom)

        squares = self._rank_weights**2
        factors = squares * divide(counts, counts - 1)
        matrix = layout.products(deviations, factors)
        parts = factors[:, None] * layout.stratum_sums(deviations**2)

        def with_lone_ranks() -> tuple[Array, Array]:
            own = jnp.where(counts == 1, squares, 0)[:, None, None] * self._implied(effects)[1]
            return matrix + own.sum(axis=0), parts + jnp.diagonal(own, axis1=1, axis2=2)

        matrix, parts = if_any(self.lone, with_lone_ranks, lambda: (matrix, parts))
        return matrix, _variances.within_rank_df(parts.T, counts)

    def _units(self, influence: Array) -> Units:
        if self._rule == "unranked":
            return self._unranked()._units(influence)
        layout, effects = self._layout, self._effects(influence)
        means, deviations = layout.centred(effects)

        def with_lone_ranks() -> Array:
            offsets = jnp.where(self.counts[:, None] == 1, means - self._implied(effects)[0], 0)
            return deviations + of_own_group(offsets, layout.strata)

        weights = layout.frequencies * of_own_group(self._rank_weights, layout.strata)
        totals = weights[:, None] * if_any(self.lone, with_lone_ranks, lambda: deviations)
        return self._drawn_within_ranks(totals, layout.present, influence)

    def _effects(self, influence: Float[Array, "rows entries"]) -> Float[Array, "rows entries"]:
        """How far each unit moves the statistic, in multiples of its `_rank_weights`."""

        def through_the_curve() -> Array:
            slopes = jnp.asarray(self.slopes)[:, None] * self.size
            return _variances.unit_influences(influence, slopes)

        return self._by_place(through_the_curve, lambda: influence)

    def _implied(
        self, effects: Float[Array, "rows entries"]
    ) -> tuple[Float[Array, "strata entries"], Float[Array, "strata entries entries"]]:
        """The means and covariances of the effects, as the strata's curves imply them."""
        values, weights = self.points()
        if self.cdf_values is None or not self.random_ranks:
            order = argsort(values)
            effects, cdf_values = take(effects, order), jnp.cumsum(take(weights, order))
        else:
            cdf_values = self.cdf_values
        masses = jnp.diff(self.curves.tails(cdf_values)[0], axis=1, prepend=0)
        origin, shifted = effects[0], effects - effects[0]
        means = (masses[:, None] * shifted.T).sum(axis=-1)
        return origin + means, jax.vmap(gram)(shifted - means[:, None], masses)

    def _in_any_order(self) -> Self:
        if self.cdf_values is None:
            return self._replace(order=None)
        if self.random_ranks or self._ranks_are_known:
            return self if self.random_ranks or self.unequal else self._replace(order=None)
        rows = jnp.arange(len(self.given), dtype=jnp.int32)
        return self._replace(order=if_any(self.unequal, self._sorting, lambda: rows))

    def _order_statistics(self, probability: ArrayLike, level: ArrayLike) -> tuple[Array, Array]:
        most = if_few(len(self.given))
        places = jnp.stack(positions_among(probability, self.counts, level, self.curves, most)) - 1
        limits = self.given[self._sorting()[places.clip(0, len(self.given) - 1)]]
        low, high = jnp.where(places < 0, -jnp.inf, jnp.where(places < self.size, limits, jnp.inf))
        return low, high

    def _total(self, x: Array) -> Array:
        if x.size > _weighted.MOST_COMPARED:
            ordered = take(self._filled, self._sorting())
            return jnp.minimum(position(ordered, x, side="right"), self.size)
        reached = ((self.given <= x[..., None]) | jnp.isnan(x[..., None])) & (self.strata >= 0)
        return reached.sum(axis=-1, dtype=self.counts.dtype)

    def _exact_cdf(self, total: Array, level: ArrayLike) -> Interval:
        """With fixed ranks, the limits at every possible count serve the whole batch."""
        solved = partial(RankedDesign._exact_cdf, self, level=level)
        if self.random_ranks or len(self.given) > _MOST_TABULATED or jnp.ndim(level):
            return solved(total)

        def looked_up() -> Interval:
            table = solved(jnp.minimum(jnp.arange(len(self.given) + 1), self.size))
            return jax.tree.map(lambda column: column[total.astype(jnp.int32)], table)

        if self._ranks_are_known:
            return looked_up()
        return lax.cond(shared_in_batch(self.counts, total), looked_up, lambda: solved(total))

    def _robust_cdf(self, x: Array, level: ArrayLike) -> Interval:
        return self._table()._robust_cdf(x, level)

    def _table(self) -> RankedTable:
        sample = tally(self.given, self.strata + 1, len(self.counts))
        return of_tally(sample, self.estimator, 1, "rss", self.curves, counts=self._counts)

    def _estimated_by(self, estimator: str) -> Self:
        return self._replace(estimator=estimator, cdf_values=None, slopes=None)

    def _unranked(self) -> Self:
        return self._estimated_by("naive")._replace(
            strata=jnp.minimum(self.strata, 0),
            counts=self.size[None],
            curves=Curves((1,)),
            lone=np.False_,  # one unit's curve implies no spread either
            random_ranks=False,
        )

    def _undefined_unless(self, defined: Array) -> Self:
        return self._replace(counts=jnp.where(defined, self.counts, jnp.nan))

    def _by_place(self, general: Callable[[], Array], balanced: Callable[[], Array]) -> Array:
        """Under equal counts the moment estimator is the naive one."""
        if self.cdf_values is None:
            return balanced()
        return general() if self.random_ranks else if_any(self.unequal, general, balanced)

    def _sorting(self) -> Int[Array, " rows"]:
        """The rows in order of value, and then the padding."""
        return argsort(jnp.where(self.strata >= 0, self.given, jnp.nan))

    @property
    def _ranks_are_known(self) -> bool:
        """Whether they were concrete when the design was traced."""
        return isinstance(self.unequal, np.bool_)

    @property
    def _filled(self) -> Float[Array, " rows"]:
        """Padding repeats the greatest value, so that the points stay in order."""
        present = self.strata >= 0
        greatest = lax.stop_gradient(jnp.where(present, self.given, -jnp.inf)).max()
        return jnp.where(present, self.given, greatest)

    @property
    def _rank_weights(self) -> Float[Array, " strata"]:
        if self.estimator == "stratified":
            return divide(stratum_shares(self.counts, self.curves), self.counts)
        return jnp.ones_like(self.counts) / self.size

    @property
    def _counts(self) -> Array:
        return self.counts[None]

    @property
    def _arranged(self) -> Int[Array, " rows"]:
        return self.strata if self.order is None else take(self.strata, self.order)

    @property
    def _present(self) -> Bool[Array, " rows"]:
        return self._arranged >= 0

    @property
    def _strata(self) -> Array:
        return jnp.maximum(self._arranged, 0)

    @property
    def _layout(self) -> Layout:
        return Layout(None, self._strata, self._present, self.counts)


def _a_rank_for_each_curve(set_size: int, curves: Curves | None) -> None:
    if curves is not None and (strata := curves._axis_lengths()["strata"]) != set_size:
        raise ValueError(f"set_size must be the curves' number of strata, {strata}, not {set_size}")


@checked(ranks_in_set, _a_rank_for_each_curve)
@with_default_config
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
    rankers. The band is the robust one.
    """
    check_estimator(estimator)
    check_options(design, method)
    curves = Curves((set_size,), stages) if curves is None else curves
    known = concrete(ranks)
    ranks = jnp.asarray(ranks) if known is None else known
    if estimator == "npmle" or ranks.shape[1:] not in ((), (1,)):
        return _as_table(values, ranks, set_size, curves, estimator, design, method)
    flags = None
    if known is not None:
        flags = _flags(np.array([(known == rank + 1).sum() for rank in range(set_size)]), curves)
    rows = _as_rows(values, ranks, set_size, curves, flags, estimator, design, method)
    return rows if flags is None else rows._replace(unequal=flags[0], lone=flags[1])


@traced_once("set_size")
def _as_rows(
    values: ArrayLike,
    ranks: Array | np.ndarray,
    set_size: int,
    curves: Curves,
    flags: tuple[Flag, Flag] | None,
    estimator: str,
    design: str,
    method: str,
) -> RankedRows:
    (given,), ranks = as_floats(values), unfolded(jnp.ravel(ranks))
    is_rank = (ranks >= 1) & (ranks <= set_size) & (ranks == ranks.astype(jnp.int32))
    strata = jnp.where(is_rank, ranks.astype(jnp.int32) - 1, -1)
    counts = group_sums(jnp.ones_like(strata), strata, set_size).astype(given.dtype)
    unequal, lone = _flags(counts, curves) if flags is None else flags
    cdf_values = slopes = None
    if estimator == "moment":
        cdf_values, slopes = _moment_curve(len(given), counts, curves, unequal)
    options = estimator, design == "jps", method == "robust"
    rows = RankedRows(
        given, strata, counts, curves, unequal, lone, cdf_values, slopes, None, *options
    )
    return rows._replace(order=rows._sorting())


@traced_once("set_size")
def _as_table(
    values: ArrayLike,
    ranks: Array | np.ndarray,
    set_size: int,
    curves: Curves,
    estimator: str,
    design: str,
    method: str,
) -> Design:
    (values,), columns = as_floats(values), unfolded(jnp.asarray(ranks)).reshape(len(ranks), -1).T
    counts = (columns[..., None] == jnp.arange(1, set_size + 1)).sum(axis=1, dtype=values.dtype)
    table = of_tally(tally(values, ranks, set_size), estimator, 1, design, curves, method, counts)
    return table._replace(order=argsort(values))


def _flags(counts: Array | np.ndarray, curves: Curves) -> tuple[Flag, Flag]:
    """Whether the counts are unequal, and whether one is 1. NumPy in, NumPy out."""
    unequal: Flag = np.bool_(curves.rank_probabilities is not None)
    for group in () if unequal else curves._groups():
        unequal = unequal | (counts[group] != counts[group][0]).any()
    return unequal, (counts == 1).any()


def _moment_curve(rows: int, counts: Array, curves: Curves, unequal: Flag) -> tuple[Array, Array]:
    size = counts.sum()
    totals = jnp.minimum(jnp.arange(1, rows + 1, dtype=counts.dtype), size)
    solved = partial(moment_and_slope, totals, counts, curves)
    return if_any(unequal, solved, lambda: (totals / size, jnp.ones_like(totals) / size))
