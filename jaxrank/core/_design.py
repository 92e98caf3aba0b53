"""The questions that a design answers. Every statistic is written once, on top of them."""

from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._influence import Functional, value_and_influence
from jaxrank.core._interval import Interval, Linearization
from jaxrank.core._urns import Urns
from jaxrank.numerics.sorting import sort_by


class Design:
    """A sample together with the way it was drawn. Every design is a pytree.

    `jaxrank.core.rss.ranked`, `jaxrank.core.lstats.repeated` and `jaxrank.core.rr.pool` make one.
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

    @property
    def _small_sample_factor(self) -> ArrayLike:
        """What `covariance` must be multiplied by to be unbiased for a mean."""
        return 1

    def _linearize(self, statistic: Functional, *, monotone: bool = False) -> Linearization:
        """``statistic(values, weights)``. With ``monotone``, it gets no negative weight."""
        (values, weights), signed = self.points(), self._signed
        if monotone and signed:
            weights, signed = _weighted.monotone_weights(values, weights), False
        return self._from_influence(
            *value_and_influence(statistic, values, weights, self.size, signed=signed)
        )

    def _from_influence(self, estimate: Array, influence: Array) -> Linearization:
        influence = influence.reshape(len(influence), -1)
        fixed, carried = lax.stop_gradient(influence), self.points()[1][:, None] != 0
        least = jnp.where(carried, fixed, jnp.inf).min(axis=0)
        most = jnp.where(carried, fixed, -jnp.inf).max(axis=0)
        # What centring leaves of a constant is rounding.
        constant = least == most
        unit = jnp.where(constant, 1, jnp.maximum(most, -least))
        influence = jnp.where(constant, 0, influence / unit)
        return Linearization(estimate, influence, unit, *self.covariance(influence))

    def _from_components(self, components: Array, urns: Urns, degree: int) -> Linearization:
        """A U- or V-statistic. It is NaN if a source has fewer units than the degree."""
        carried = urns.weights != 0
        components = jnp.where(carried.reshape(-1, *[1] * (components.ndim - 1)), components, 0)
        estimate = jnp.tensordot(urns.weights, components, 1)
        found = self._from_influence(estimate, degree * (components - estimate))
        estimable = jnp.all((urns.sizes[urns.sources] >= degree) | ~carried)
        return found._replace(estimate=jnp.where(estimable, estimate, jnp.nan))

    def _mean(self) -> Linearization:
        values, weights = self.points()
        # Measured from one of the values, a large common level costs no digits.
        origin = lax.stop_gradient(values[jnp.argmax(jnp.abs(weights))])
        found = self._linearize(lambda values, weights: weights @ (values - origin))
        return found._replace(estimate=origin + found.estimate)

    def _variance(self, estimator: str = "u") -> Linearization:
        """The plug-in variance ("v") falls short by the variance of the mean, which "u" adds."""
        found = self._linearize(_weighted.variance)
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
        return (
            jnp.where(limits.high >= probability, edges[:-1], jnp.inf).min(axis=-1),
            jnp.where(limits.low <= probability, edges[1:], -jnp.inf).max(axis=-1),
        )


def is_unbiased(estimator: str) -> bool:
    if estimator not in ("u", "v"):
        raise ValueError(f"estimator must be 'u' or 'v', not {estimator!r}")
    return estimator == "u"
