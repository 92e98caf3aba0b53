"""Ranked set samples and judgement post-stratified samples."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int, PRNGKeyArray, Shaped

from jaxrank.core.rss._curves import inside_unit_interval
from jaxrank.core.sampling._distributions import (
    Population,
    cell_of,
    draw_units,
    normal,
    refuse_without_replacement,
    simple_random,
    static_sizes,
)
from jaxrank.core.sampling._draws import uniform
from jaxrank.core.sampling._monotone import check_increasing
from jaxrank.core.sampling._order import chosen_candidates, uniform_scale
from jaxrank.numerics.checks import Domain
from jaxrank.numerics.keys import split
from jaxrank.numerics.modes import with_default_config

Concomitant: TypeAlias = Callable[[PRNGKeyArray, Array], Array] | ArrayLike | None
Correlation: TypeAlias = Float[ArrayLike, ""] | None

_MOST_CANDIDATES = 2**24


@with_default_config
def ranks_of(counts: Sequence[int]) -> Int[np.ndarray, " units"]:
    """The rank of each unit of `ranked_set`, from 1."""
    sizes = static_sizes(counts, "counts")
    return np.repeat(np.arange(1, len(sizes) + 1), sizes)


@with_default_config
def ranked_set(
    key: PRNGKeyArray,
    counts: Sequence[int],
    stages: int = 1,
    *,
    population: Population = None,
    correlation: Correlation = None,
    concomitant: Concomitant = None,
    replace: bool = True,
) -> Shaped[Array, "units ..."]:
    """A ranked set sample: ``counts[0]`` units of rank 1, then those of rank 2, and so on.

    Parameters
    ----------
    key : random key
    counts : tuple of int
        One for each rank, so their number is the set size.
    stages : int
        2 gives a double ranked set sample. The same variable ranks at every stage.
    population : function or array, optional
        A quantile function, or a finite population with a row for each unit. Uniform by default.
    correlation : float, optional
        Rank by a concomitant that has a normal copula with the values, with this correlation.
        The sample is differentiable in it.
    concomitant : array or function, optional
        Rank by this column of a finite population, or by ``concomitant(key, values)``, which
        gives each unit a score. Ties fall at random. With neither this nor ``correlation``,
        ranking is perfect.
    replace : bool
        If False, no unit of a finite population enters more than one set.

    Notes
    -----
    A function as ``concomitant``, or ``replace=False``, ranks all ``set_size ** stages``
    candidates for each unit. Otherwise the cost is at most in proportion to the set size for one
    stage, and to its square for each further stage.

    Examples
    --------
    >>> import jax, jaxrank as jr
    >>> from jax.scipy.special import ndtri
    >>> key = jax.random.key(0)
    >>> jr.core.sampling.ranked_set(key, (4, 4, 4), population=ndtri, correlation=0.9).shape
    (12,)
    """
    return at_ranks(
        key,
        ranks_of(counts),
        len(counts),
        stages,
        population=population,
        correlation=correlation,
        concomitant=concomitant,
        replace=replace,
    )


@with_default_config
def post_stratified(
    key: PRNGKeyArray,
    size: int,
    set_size: int,
    *,
    population: Population = None,
    correlation: Correlation = None,
    concomitant: Concomitant = None,
    replace: bool = True,
) -> tuple[Shaped[Array, "size ..."], Int[Array, " size"]]:
    """The values and ranks of a judgement post-stratified sample. Keywords as in `ranked_set`.

    Each measured unit is ranked among ``set_size - 1`` others, so its rank is uniform.
    """
    rank_key, value_key = split(key)
    ranks = 1 + draw_units(rank_key, (size,), set_size, replace=True)
    values = at_ranks(
        value_key,
        ranks,
        set_size,
        population=population,
        correlation=correlation,
        concomitant=concomitant,
        replace=replace,
    )
    return values, ranks


@with_default_config
def at_ranks(
    key: PRNGKeyArray,
    ranks: Int[ArrayLike, " units"],
    set_size: int,
    stages: int = 1,
    *,
    population: Population = None,
    correlation: Correlation = None,
    concomitant: Concomitant = None,
    replace: bool = True,
) -> Shaped[Array, "units ..."]:
    """One unit of each rank listed, from 1 to ``set_size``. Keywords as in `ranked_set`.

    The ranks may be traced, so one compiled program serves every allocation of a sample size.
    """
    if set_size < 1 or stages < 1:
        raise ValueError(f"set_size and stages must be at least 1, not {set_size} and {stages}")
    Domain(1, set_size, whole=True, remedy="ranks run from 1 to set_size").check("ranks", ranks)
    ranks = jnp.asarray(ranks)
    if ranks.ndim != 1:
        raise ValueError(f"ranks must be a vector, but has shape {ranks.shape}")
    if correlation is not None and concomitant is not None:
        raise ValueError("give correlation or concomitant, not both")
    if population is None or callable(population):
        refuse_without_replacement(replace)
        if not (concomitant is None or callable(concomitant)):
            raise ValueError("an array as concomitant needs a finite population of its length")
    else:
        population = jnp.asarray(population)
        if not callable(concomitant):
            concomitant = jnp.asarray(population if concomitant is None else concomitant)
            if concomitant.shape != population.shape[:1]:
                raise ValueError(
                    f"concomitant needs one number for each of the population's {len(population)} "
                    f"units, but what would rank them has shape {concomitant.shape}"
                )
    sets = (set_size**stages, len(ranks))
    rank_key, noise_key, tie_key = split(key, 3)

    if callable(concomitant) or not replace:
        values, scores = _candidates(rank_key, sets, population, correlation, concomitant, replace)
        return values[chosen_candidates(tie_key, scores, ranks, set_size), jnp.arange(len(ranks))]
    probability = uniform_scale(rank_key, ranks, set_size, stages)
    if correlation is not None:
        probability = inside_unit_interval(ndtr(_blurred(noise_key, probability, correlation)))
    if concomitant is not None:
        return jnp.asarray(population)[_unit_at(tie_key, probability, jnp.asarray(concomitant))]
    if not callable(population):
        return probability
    if set_size > 1:
        check_increasing(population, probability)
    return jnp.asarray(population(probability))


def _blurred(key: PRNGKeyArray, probability: Array, correlation: ArrayLike) -> Array:
    """The normal score of a variable whose partner in a normal copula is at ``probability``."""
    unexplained = 1 - jnp.square(correlation)
    noise = jnp.sqrt(jnp.where(unexplained == 0, 1, unexplained)) * (unexplained != 0)
    return ndtri(probability) * correlation + noise * normal(key, probability.shape)


def _unit_at(key: PRNGKeyArray, probability: Array, scores: Array) -> Array:
    """The unit at a quantile of the scores, or any of those tied with it."""
    order = jnp.argsort(scores)
    ordered = scores[order]
    first, end = (jnp.searchsorted(ordered, ordered, side=side) for side in ("left", "right"))
    place = cell_of(probability, len(scores))
    return order[first[place] + cell_of(uniform(key, place.shape), (end - first)[place])]


def _candidates(
    key: PRNGKeyArray,
    sets: tuple[int, int],
    population: Population,
    correlation: Correlation,
    concomitant: Concomitant,
    replace: bool,
) -> tuple[Array, Array]:
    """The values of every unit that is ranked, and the scores that rank them."""
    size = sets[0] * sets[1]
    if size > _MOST_CANDIDATES:
        raise ValueError(
            f"this sample ranks {size:,} units one by one, and the limit is {_MOST_CANDIDATES:,}: "
            "draw with replacement, ranked by correlation= or by a column of the population"
        )
    unit_key, score_key, cell_key = split(key, 3)
    if callable(concomitant):
        values = simple_random(unit_key, size, population=population, replace=replace)
        scores = concomitant(score_key, values)
    else:
        column = jnp.asarray(concomitant)
        units = draw_units(unit_key, (size,), len(column), replace)
        values, scores = jnp.asarray(population)[units], column[units]
        if correlation is not None:
            ordered = jnp.sort(column)
            first, end = (jnp.searchsorted(ordered, scores, side=s) for s in ("left", "right"))
            probability = (first + (end - first) * uniform(cell_key, (size,))) / len(column)
            scores = _blurred(score_key, inside_unit_interval(probability), correlation)
    return values.reshape(*sets, *values.shape[1:]), scores.reshape(sets)
