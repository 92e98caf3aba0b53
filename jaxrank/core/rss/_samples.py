"""A ranked sample as a table of counts by stratum, which the NPMLE and several rankers need."""

import dataclasses
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core._bootstrap import Units
from jaxrank.core._interval import Interval
from jaxrank.core.rss import _pointwise, _variances
from jaxrank.core.rss._curves import Curves, curves_of
from jaxrank.core.rss._design import STATIC, RankedDesign
from jaxrank.core.rss._estimators import estimate
from jaxrank.core.rss._exact import if_few, positions_among
from jaxrank.numerics.arrays import as_floats, running_sums
from jaxrank.numerics.checks import Domain, checked
from jaxrank.numerics.modes import jitted, with_default_config
from jaxrank.numerics.sorting import last_tied, position, sort_by


class Tally(NamedTuple):
    """The values in order, and each stratum's count up to and including each."""

    values: Float[Array, " n"]
    below: Float[Array, "*rankers n strata"]

    @property
    def counts(self) -> Float[Array, "*rankers strata"]:
        """The number of units in each stratum."""
        return self.below[..., -1, :]


def ranks_in_set(ranks: ArrayLike, set_size: int) -> None:
    remedy = "ranks run from 1 to set_size, and 0 marks padding"
    Domain(0, set_size, whole=True, remedy=remedy).check("ranks", ranks)


@checked(ranks_in_set)
@jitted("set_size")
def tally(
    values: Float[ArrayLike, " n"], ranks: Int[ArrayLike, "n *rankers"], set_size: int
) -> Tally:
    """Sort a sample. Ranks run from 1; a row of rank 0 is padding, and needs a finite value.

    A matrix of ranks has a column for each ranker. With `Curves` of your own, number their strata
    from 1 and give their number as ``set_size``.
    """
    values, ranks = sort_by(*as_floats(values), jnp.asarray(ranks))
    below = running_sums((ranks.T[..., None] == jnp.arange(1, set_size + 1)).astype(int), axis=-2)
    return Tally(values, below.astype(values.dtype))


@jitted("estimator", "stages")
def weights(
    sample: Tally, estimator: str = "moment", stages: int = 1, *, curves: Curves | None = None
) -> Float[Array, " n"]:
    """The mass that the estimate of F, averaged over any rankers, gives to each value."""
    each = jax.vmap(lambda below: estimate(below, below[-1], estimator, stages, curves=curves))
    return jnp.diff(each(_by_ranker(sample)).mean(axis=0), prepend=0)


def _by_ranker(sample: Tally) -> Float[Array, "rankers n strata"]:
    return sample.below.reshape(-1, *sample.below.shape[-2:])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class RankedTable(RankedDesign):
    """The values in order, and each ranker's counts, estimate of F and its sensitivities there."""

    values: Float[Array, " points"]
    below: Float[Array, "rankers points strata"]
    cdf_values: Float[Array, "rankers points"]
    slopes: Float[Array, "rankers points strata"]
    counts: Float[Array, "rankers strata"]  # the table's last row, which a batch may share
    units: _variances.UnitRanks | None  # for the jackknife
    curves: Curves
    estimator: str = dataclasses.field(metadata=STATIC)
    random_ranks: bool = dataclasses.field(metadata=STATIC)
    most_units: int | None = dataclasses.field(metadata=STATIC)  # a bound, if they are few
    robust: bool = dataclasses.field(default=False, metadata=STATIC)
    order: Int[Array, " points"] | None = None  # of the rows as they were given

    @with_default_config
    def points(self) -> tuple[Array, Array]:
        return self.values, jnp.diff(self.cdf_values.mean(axis=0), prepend=0)

    @with_default_config
    def covariance(self, influence: Array) -> tuple[Array, Array]:
        rule = self._rule
        if rule == "unranked":
            return self._unranked().covariance(influence)

        def variance(column: Array) -> tuple[Array, Array]:
            tables = self.slopes, self.below, self.cdf_values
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
        if self._rule == "unranked":
            return self._unranked()._units(influence)
        rows = jnp.diff(self.below, axis=1, prepend=0)
        strata, present = rows.argmax(axis=2), rows[0].sum(axis=1) > 0

        def totals(column: Array) -> Array:
            effects = jax.vmap(partial(_variances.unit_effects, column, self.curves))
            return present * effects(self.slopes, self.below, self.cdf_values, strata).mean(axis=0)

        return self._drawn_within_ranks(lax.map(totals, influence.T).T, present, influence)

    @property
    def _counts(self) -> Array:
        return self.counts

    @property
    def _strata(self) -> Array:
        return jnp.diff(self.below[0], axis=0, prepend=0).argmax(axis=1).astype(jnp.int32)

    def _total(self, x: Array) -> Array:
        return self._table()[0, self._rows(x)].sum(axis=-1)

    def _robust_cdf(self, x: Array, level: ArrayLike) -> Interval:
        table, counts, rows = self._table(), self.counts, self._rows(x)
        sizes = jax.vmap(_pointwise.effective_size, (0, 0, None))(table, counts, self.curves)
        centre = jnp.pad(self.cdf_values.mean(axis=0)[last_tied(self.values)], (1, 0))
        low, high = _pointwise.rising_bounds(centre, sizes, level)
        error = _pointwise.share_error(table[0, rows], counts[0], self.curves, robust=True)
        return Interval(centre[rows], error, low[rows], high[rows])

    def _order_statistics(self, probability: ArrayLike, level: ArrayLike) -> tuple[Array, Array]:
        ends = jnp.pad(self.values, 1, constant_values=(-jnp.inf, jnp.inf))
        totals = jnp.pad(self.below[0].sum(axis=1), (1, 0))
        low, high = positions_among(
            probability, self.counts[0], level, self.curves, self.most_units
        )
        return ends[position(totals, low)], ends[position(totals, high)]

    def _estimated_by(self, estimator: str) -> Self:
        return self._replace(**_estimated(self.below, self.counts, estimator, self.curves))

    def _unranked(self) -> Self:
        below, counts = (part[:1].sum(axis=-1, keepdims=True) for part in (self.below, self.counts))
        return self._replace(**_estimated(below, counts, "naive", Curves((1,))), random_ranks=False)

    def _undefined_unless(self, defined: Array) -> Self:
        return self._replace(cdf_values=jnp.where(defined, self.cdf_values, jnp.nan))

    def _table(self) -> Float[Array, "rankers points+1 strata"]:
        """The counts at or below each value, after a row that lies left of them all."""
        return jnp.pad(self.below[:, last_tied(self.values)], ((0, 0), (1, 0), (0, 0)))

    def _rows(self, x: Array) -> Array:
        return position(self.values, x, side="right")


def check_options(design: str, method: str) -> None:
    if design not in ("rss", "jps"):
        raise ValueError(f"design must be 'rss' or 'jps', not {design!r}")
    if method not in ("exact", "robust"):
        raise ValueError(f"method must be 'exact' or 'robust', not {method!r}")


def of_tally(
    sample: Tally,
    estimator: str,
    stages: int,
    design: str,
    curves: Curves | None,
    method: str = "exact",
    counts: Float[Array, "rankers strata"] | None = None,
) -> RankedTable:
    """``counts`` are the sample's own, where they are known without sorting it."""
    check_options(design, method)
    below = _by_ranker(sample)
    rows, counts = jnp.diff(below, axis=1, prepend=0), below[:, -1] if counts is None else counts
    return RankedTable(
        values=sample.values,
        units=_variances.UnitRanks(
            jnp.arange(rows.shape[1]), rows.argmax(axis=2), rows[0].sum(axis=1)
        ),
        random_ranks=design == "jps" or len(below) > 1,
        most_units=if_few(rows.shape[1]),
        robust=method == "robust" or len(below) > 1,
        **_estimated(below, counts, estimator, curves_of(counts, stages, curves)),
    )


def _estimated(below: Array, counts: Array, estimator: str, curves: Curves) -> dict[str, Any]:
    cdf_values = jax.vmap(lambda *own: estimate(*own, estimator, curves=curves))(below, counts)  # type: ignore[misc, arg-type]
    slopes = jax.vmap(lambda *own: _variances.sensitivities(*own, estimator, curves))(below, counts)
    tables = dict(below=below, cdf_values=cdf_values, slopes=slopes, counts=counts)
    return tables | dict(curves=curves, estimator=estimator)
