"""Raw values and ranks as counts at or below each value, and as weighted points."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core.rss._checks import ranks_in_set
from jaxrank.core.rss._curves import Curves
from jaxrank.core.rss._estimators import estimate
from jaxrank.numerics.arrays import as_floats, running_sums
from jaxrank.numerics.checks import checked
from jaxrank.numerics.modes import jitted
from jaxrank.numerics.sorting import sort_by


class Tally(NamedTuple):
    """The values in order, and each stratum's count up to and including each."""

    values: Float[Array, " n"]
    below: Float[Array, "*rankers n strata"]

    @property
    def counts(self) -> Float[Array, "*rankers strata"]:
        """The number of units in each stratum."""
        return self.below[..., -1, :]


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
    return jnp.diff(each(by_ranker(sample)).mean(axis=0), prepend=0)


def by_ranker(sample: Tally) -> Float[Array, "rankers n strata"]:
    return sample.below.reshape(-1, *sample.below.shape[-2:])
