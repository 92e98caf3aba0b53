"""A design's units together with their covariates."""

from collections.abc import Callable
from typing import NamedTuple

import jax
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
        found = jax.vmap(term)(self.values, self.covariates)
        if self.known is None:
            return found

        def add(total: Array, point: tuple[Array, Array]) -> tuple[Array, None]:
            return total + point[1] * jax.vmap(term, (None, 0))(point[0], self.covariates), None

        own, values, weights = self.known
        return lax.scan(add, own[:, None] * found, (values, weights))[0]

    def unbiased_values(self) -> Float[Array, " units"]:
        """`each_unit` of the value itself, which is all that a term linear in the value needs."""
        if self.known is None:
            return self.values
        return self.known.own * self.values + self.known.weights @ self.known.values
