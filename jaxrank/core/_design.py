"""The questions that a design answers. Every statistic is written once, on top of them."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._bootstrap import Units
from jaxrank.core._influence import Functional, value_and_influence
from jaxrank.core._interval import Interval, Linearization
from jaxrank.core._joint import Joint
from jaxrank.core._urns import Urns
from jaxrank.numerics import kolmogorov
from jaxrank.numerics.arrays import finite_padding, largest_size
from jaxrank.numerics.modes import traced_once
from jaxrank.numerics.sorting import sort_by

SIDES = ("two-sided", "lower", "upper")
_WILD = 1000  # times the largest covariate


class Design:
    """A sample together with the way it was drawn. Every design is a pytree.

    `jaxrank.core.weighted` makes one, and so do `jaxrank.core.rss.ranked`,
    `jaxrank.core.lstats.repeated` and `jaxrank.core.rr.pool`.
    """

    __slots__ = ()

    _signed: ClassVar[bool] = False  # whether weights can be negative
    _student: ClassVar[bool] = False  # whether the paper's intervals use Student's law

    if TYPE_CHECKING:

        def _replace(self, **fields: Any) -> Self: ...

    @property
    def size(self) -> Float[Array, ""]:
        """The number of independent units."""
        raise NotImplementedError

    def points(self) -> tuple[Float[Array, "points ..."], Float[Array, " points"]]:
        """The estimate of F, as values and weights that sum to 1. A zero weight is padding."""
        raise NotImplementedError

    def covariance(
        self, influence: Float[Array, "points entries"]
    ) -> tuple[Float[Array, "entries entries"], Float[Array, " entries"]]:
        """The covariance of a statistic with these influences, and its degrees of freedom."""
        raise NotImplementedError

    def _cdf(self, x: Float[Array, "*shape"], level: ArrayLike) -> Interval:
        """F at each x, with limits that hold at that point."""
        raise NotImplementedError

    # What follows serves every design, unless its paper does otherwise.

    def _in_any_order(self) -> "Design":
        """The same design, for a statistic that takes its `points` in any order."""
        return self

    @property
    def _freedom(self) -> Array:
        """The degrees of freedom of a typical variance."""
        return jnp.maximum(self._independent_size - 1, 1)

    @property
    def _independent_size(self) -> Array:
        """The size of a simple random sample whose estimate of F errs at least as much."""
        return self.size

    @property
    def _band_size(self) -> Array:
        """The same, if the data may be used to show that it is larger."""
        return self._independent_size

    @property
    def _small_sample_factor(self) -> ArrayLike:
        """What `covariance` must be multiplied by to be unbiased for a mean."""
        return 1

    def _unit_totals(self, rows: Array) -> Array:
        """Add up the rows of each independent unit."""
        return rows

    def _units(self, influence: Float[Array, "points entries"]) -> Units:
        """What the bootstrap draws from: by default, all units as one stratum."""
        weights = self.points()[1]
        totals = self._unit_totals(weights[:, None] * influence)
        weights = self._unit_totals(weights)
        return Units(totals, weights != 0, jnp.zeros(len(weights), jnp.int32), 1, weights)

    def _calibrated_cdf(self, x: Array, level: ArrayLike) -> Interval:
        """Limits for F depend on ranks alone, so skewness gives no reason to change them."""
        return self._cdf(x, level)

    def _calibrated_quantile(self, probability: ArrayLike, level: ArrayLike) -> Interval:
        return self._quantile(probability, level)

    def _linearize(self, statistic: Functional, *, monotone: bool = False) -> Linearization:
        """``statistic(values, weights)``. With ``monotone``, it gets no negative weight."""
        (values, weights), signed = self.points(), self._signed
        if monotone and signed:
            weights, signed = _weighted.monotone_weights(values, weights), False
        return self._from_influence(
            *value_and_influence(statistic, values, weights, self.size, signed=signed)
        )

    @traced_once()
    def _from_influence(self, estimate: Array, influence: Array) -> Linearization:
        influence = influence.reshape(len(influence), -1)
        weights = self.points()[1]
        fixed, carried = lax.stop_gradient(influence), weights[:, None] != 0
        # Half the furthest distance from one of them, since the whole could overflow.
        halves = fixed / 2 - _weighted.origin(fixed, weights) / 2
        unit = largest_size(jnp.where(carried, halves, 0).T)
        # What centring leaves of a constant is rounding.
        constant = unit == 0
        unit = jnp.where(constant, 1, unit)
        influence = jnp.where(constant, 0, influence / unit)
        return Linearization(estimate, influence, unit, *self.covariance(influence))

    def _from_components(self, components: Array, urns: Urns, degree: int) -> Linearization:
        """A U- or V-statistic. It is NaN if a source has fewer units than the degree."""
        carried = urns.weights != 0
        components = finite_padding(components, carried.reshape(-1, *[1] * (components.ndim - 1)))
        estimate = jnp.tensordot(urns.weights, components, 1)
        found = self._from_influence(estimate, degree * (components - estimate))
        estimable = jnp.all((urns.sizes[urns.sources] >= degree) | ~carried)
        return found._replace(estimate=jnp.where(estimable, estimate, jnp.nan))

    def _mean(self) -> Linearization:
        origin = _weighted.origin(*self.points())
        found = self._linearize(lambda values, weights: weights @ (values - origin))
        return found._replace(estimate=origin + found.estimate)

    def _variance(self, estimator: str = "u") -> Linearization:
        return self._with_shortfall(self._linearize(_weighted.variance), estimator)

    def _with_shortfall(self, found: Linearization, estimator: str) -> Linearization:
        """A plug-in variance ("v") falls short by the variance of the mean, which "u" adds."""
        if not is_unbiased(estimator):
            return found
        mean = self._mean()
        shortfall = self._small_sample_factor * mean.covariance[0, 0] * mean.unit[0] ** 2
        return found._replace(estimate=found.estimate + shortfall)

    def _quantile(self, probability: ArrayLike, level: ArrayLike) -> Interval:
        statistic = partial(_weighted.quantile, probability=probability)
        found = self._linearize(statistic, monotone=True)
        return Interval(found.estimate, found.std_error, *self._quantile_limits(probability, level))

    def _quantile_limits(self, probability: ArrayLike, level: ArrayLike) -> tuple[Array, Array]:
        """The span of all x whose limits allow F to pass ``probability`` there."""
        (ordered,) = sort_by(self.points()[0])
        edges = jnp.pad(ordered, 1, constant_values=(-jnp.inf, jnp.inf))
        limits, probability = self._cdf(edges[:-1], level), jnp.asarray(probability)[..., None]
        low = jnp.where(limits.high >= probability, edges[:-1], jnp.inf).min(axis=-1)
        high = jnp.where(limits.low <= probability, edges[1:], -jnp.inf).max(axis=-1)
        undefined = jnp.isnan(limits.low).any()
        return jnp.where(undefined, jnp.nan, low), jnp.where(undefined, jnp.nan, high)

    def _half_width(self, level: ArrayLike) -> Array:
        return kolmogorov.half_width(level, self._band_size)

    def _band(self, x: Array, level: ArrayLike) -> Interval:
        values, weights = self.points()
        weights = _weighted.monotone_weights(values, weights) if self._signed else weights
        centre, reach = _weighted.cdf(values, weights, x), self._half_width(level)
        low, high = jnp.clip(centre - reach, 0, 1), jnp.clip(centre + reach, 0, 1)
        return Interval(centre, self._cdf(x, level).std_error, low, high)

    def _tolerance_limits(
        self,
        content: ArrayLike,
        level: ArrayLike,
        side: str,
        calibrated: bool = False,
        lower_share: ArrayLike = 0.5,
    ) -> tuple[Array, Array]:
        """The outer confidence limits of the quantiles that enclose the content."""
        shares, level = enclosing_quantiles(content, level, side, lower_share)
        quantile = self._calibrated_quantile if calibrated else self._quantile
        found = quantile(jnp.array(shares), level)
        low, high = found.low[0], found.high[1]
        return jnp.where(side == "upper", -jnp.inf, low), jnp.where(side == "lower", jnp.inf, high)

    def _for_covariates(self, ask: Callable[[Any], Any]) -> Any:
        """``ask(design)``, under an estimator that is consistent for covariates as well."""
        return ask(self)

    def _joint(self, covariates: ArrayLike | None) -> tuple["Design", Joint]:
        """The design of the values together with covariates, and its rows."""
        values, weights = self.points()
        if covariates is None:
            return self, Joint(values, jnp.zeros((len(values), 0), weights.dtype))
        rows = jnp.asarray(covariates, weights.dtype)
        if len(rows) != len(values):
            raise ValueError(f"covariates has {len(rows)} rows, and the design {len(values)}")
        # Padding may hold anything, so what is wild gets a real row. Other zero weights may move.
        rows, present = rows.reshape(len(rows), -1), weights[:, None] != 0
        tame = jnp.abs(rows) <= _WILD * jnp.where(present, jnp.abs(rows), 0).max(axis=0)
        return self, Joint(values, jnp.where(present | tame, rows, rows[jnp.argmax(weights != 0)]))

    def _independent_draws(self) -> "Design":
        """The design whose `_urns` give unbiased U-statistics."""
        return self

    def _urns(self, estimator: str) -> Urns:
        """As for a simple random sample."""
        values, weights = self.points()
        size = self.size if is_unbiased(estimator) else jnp.full_like(self.size, jnp.inf)
        return Urns(values, weights, jnp.zeros(len(weights), jnp.int32), size[None], weights != 0)


def enclosing_quantiles(
    content: Any, level: Any, side: str, lower_share: Any = 0.5
) -> tuple[tuple[Any, Any], Any]:
    """The probabilities and level of two intervals whose outer ends are tolerance limits."""
    if checked_side(side) != "two-sided":
        return (1 - content, content), 2 * level - 1
    return (lower_share * (1 - content), 1 - (1 - lower_share) * (1 - content)), level


def checked_side(side: str) -> str:
    if side not in SIDES:
        raise ValueError(f"side must be one of {SIDES}, not {side!r}")
    return side


def is_unbiased(estimator: str) -> bool:
    if estimator not in ("u", "v"):
        raise ValueError(f"estimator must be 'u' or 'v', not {estimator!r}")
    return estimator == "u"
