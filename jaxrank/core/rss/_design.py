"""What every ranked `Design` shares, and the rules that choose its variance and its estimator."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxrank.core import _weighted
from jaxrank.core._bootstrap import Units
from jaxrank.core._design import (
    Design,
    Result,
    is_unbiased,
    linear_mean,
    linear_quantile,
    simple_kernel_points,
)
from jaxrank.core._interval import Interval, Linearization, is_calibrated
from jaxrank.core._kernels import KernelPoints
from jaxrank.core.rss import _pointwise
from jaxrank.core.rss._curves import Curves
from jaxrank.core.rss._estimators import moment
from jaxrank.core.rss._exact import exact_bounds
from jaxrank.numerics.arrays import EitherArray, concrete, divide, root_or_zero
from jaxrank.numerics.batching import if_any
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.selection import rounding

STATIC = {"static": True}


def variance_rule(estimator: str, random_ranks: bool, rankers: int) -> str:
    """How influences add up. "unranked" is within the one stratum of a simple random sample."""
    if estimator == "naive" and (random_ranks or rankers > 1):
        return "unranked"
    if rankers > 1:
        return "jackknife"
    if random_ranks:
        return "post-stratified" if estimator == "stratified" else "random ranks"
    return "within ranks"


def is_complete(counts: EitherArray, curves: Curves) -> Any:
    """Whether all ranks are precise and used. NumPy in, NumPy out."""
    return (counts > 0).all(where=curves._are_ranks()) & (curves.rank_probabilities is None)


def estimator_for_any_ranking(complete: bool, random_ranks: bool) -> str | None:
    """One that is consistent under any ranking, given whether the sample `is_complete`."""
    return "stratified" if complete else "naive" if random_ranks else None


def allows_robust(complete: Any, random_ranks: bool, curves: Curves) -> Any:
    """Whether there is ranking that could err, and an estimator that does without it."""
    return (complete | random_ranks) & (curves._largest_set() > 1)


class RankedDesign(Design):
    """A ranked sample, held as rows or, where the estimator needs one, as a table of counts."""

    if TYPE_CHECKING:

        @property
        def curves(self) -> Curves: ...
        @property
        def estimator(self) -> str: ...
        @property
        def random_ranks(self) -> bool: ...
        @property
        def robust(self) -> bool: ...
        @property
        def order(self) -> Int[Array, " points"] | None: ...

    @property
    def _counts(self) -> Float[Array, "rankers strata"]:
        raise NotImplementedError

    @property
    def _strata(self) -> Int[Array, " points"]:
        """The first ranker's stratum for each point, which must be one unit."""
        raise NotImplementedError

    def _total(self, x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        """The number of units at or below each x."""
        raise NotImplementedError

    def _order_statistics(self, probability: ArrayLike, level: ArrayLike) -> tuple[Array, Array]:
        """The exact limits of quantiles."""
        raise NotImplementedError

    def _robust_cdf(self, x: Array, level: ArrayLike) -> Interval:
        raise NotImplementedError

    def _estimated_by(self, estimator: str) -> Self:
        raise NotImplementedError

    def _unranked(self) -> Self:
        """The same points as a simple random sample."""
        raise NotImplementedError

    def _undefined_unless(self, defined: Bool[Array, ""]) -> Self:
        """The same design, or else one whose weights are NaN."""
        raise NotImplementedError

    @property
    def size(self) -> Float[Array, ""]:
        return self._counts[0].sum()

    @property
    def _rule(self) -> str:
        return variance_rule(self.estimator, self.random_ranks, len(self._counts))

    @property
    def degrees_of_freedom(self) -> Array:
        return jnp.maximum(self.size - 1, 1)

    @property
    def effective_size(self) -> Array:
        return self.size if self._imprecise else _pointwise.band_size(self._counts, self.curves)

    @property
    def band_size(self) -> Array:
        return self.effective_size

    @property
    def _order(self) -> Array | None:
        return self.order

    def _drawn_within_ranks(self, effects: Array, present: Array, influence: Array) -> Units:
        """Units are drawn within their ranks, lone ones together, and several rankers' as one.

        What random counts add to the variance scales all their ``effects``.
        """
        counts, strata = self._counts[0], self._strata
        if len(self._counts) > 1:
            own, peers = jnp.zeros_like(strata), self.size[None]
        else:
            own = jnp.where(counts[strata] == 1, len(counts), strata)
            peers = jnp.append(counts, (counts == 1).sum())
        if self.random_ranks:
            within = divide(peers, peers - 1, 1)[own] @ effects**2
            effects *= root_or_zero(divide(jnp.diagonal(self.covariance(influence)[0]), within))
        return Units(effects, present, own, len(peers))

    @with_default_config
    def cdf_interval(
        self, x: ArrayLike, level: ArrayLike = 0.95, method: str | None = None
    ) -> Interval:
        points = jnp.asarray(x)
        if is_calibrated(method):
            return self._robustly(lambda design: design.cdf_interval(points, level))
        if self.robust:
            return self._under_any_ranking(lambda design: design._robust_cdf(points, level))
        return self._exact_cdf(self._total(points), level)

    def _exact_cdf(self, total: Array, level: ArrayLike) -> Interval:
        """It rests on the total count alone, whichever strata hold that."""
        counts, curves = self._counts[0], self.curves
        below = total[..., None] * (jnp.arange(len(counts)) == 0)
        return Interval(
            moment(total, counts, curves=curves),
            _pointwise.share_error(below, counts, curves, robust=False),
            *exact_bounds(total, counts, level, curves=curves),
        )

    @with_default_config
    def quantile_interval(
        self, probability: ArrayLike, level: ArrayLike = 0.95, method: str | None = None
    ) -> Interval:
        if is_calibrated(method):
            return self._robustly(lambda design: design.quantile_interval(probability, level))
        if self.robust:
            inverted = partial(Design.quantile_interval, probability=probability, level=level)
            return self._under_any_ranking(inverted)
        quantiles = linear_quantile(self, probability)
        limits = self._order_statistics(probability, level)
        return Interval(quantiles.estimate, quantiles.std_error, *limits)

    def _robustly(self, compute: Callable[["RankedDesign"], Interval]) -> Interval:
        """By the robust method where `allows_robust`, and else as it is."""
        robust = allows_robust(self._complete, self.random_ranks, self.curves)
        return _where(robust, compute(self._replace(robust=True)), lambda: compute(self))

    @with_default_config
    def band(self, x: ArrayLike, level: ArrayLike = 0.95) -> Interval:
        robust = self._replace(robust=True)
        return robust._under_any_ranking(lambda design: Design.band(design, x, level))

    def _for_covariates(self, compute: Callable[[Any], Result]) -> Result:
        if self._rule == "unranked":
            return compute(self._unranked())
        return self._under_any_ranking(compute)

    def _for_tuples(self) -> "RankedDesign":
        if self.random_ranks:
            return self._unranked()
        return self._with_estimator("stratified")._undefined_unless(self._complete)

    def _kernel_points(self, estimator: str) -> KernelPoints:
        points = simple_kernel_points(self, estimator, self.size)
        if not is_unbiased(estimator):
            return points
        return points._replace(sources=self._strata, sizes=self._counts[0])

    def _finite_mean(self, population_size: ArrayLike) -> tuple[Linearization, Array]:
        """The mean without replacement, and whether the correction had to be limited.

        The population's own mean varies by sigma^2 / N about that of F, and that part is no error.
        Where that takes over half the variance, noise in the estimate of sigma^2 could take it all,
        so the ranking is not credited with more than it gains on a uniform population, its best.
        """
        mean = linear_mean(self)
        variance, sampled = mean.covariance[0, 0], self.size / population_size
        spread = _weighted.variance(mean.influence[:, 0], self.points()[1])
        correction = 1 - divide(spread + variance, variance) / population_size
        set_size, stages = self.curves._largest_set(), self.curves.stages
        gain = ((set_size + 1) / 2) ** stages
        least = jnp.maximum(1 - gain * sampled, (1 - sampled) * (1 - gain / set_size**stages))
        least = jnp.minimum(least, 0.5).astype(variance.dtype)
        limited = correction < least - rounding(variance.dtype)
        return mean._replace(
            scale=mean.scale * root_or_zero(jnp.maximum(correction, least))
        ), limited

    def _under_any_ranking(self, compute: Callable[["RankedDesign"], Result]) -> Result:
        """The result under `estimator_for_any_ranking`, and NaN where there is none."""
        usual, other = (estimator_for_any_ranking(c, self.random_ranks) for c in (True, False))
        result, complete = compute(self._with_estimator(usual)), self._complete
        if other:
            return _where(complete, result, lambda: compute(self._with_estimator(other)))
        if concrete(complete):
            return result
        return jax.tree.map(lambda part: jnp.where(complete, part, jnp.nan), result)

    def _with_estimator(self, estimator: Any) -> Self:
        rule = variance_rule(estimator, self.random_ranks, len(self._counts))
        # Imprecise ranks form no strata. They are never `_complete`, so any stand-in will do.
        if self._imprecise or rule == "unranked":
            return self._unranked()
        return self if estimator == self.estimator else self._estimated_by(estimator)

    @property
    def _imprecise(self) -> bool:
        return self.curves.rank_probabilities is not None

    @property
    def _complete(self) -> Array:
        return is_complete(self._counts, self.curves)

    def _replace(self, **fields: Any) -> Self:
        return dataclasses.replace(self, **fields)  # type: ignore[type-var]


def _where(usual: Array, result: Result, otherwise: Callable[[], Result]) -> Result:
    if (known := concrete(usual)) is not None:
        return result if known else otherwise()

    def either() -> Result:
        return jax.tree.map(partial(jnp.where, usual), result, otherwise())

    return if_any(~usual, either, lambda: result)
