"""The four estimators of F(x), from the counts at or below x (Dümbgen and Zamanzade 2013)."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core.rss._curves import Curves, curves_of, inside_unit_interval
from jaxrank.numerics.arrays import against, as_floats, divide, dot_rows, rescaled_sum, sum_rows
from jaxrank.numerics.checks import NONNEGATIVE, STEP, checked, known
from jaxrank.numerics.modes import jitted, with_default_config
from jaxrank.numerics.roots import Residual, find_root

ESTIMATORS = ("moment", "npmle", "stratified", "naive")


@jitted("stages")
def moment(
    total: Float[ArrayLike, "*batch"],
    counts: Float[ArrayLike, " strata"],
    stages: int = 1,
    *,
    curves: Curves | None = None,
) -> Float[Array, "*batch"]:
    """The p at which the expected count at or below x, sum N_r B_r(p), is ``total`` (section 1).

    ``curves`` replaces ``stages`` for mixed set sizes and imprecise ranks, here and throughout.
    """
    total, counts = as_floats(total, counts)
    curves = curves_of(counts, stages, curves)
    size = counts.sum()
    if curves.rank_probabilities is not None:
        counts = counts @ jnp.asarray(curves.rank_probabilities, counts.dtype)
        curves = Curves(curves.set_sizes, curves.stages)
    weights = against(counts, total)

    inner_total = jnp.where(_inner(total, size), total, size / 2)

    def excess(p: Array) -> Array:
        # Strata past their median count as N less their upper tail. The whole numbers then
        # cancel exactly, which finds the root even where no stratum has mass near it.
        one_stage = curves.stages == 1
        lower, upper = curves.tails(p) if one_stage else curves._log_tails(inside_unit_interval(p))
        past = lower > upper
        whole = sum_rows(weights * past) - inner_total
        signed, small = jnp.where(past, -weights, weights), jnp.where(past, upper, lower)
        if one_stage:
            return whole + sum_rows(signed * small)
        return _multiple_of_sum((whole[None], jnp.zeros_like(p)[None]), (signed, small))

    root = _root_or_end(excess, total, size)
    return _leaving_the_ends(False, root, total[None], (size - total)[None], counts, curves)


def moment_and_slope(total: Array, counts: Array, curves: Curves) -> tuple[Array, Array]:
    """The `moment` estimate, and its derivative in the total."""
    solve = partial(moment, counts=counts, curves=curves)
    return jax.jvp(solve, (total,), (jnp.ones_like(total),))


def below_within_counts(below: ArrayLike, counts: ArrayLike) -> None:
    NONNEGATIVE.check("below", below)
    part, whole = known(below), known(counts)
    if part is None or whole is None or part.shape[-1:] != whole.shape:
        return
    if len(beyond := np.argwhere(part > whole * (1 + STEP) + STEP)):
        place = tuple(beyond[0])
        raise ValueError(
            f"below counts a stratum's units at or below x, so it cannot be {part[place]:g} where "
            f"counts is {whole[place[-1]]:g}"
        )


@checked(below_within_counts)
@jitted("stages")
def npmle(
    below: Float[ArrayLike, "*batch strata"],
    counts: Float[ArrayLike, " strata"],
    stages: int = 1,
    *,
    curves: Curves | None = None,
) -> Float[Array, "*batch"]:
    """The maximiser of the likelihood of each stratum's count at or below x (section 2)."""
    below, counts = as_floats(below, counts)
    curves = curves_of(counts, stages, curves)
    below = jnp.moveaxis(below, -1, 0)
    weights, total = against(counts, below[0]), sum_rows(below)
    given, below = below, jnp.where(_inner(total, counts.sum()), below, weights / 2)

    def descent(p: Array) -> Array:
        # Minus p (1 - p) times the score, which is nearly linear in p.
        if curves.stages == 1:
            lower, upper = curves._hazards(p)
            return dot_rows(weights - below, upper) - dot_rows(below, lower)
        lower, upper = curves._log_hazards(p)
        return _multiple_of_sum((weights - below, upper), (-below, lower))

    root = _root_or_end(descent, total, counts.sum())
    return _leaving_the_ends(True, root, given, weights - given, counts, curves)


@checked(below_within_counts)
@jitted()
def stratified(
    below: Float[ArrayLike, "*batch strata"],
    counts: Float[ArrayLike, " strata"],
    *,
    curves: Curves | None = None,
) -> Float[Array, "*batch"]:
    """The mean of the strata's empirical distribution functions, leaving out empty strata."""
    below, counts = as_floats(below, counts)
    shares = stratum_shares(counts, curves_of(counts, 1, curves))
    return (divide(below, counts) * shares).sum(axis=-1) / shares.sum()


@checked(below_within_counts)
@jitted()
def naive(
    below: Float[ArrayLike, "*batch strata"], counts: Float[ArrayLike, " strata"]
) -> Float[Array, "*batch"]:
    """The empirical distribution function, which ignores the ranks."""
    below, counts = as_floats(below, counts)
    return below.sum(axis=-1) / counts.sum()


@checked(below_within_counts)
@jitted("estimator", "stages")
def estimate(
    below: Float[ArrayLike, "*batch strata"],
    counts: Float[ArrayLike, " strata"],
    estimator: str = "moment",
    stages: int = 1,
    *,
    curves: Curves | None = None,
) -> Float[Array, "*batch"]:
    """F(x) by the estimator named: "moment", "npmle", "stratified" or "naive"."""
    check_estimator(estimator)
    if estimator == "moment":
        return moment(jnp.sum(below, axis=-1), counts, stages, curves=curves)
    if estimator == "npmle":
        return npmle(below, counts, stages, curves=curves)
    return (
        naive(below, counts) if estimator == "naive" else stratified(below, counts, curves=curves)
    )


def check_estimator(estimator: str) -> None:
    if estimator not in ESTIMATORS:
        raise ValueError(f"estimator must be one of {ESTIMATORS}, not {estimator!r}")


def stratum_shares(counts: Float[Array, " strata"], curves: Curves) -> Float[Array, " strata"]:
    """Each set size's share of the sample, split evenly among its occupied strata."""
    groups = [counts[group] for group in curves._groups()]
    shares = [divide((group > 0) * group.sum(), (group > 0).sum()) for group in groups]
    return jnp.concatenate(shares).astype(counts.dtype) / counts.sum()


def _inner(total: Array, size: Array) -> Array:
    """Where there is a root. Elsewhere the equations get stand-in counts, to stay solvable."""
    return (total > 0) & (total < size)


def _root_or_end(residual: Residual, total: Array, size: Array) -> Array:
    """0 where nothing is below, 1 where all is, and the root between. NaN beyond those."""
    inner = _inner(total, size)
    eps = float(jnp.finfo(total.dtype).eps)
    root = find_root(residual, 0, 1, jnp.where(inner, total / size, 0.5), tolerance=2 * eps**0.5)
    slack = 1000 * eps * size
    possible = (total >= -slack) & (total <= size + slack) & (size > 0)
    return jnp.where(inner, root, jnp.where(possible, (total > 0).astype(total.dtype), jnp.nan))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _leaving_the_ends(
    by_hazard: bool, root: Array, below: Array, above: Array, counts: Array, curves: Curves
) -> Array:
    """The root, which at 0 and 1 has the slope with which it leaves them, where that is finite."""
    return root


@_leaving_the_ends.defjvp
@with_default_config
def _leaving_the_ends_jvp(by_hazard: bool, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    root, _, _, counts, curves = primals
    ends = inside_unit_interval(jnp.array([0, 1], root.dtype))
    rates = counts @ curves.densities(ends)
    slopes = jnp.where(rates > 1e3 * jnp.finfo(root.dtype).eps * counts.sum(), divide(1, rates), 0)
    low, high = curves._hazards(ends) if by_hazard else (jnp.ones((1, 2), root.dtype),) * 2
    rise = slopes[0] * sum_rows(against(low[:, 0], root) * tangents[1])
    fall = slopes[1] * sum_rows(against(high[:, 1], root) * tangents[2])
    return root, tangents[0] + jnp.where(root == 0, rise, 0) - jnp.where(root == 1, fall, 0)


def _multiple_of_sum(*terms: tuple[Array, Array]) -> Array:
    """A positive multiple of sum(factor * exp(logarithm)) that does not underflow."""
    factors, logarithms = (jnp.concatenate(part) for part in zip(*terms, strict=True))
    return rescaled_sum(factors, logarithms)[1]
