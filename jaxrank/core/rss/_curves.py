"""The strata's curves B(p): the probability that a stratum's unit is at most x when F(x) = p."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.numerics.arrays import MOST_UNROLLED, against, rescaled_sum
from jaxrank.numerics.checks import PROBABILITY, check_sums_to_one, shape_of
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.poisson_binomial import at_least

Probability = Float[Array, "*batch"]
Pair = tuple[Float[Array, "strata *batch"], Float[Array, "strata *batch"]]


class _Set(NamedTuple):
    """A set size, which may be traced, and the number of rows that hold its ranks."""

    size: Any
    rows: int


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Curves:
    """A ranked design's strata: ranks 1 to k of each set size in turn, or mixtures of those.

    Every method puts the strata on a new first axis.

    Attributes
    ----------
    set_sizes : tuple of int
    stages : int
        1 for ranked sets, 2 for double ranked sets, and so on.
    rank_probabilities : array of shape (strata, sum(set_sizes)), optional
        For imprecise ranks (Dümbgen and Zamanzade 2013, section 6).
    """

    set_sizes: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    stages: int = dataclasses.field(default=1, metadata={"static": True})
    rank_probabilities: Float[Array, "strata ranks"] | None = None

    @with_default_config
    def tails(self, probability: Probability) -> Pair:
        """B and 1 - B, each summed on its own (Abu-Dayyeh et al. 2002, 1.1 and 2.1)."""
        tails = self._each_set_size(lambda k: _tails(probability, k, self.stages))
        if self.rank_probabilities is None:
            return tails
        mixing = jnp.asarray(self.rank_probabilities, probability.dtype)
        return jnp.tensordot(mixing, tails[0], 1), jnp.tensordot(mixing, tails[1], 1)

    @with_default_config
    def densities(self, probability: Probability) -> Float[Array, "strata *batch"]:
        """The slope of B, taken from the smaller tail."""
        (lower, upper), (rise, fall) = _with_slope(self.tails, probability)
        return jnp.where(lower <= upper, rise, -fall)

    def _axis_lengths(self) -> dict[str, int]:
        """For `checked`. A constructor cannot check, since JAX rebuilds pytrees of anything."""
        ranks, mixing = sum(self.set_sizes), self.rank_probabilities
        if mixing is None:
            return {"strata": ranks}
        if shape_of(mixing)[1:] != (ranks,):
            raise ValueError(
                f"rank_probabilities needs a row for each stratum and a column for each of the "
                f"{ranks} ranks, but has shape {shape_of(mixing)}"
            )
        PROBABILITY.check("rank_probabilities", mixing)
        check_sums_to_one("rank_probabilities", mixing)
        return {"strata": len(mixing)}

    def _log_tails(self, probability: Probability) -> Pair:
        """log B and log(1 - B), inside (0, 1). After two stages the tails themselves underflow."""
        logs = self._each_set_size(lambda k: _log_tails(probability, k, self.stages))
        if self.rank_probabilities is None:
            return logs
        mixing = jnp.asarray(self.rank_probabilities, probability.dtype)
        lower, upper = (lax.map(partial(_log_of_mixture, tail), mixing) for tail in logs)
        return lower, upper

    def _hazards(self, probability: Probability) -> Pair:
        """p (1 - p) B' over B and over 1 - B. Their sum is p (1 - p) times the paper's w."""
        if self.stages == 1 and self.rank_probabilities is None:
            return self._each_set_size(lambda k: _reflected(_hazard, probability, k))
        lower, upper = self._log_hazards(probability)
        return jnp.exp(lower), jnp.exp(upper)

    def _log_hazards(self, probability: Probability) -> Pair:
        p = inside_unit_interval(probability)
        (lower, upper), (rise, fall) = _with_slope(self._log_tails, p)
        small = lower <= upper
        log_density = jnp.log(p * (1 - p) * jnp.where(small, rise, -fall))
        log_density += jnp.where(small, lower, upper)
        return log_density - lower, log_density - upper

    def _each_set_size(self, pair: Callable[[_Set], Pair]) -> Pair:
        lower, upper = zip(*(pair(_Set(int(k), k)) for k in self.set_sizes), strict=True)
        return jnp.concatenate(lower), jnp.concatenate(upper)

    def _largest_set(self) -> Any:
        return max(self.set_sizes)

    def _are_ranks(self) -> Array | bool:
        """Which strata are no padding."""
        return True

    def _groups(self) -> list[slice]:
        """The strata of each set size."""
        ends = [sum(self.set_sizes[: i + 1]) for i in range(len(self.set_sizes))]
        return [slice(end - k, end) for end, k in zip(ends, self.set_sizes, strict=True)]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class PaddedCurves(Curves):
    """One stage, with the set size as data, so that all up to ``set_sizes[0]`` share programs.

    The ranks past ``set_size`` repeat the last one, and must have no units.
    """

    set_size: Int[ArrayLike, ""] = 1

    def _each_set_size(self, pair: Callable[[_Set], Pair]) -> Pair:
        return pair(_Set(jnp.asarray(self.set_size), self.set_sizes[0]))

    def _largest_set(self) -> Any:
        return self.set_size

    def _are_ranks(self) -> Array | bool:
        return jnp.arange(self.set_sizes[0]) < self.set_size


def curves_of(counts: Array, stages: int, curves: Curves | None) -> Curves:
    """The given curves, or those of one set size with a rank for each count."""
    return Curves((counts.shape[-1],), stages) if curves is None else curves


def inside_unit_interval(probability: Probability) -> Probability:
    """Move 0 and 1 just inside, where logarithms and their derivatives are finite."""
    limits = jnp.finfo(probability.dtype)
    least, most = limits.tiny**0.25, 1 - limits.epsneg
    return jnp.where(probability < least, least, jnp.where(probability > most, most, probability))


def just_inside(probability: Probability) -> Probability:
    """`inside_unit_interval`, but 0 and 1 pass on their derivative, which is then one-sided."""
    inside, at_end = inside_unit_interval(probability), (probability == 0) | (probability == 1)
    return inside + jnp.where(at_end, probability - lax.stop_gradient(probability), 0)


def _log_of_mixture(logs: Array, shares: Array) -> Array:
    """`logsumexp`, but with a derivative in a share of 0."""
    log_scale, total = rescaled_sum(against(shares, logs[0]), logs)
    return log_scale + jnp.log(total)


def _with_slope(function: Callable[[Array], Pair], p: Array) -> tuple[Pair, Pair]:
    return jax.jvp(function, (p,), (jnp.ones_like(p),))


def _reflected(lower: Callable[[Array, Array, _Set], Array], p: Array, k: _Set) -> Pair:
    """A quantity of the lower tail and of the upper, as 1 - B_r(p) = B_(k+1-r)(1 - p)."""
    if not isinstance(k.size, int):
        return _reflected_rows(lower, p, k.size, k.rows)
    upper = lower(1 - p, p, k)
    # A reversal would stop XLA from fusing the unrolled rows.
    upper = jnp.stack(list(upper)[::-1]) if k.rows <= MOST_UNROLLED else upper[::-1]
    return lower(p, 1 - p, k), upper


@partial(jax.jit, static_argnums=(0, 3))
def _reflected_rows(lower: Callable[..., Array], p: Array, size: Array, rows: int) -> Pair:
    """For a traced set size. Both tails go at once, which halves what is traced."""
    sides, rank = jnp.stack([p, 1 - p]), jnp.minimum(jnp.arange(rows), size - 1)
    both = lower(sides, sides[::-1], _Set(size, rows))
    rows_of = partial(jnp.take, axis=0, mode="clip")
    return rows_of(both[:, 0], rank), rows_of(both[:, 1], size - 1 - rank)


def _reduced_tail(p: Array, q: Array, k: _Set) -> tuple[Array, Array]:
    """B_r(p) / p^r, which lies in [1, 2^k], and its first term C(k, r) q^(k - r), by Horner."""
    fixed = isinstance(k.size, int)

    def lower_rank(state: tuple[Array, Array], binomial: Array | float) -> tuple:
        tail, power = state
        term = binomial * power
        tail = term + p * tail
        return (tail, power * q if fixed else jnp.where(binomial > 0, power * q, 1)), (tail, term)

    def binomials_of(size: int) -> list[float]:
        return [float(math.comb(size, r)) for r in range(1, k.rows + 1)]

    state = (jnp.zeros_like(p), jnp.ones_like(p))
    binomials: Any = (
        binomials_of(k.size)
        if fixed
        else jnp.array(list(map(binomials_of, range(k.rows + 1))), p.dtype)[k.size]
    )
    if k.rows > MOST_UNROLLED:
        return lax.scan(lower_rank, state, jnp.asarray(binomials, p.dtype), reverse=True)[1]
    rows: list[tuple[Array, Array]] = []
    for binomial in reversed(list(binomials)):
        state, row = lower_rank(state, binomial)
        rows.insert(0, row)
    return jnp.stack([tail for tail, _ in rows]), jnp.stack([term for _, term in rows])


def _tail(p: Array, q: Array, k: _Set) -> Array:
    reduced = _reduced_tail(p, q, k)[0]
    if k.rows <= MOST_UNROLLED:
        return jnp.stack([p ** (r + 1) * row for r, row in enumerate(reduced)])
    return lax.scan(lambda power, row: (power * p, power * row), p, reduced)[1]


def _log_tail(p: Array, q: Array, k: _Set) -> Array:
    return _ranks(p, k) * jnp.log(p) + jnp.log(_reduced_tail(p, q, k)[0])


def _hazard(p: Array, q: Array, k: _Set) -> Array:
    tail, term = _reduced_tail(p, q, k)
    if k.rows <= MOST_UNROLLED:
        return jnp.stack([(r + 1) * q * term[r] / tail[r] for r in range(k.rows)])
    return _ranks(p, k) * q * (term / tail)


def _ranks(p: Array, k: _Set) -> Array:
    return against(jnp.arange(1, k.rows + 1, dtype=p.dtype), p)


def _tails(p: Array, k: _Set, stages: int) -> Pair:
    return _rank_again(_reflected(_tail, p, k), stages, logarithms=False)


def _log_tails(p: Array, k: _Set, stages: int) -> Pair:
    return _rank_again(_reflected(_log_tail, p, k), stages, logarithms=True)


def _rank_again(tails: Pair, stages: int, *, logarithms: bool) -> Pair:
    """Each further stage takes order statistics of one unit from each rank of the last."""

    def stage(tails: Pair, _: None) -> tuple[Pair, None]:
        both = at_least(jnp.stack(tails, 1), jnp.stack(tails[::-1], 1), logarithms=logarithms)
        return (both[:, 0], both[::-1, 1]), None

    return tails if stages == 1 else lax.scan(stage, tails, length=stages - 1)[0]
