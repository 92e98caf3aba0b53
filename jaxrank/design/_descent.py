"""Continuous optima: optax's L-BFGS from several starts, over a simplex or a box.

The search is unconstrained, in free coordinates: shares are squares and bounded values are squared
sines. An optimum on the boundary is then an ordinary minimum, which softmax or a sigmoid would push
off to infinity.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial
from numpy.typing import NDArray

from jaxrank._runtime import compiled, in_parallel

_RANDOM_CANDIDATES = 255

_ROUNDS, _STEPS, _EXPLORING_STEPS = 8, 250, 60
_FLAT_SLOPE = 1e-9  # a search ends here, or where rounding stops its progress
_CONVERGED_SLOPE = 1e-4
_CONVERGED_PROGRESS = 1e-5  # over a whole round; a sharp maximum leaves the slope ragged
_BATCH = 64
_POLISHED = 3
# A soft maximum of m values exceeds the true one by at most log(m) / sharpness.
_SHARPNESS = (300.0, 3e3, 3e4)


class Simplex(NamedTuple):
    """Shares that sum to 1, each at least its floor."""

    floor: NDArray

    def point(self, free: Any) -> Any:
        return self.floor + (1 - self.floor.sum()) * free**2 / (free**2).sum()

    def free(self, point: NDArray) -> NDArray:
        # Exactly on the boundary the slope is zero, and a search would never leave it.
        return np.sqrt((point - self.floor) / max(1 - self.floor.sum(), 1e-300) + 1e-6)

    def candidates(self, random: np.random.Generator) -> NDArray:
        """The centre, the corners, and random points of which many lie near a face."""
        size = len(self.floor)
        shapes = np.geomspace(0.3 / size, 3, _RANDOM_CANDIDATES)[:, None]
        masses = random.gamma(shapes, size=(_RANDOM_CANDIDATES, size)) + 1e-300
        shares = np.vstack([np.full(size, 1 / size), np.eye(size), masses])
        return np.sqrt(shares / shares.sum(axis=1, keepdims=True) + 1e-4 / size)

    def snapped(self, free: NDArray, within: float = 1e-9) -> NDArray:
        return self.point(np.where(free**2 < within * (free @ free), 0, free))


class OpenSimplex(Simplex):
    """Softmax shares, for an optimum known to be inside, whose shares may span many magnitudes."""

    def point(self, free: Any) -> Any:
        masses = (np if isinstance(free, np.ndarray) else jnp).exp(free - free.max())
        return self.floor + (1 - self.floor.sum()) * masses / masses.sum()

    def snapped(self, free: NDArray, within: float = np.exp(-14)) -> NDArray:
        return self.point(np.where(free < free.max() + np.log(within), -np.inf, free))


class Box(NamedTuple):
    """Values between bounds."""

    low: NDArray
    high: NDArray

    def point(self, free: Any) -> Any:
        sine = np.sin(free) if isinstance(free, np.ndarray) else jnp.sin(free)
        return self.low + (self.high - self.low) * sine**2

    def free(self, point: NDArray) -> NDArray:
        share = (point - self.low) / np.maximum(self.high - self.low, 1e-300)
        return np.arcsin(np.sqrt(np.clip(share, 1e-6, 1 - 1e-6)))

    def candidates(self, random: np.random.Generator) -> NDArray:
        """The centre, and random points."""
        size = len(self.low)
        spread = random.uniform(0.01, np.pi / 2 - 0.01, (_RANDOM_CANDIDATES, size))
        return np.vstack([np.full(size, np.pi / 4), spread])

    def snapped(self, free: NDArray, within: float = 1e-12) -> NDArray:
        inside = np.where(np.sin(free) ** 2 < within, self.low, self.point(free))
        return np.where(np.cos(free) ** 2 < within, self.high, inside)


def points_of(domain: Simplex | Box, free: NDArray) -> NDArray:
    """The point for each row of free coordinates."""
    return np.array([domain.point(row) for row in free])


class Minimum(NamedTuple):
    point: NDArray
    value: float
    converged: bool


def evaluate(objective: Callable[[Array], Array], points: NDArray) -> NDArray:
    """The objective at each row, or its largest entry there."""
    return in_batches(partial(_evaluate, objective), _BATCH, points)


def in_batches(of_batch: Callable[[NDArray], Array], batch: int, points: NDArray) -> NDArray:
    """A value for each row, from a function of so many rows. NaN counts as infinite."""
    points = np.asarray(points, float)
    padded = np.vstack([points, np.repeat(points[:1], -len(points) % batch, axis=0)])
    parts = list(map(of_batch, padded.reshape(-1, batch, points.shape[1])))
    values = np.concatenate(parts)[: len(points)]
    return np.where(np.isnan(values), np.inf, values)


def minimize_variance(
    variance: Callable[[Array], Array], domain: Simplex | Box, *, starts: int, worst: bool = False
) -> list[Minimum]:
    """Local minima of a positive function, best first. With ``worst``, of its largest entry."""
    random = np.random.default_rng(0)
    losses = [
        Partial(_soft_log_maximum, variance, sharpness)
        for sharpness in (_SHARPNESS if worst else [1.0])
    ]
    free, values_at = domain.candidates(random), partial(evaluate, variance)
    if starts == 1:
        return descend(values_at, losses, domain, free[:1])
    free = free[choose_starts(values_at(points_of(domain, free)), starts)]
    if starts > _POLISHED:
        free = _explore(losses[0], domain, free, random)[: 1 + starts // 10]
    return descend(values_at, losses, domain, free)


def _explore(
    loss: Partial, domain: Simplex | Box, starts: NDArray, random: np.random.Generator
) -> NDArray:
    """Short searches from each start, then from shaken copies of the best: their best few ends."""
    ends: dict[float, NDArray] = {}

    def search(start: NDArray) -> None:
        free, value, *_ = map(np.asarray, _lbfgs(loss, domain, start, _EXPLORING_STEPS))
        ends.setdefault(round(float(value), 4), free)  # equal values mark one minimum

    for start in starts:
        search(start)
    for _ in starts:
        best = np.abs(ends[random.choice(sorted(ends)[:_POLISHED])])
        # Neighbouring ranks can stand in for each other, so shift a stretch of them by one.
        first, last = np.sort(random.choice(len(best) + 1, 2, replace=False))
        best[first:last] = np.roll(best[first:last], random.choice([-1, 1]))
        search(best + 0.1 * best.max() * random.random(len(best)))
    return np.array([ends[value] for value in sorted(ends)[:_POLISHED]])


def choose_starts(values: NDArray, starts: int) -> NDArray:
    """The first candidate, then the best ones, then others spread over the whole ranking."""
    order = 1 + np.argsort(values[1:], kind="stable")
    order = order[np.isfinite(values[order])]
    best, rest = order[: starts // 2], order[starts // 2 :]
    return np.r_[0, best, rest[:: max(1, 2 * len(rest) // starts)]][:starts]


def descend(
    values_at: Callable[[NDArray], NDArray],
    losses: list[Partial],
    domain: Simplex | Box,
    starts: NDArray,
    threads: bool = True,
) -> list[Minimum]:
    """Follow each loss in turn from each start. The results are ranked by ``values_at``."""

    def search(free: NDArray) -> tuple[NDArray, bool]:
        for loss in losses:
            free, converged = _follow(loss, domain, free)
        return np.array([domain.snapped(free), domain.point(free)]), converged

    ends = list(in_parallel(search, list(starts), len(starts) if threads else 1))
    pairs, minima = values_at(np.vstack([points for points, _ in ends])).reshape(-1, 2), []
    for (points, converged), values in zip(ends, pairs, strict=True):
        better = int(values[0] > values[1] + 1e-12 * abs(values[1]))
        minima.append(Minimum(points[better], float(values[better]), converged))
    # Among ties, prefer a search that converged, and then the earlier start: the centre.
    least = min(minimum.value for minimum in minima)
    tied = least + 1e-9 * abs(least)
    return sorted(minima, key=lambda minimum: (max(minimum.value, tied), not minimum.converged))


def _follow(loss: Partial, domain: Simplex | Box, free: NDArray) -> tuple[NDArray, bool]:
    before = np.inf
    for _ in range(_ROUNDS):
        free, value, slope, steps = map(np.asarray, _lbfgs(loss, domain, free, _STEPS))
        if slope < _CONVERGED_SLOPE:
            return free, True
        if not before - value > _CONVERGED_PROGRESS:
            # A few steps and no progress mean a kink. Many mean a narrow valley's floor.
            return free, bool(steps == _STEPS)
        before = float(value)
    return free, False


def _soft_log_maximum(variance: Callable[[Array], Array], sharpness: float, point: Array) -> Array:
    logarithms = jnp.log(jnp.maximum(variance(point), 1e-300))
    return jax.nn.logsumexp(sharpness * logarithms) / sharpness


@compiled
def _evaluate(objective: Callable[[Array], Array], points: Array) -> Array:
    return jax.vmap(lambda point: jnp.max(objective(point)))(points)


@compiled
def _lbfgs(loss: Partial, domain: Simplex | Box, start: Array, most_steps: int) -> tuple:
    """Where the search ends, the loss and the slope there, and the steps taken."""
    import optax

    # Jitted so that it is traced once, though the line search calls it in several places.
    @jax.jit
    def value_of(free: Array) -> Array:
        value = loss(domain.point(free))
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    solver = optax.lbfgs(memory_size=20)

    def advance(carried: tuple) -> tuple:
        free, state, value, slope, _, steps = carried
        updates, state = solver.update(
            slope, state, free, value=value, grad=slope, value_fn=value_of
        )
        reached, new_slope = (optax.tree.get(state, name) for name in ("value", "grad"))
        improved = reached < value
        free, value, slope = (
            jnp.where(improved, new, old)
            for new, old in ((free + updates, free), (reached, value), (new_slope, slope))
        )
        return free, state, value, slope, improved, steps + 1

    def unfinished(carried: tuple) -> Array:
        *_, slope, improved, steps = carried
        return improved & (jnp.linalg.norm(slope) > _FLAT_SLOPE) & (steps < most_steps)

    first = (start, solver.init(start), *jax.value_and_grad(value_of)(start), True, 0)
    free, _, value, slope, _, steps = lax.while_loop(unfinished, advance, first)
    return free, value, jnp.linalg.norm(slope), steps
