"""From values to rank scores: Chatterjee (1972), equations (1.5), (2.9) and (2.10)."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core.mixture._moments import Parts, Weights, as_samples, split
from jaxrank.numerics.batching import if_any
from jaxrank.numerics.checks import NONNEGATIVE, checked
from jaxrank.numerics.modes import traced_once
from jaxrank.numerics.sorting import argsort, changes

ScoreFunction = Callable[[Array], Array]

SCORE_FUNCTIONS: dict[str, ScoreFunction] = {
    "wilcoxon": lambda u: u,
    "normal": ndtri,
    "mood": lambda u: (u - 0.5) ** 2,
    "klotz": lambda u: ndtri(u) ** 2,
}
_NODES = 97
_LAST_NODE = 3.2


def score_points(
    ranks: Float[Array, "ranks"], size: Float[ArrayLike, ""], expected: bool
) -> tuple[Float[Array, "ranks nodes"], Float[Array, "ranks nodes"]]:
    """Where to evaluate a score function for each rank, and the weights of its values there.

    Equation (2.9) has one point. The expectation (2.10) is over a beta distribution, taken by the
    trapezoid rule on a stretched logit scale, which copes with functions unbounded at 0 and 1.
    """
    below = jnp.minimum(ranks, size)[:, None]
    above = size + 1 - below
    if not expected:
        return below / (size + 1), jnp.ones_like(below)
    steps = jnp.linspace(-_LAST_NODE, _LAST_NODE, _NODES, dtype=ranks.dtype)
    logits = jnp.log(below / above) + 2 * jnp.sqrt(1 / below + 1 / above) * jnp.sinh(steps)
    log_density = -below * jax.nn.softplus(-logits) - above * jax.nn.softplus(logits)
    edge = jnp.finfo(ranks.dtype).epsneg
    return (
        jnp.clip(jax.nn.sigmoid(logits), edge, 1 - edge),
        jax.nn.softmax(log_density + jnp.log(jnp.cosh(steps)), axis=1),
    )


def assign_scores(
    values: Float[Array, "units"], order: Int[Array, "units"], table: Float[Array, "units"]
) -> Float[Array, "units"]:
    """Give each unit the table's entry for its rank, and tied units the mean of theirs.

    ``order`` sorts the values. Padding is NaN, which sorts last and ties with nothing.
    """
    differs = changes(values[order])

    def averaged() -> Array:
        tie = jnp.cumsum(jnp.pad(differs, (1, 0)))
        totals, counts = (
            jax.ops.segment_sum(part, tie, len(values), indices_are_sorted=True)
            for part in (table, jnp.ones_like(table))
        )
        return totals[tie] / counts[tie]

    scores = if_any(~differs.all(), averaged, lambda: table)
    return jnp.zeros_like(table).at[order].set(scores, unique_indices=True)


@checked(weights=NONNEGATIVE)
@traced_once("expected")
def rank_scores(
    mixed: Float[ArrayLike, "mixed *variables"],
    first: Float[ArrayLike, "first *variables"],
    second: Float[ArrayLike, "second *variables"],
    *others: Float[ArrayLike, "_ *variables"],
    scores: str | ScoreFunction = "wilcoxon",
    expected: bool = False,
    weights: Weights = None,
) -> Parts:
    """Rank each variable over all the samples together, and give each one's matrix of scores.

    Chatterjee (1972), equation (2.9), or (2.10) if ``expected``. ``scores`` is "wilcoxon",
    "normal", "mood", "klotz" or a JAX function on (0, 1). Ties get their mean score. Rows of zero
    weight are not ranked; all others count once. For several scores, join the results' columns.
    """
    samples, counts = as_samples((mixed, first, second, *others), weights)
    present = jnp.concatenate(counts)[:, None] != 0
    values = jnp.where(present, lax.stop_gradient(jnp.concatenate(samples)), jnp.nan)
    ranks = jnp.arange(1, len(values) + 1, dtype=values.dtype)
    points, shares = score_points(ranks, present.sum().astype(values.dtype), expected)
    function = SCORE_FUNCTIONS[scores] if isinstance(scores, str) else scores
    table = (shares * function(points)).sum(axis=1)
    order = jax.vmap(argsort, 1, 1)(values)
    scored = jax.vmap(assign_scores, (1, 1, None), 1)(values, order, table)
    # A missing value must not pass for the largest one.
    scored = jnp.where(jnp.isnan(values), jnp.nan, scored)
    return split(jnp.where(present, scored, 0), counts)
