"""A design's units together with their covariates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float


class KnownPart(NamedTuple):
    """A known distribution that is part of F. Its values are independent of the covariates.

    Each unit stands for its own value with the weight ``own``, and for these with ``weights``.
    """

    own: Float[Array, " units"]
    values: Float[Array, "known ..."]
    weights: Float[Array, " known"]


class Joint(NamedTuple):
    """A row for each of a design's points."""

    values: Float[Array, "units ..."]
    covariates: Float[Array, "units columns"]
    known: KnownPart | None = None

    def each_unit(self, term: Callable[[Array, Array], Array]) -> Float[Array, "units entries"]:
        """``term(value, covariates)``, whose weighted sum estimates its mean in the population."""
        terms = jax.vmap(term)(self.values, self.covariates)
        if self.known is None:
            return terms

        def add(total: Array, point: tuple[Array, Array]) -> tuple[Array, None]:
            return total + point[1] * jax.vmap(term, (None, 0))(point[0], self.covariates), None

        own, values, weights = self.known
        return lax.scan(add, own[:, None] * terms, (values, weights))[0]

    def unbiased_values(self) -> Float[Array, " units"]:
        """`each_unit` of the value itself, which is all that a term linear in the value needs."""
        if self.known is None:
            return self.values
        return self.known.own * self.values + self.known.weights @ self.known.values

    def rows(self) -> tuple[Array, Array]:
        """The points of the joint distribution: each unit, then each known value with each."""
        if self.known is None:
            return self.values, self.covariates
        known = jnp.repeat(self.known.values, len(self.values), axis=0)
        covariates = jnp.tile(self.covariates, (1 + len(self.known.values), 1))
        return jnp.concatenate([self.values, known]), covariates

    def row_weights(self, weights: Any) -> Any:
        """Those of the `rows`, from those of the units. NumPy in, NumPy out."""
        if self.known is None:
            return weights
        parts = [self.known.own * weights, (self.known.weights[:, None] * weights).ravel()]
        return weights.__array_namespace__().concat(parts)
