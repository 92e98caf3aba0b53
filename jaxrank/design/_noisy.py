"""The search where the design moves the probabilities of discrete draws.

The mean over fixed keys is then a staircase, on which a line search stalls. Adam, and then
Newton's method, follow the unbiased slope alone.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import USUAL, Computation, compiled, to_numpy
from jaxrank.design._descent import Box, Minimum, Simplex, points_of
from jaxrank.design._objective import Draws, Simulation
from jaxrank.design._whole import BatchObjective
from jaxrank.montecarlo._choices import with_choices
from jaxrank.montecarlo._jumps import shares_draws

_STEPS, _FIRST_STEP, _LAST_STEP = 25, 0.2, 0.01  # Adam's, in the free coordinates
_ROUNDS, _LONGEST_STEP, _DIFFERENCE = 6, 0.1, 0.01
# Half steps keep a noisy curvature from throwing Newton's method to and fro. The last only looks.
_STEP_SHARES = (1, 1, 0.5, 0.5, 0)
_MOST_ERRORS, _NEAR = 3, 1e-3


def noisy_slopes(simulation: Simulation, draws: Draws, designs: NDArray) -> Computation | None:
    """A program for the slope and its covariance, if the design moves a choice's probabilities."""
    if not simulation.has_choices:
        return None
    slopes = simulation.memoized(_lowered)
    call = slopes.compile(USUAL)
    design = next((each for each in designs if call(each, *draws)[2] > 0), None)
    if design is None:
        return None
    if shares_draws(lambda key, given: simulation.loss_at_key(given["at"], key), {"at": design}):
        raise InputError(
            "objective makes two discrete draws from one key, so its slope would be wrong. Give "
            "each its own, from jax.random.split."
        )
    return slopes


def _lowered(simulation: Simulation) -> Computation:
    def sums(design: Array, draws: Draws) -> tuple[Array, ...]:
        values = simulation.losses(design, draws)
        others = (values.sum() - values) / max(len(values) - 1, 1)

        def both(design: Array, own: Draws, baseline: Array) -> tuple[Array, Array]:
            value, chosen = with_choices(simulation.loss, design, own)
            return chosen.surrogate(value, baseline), chosen.log_probability

        slopes, scores = jax.vmap(jax.jacrev(both), (None, -1, 0))(design, draws, others)
        return slopes.sum(0), slopes.T @ slopes, jnp.abs(scores).sum()

    def moments(design: Array, *draws: Array) -> tuple[Array, ...]:
        slope, square, score = simulation.mean(partial(sums, design), draws)
        return slope, (square - jnp.outer(slope, slope)) / (simulation.replicates - 1), score

    return Computation(moments, simulation.design, *simulation.examples)


def descend_noisily(
    values_at: BatchObjective,
    slopes: Computation,
    draws: Draws,
    domain: Simplex | Box,
    starts: NDArray,
) -> Minimum:
    """A short search from each start, then a close one from the best."""
    tried = np.vstack([*(_adam(slopes, domain, draws, start) for start in starts), starts])
    free = tried[np.argmin(values_at(points_of(domain, tried)))]

    def at(free: NDArray) -> tuple[NDArray, ...]:
        return to_numpy(_slope_at(slopes, domain, draws, free))

    for _ in range(_ROUNDS):
        free, converged = _newton(at, free)
        if converged:
            break
    points = np.array([domain.snapped(free, 1e-4), domain.point(free)])
    values = values_at(points)
    return Minimum(points[np.argmin(values)], float(values.min()), converged)


def _newton(at: Callable[[NDArray], tuple[NDArray, ...]], free: NDArray) -> tuple[NDArray, bool]:
    """Some steps at one curvature, and whether what is left of the slope is noise or negligible."""
    shifts = _DIFFERENCE * np.eye(len(free))
    rises = np.array([at(free + shift)[0] - at(free - shift)[0] for shift in shifts])
    if not np.isfinite(rises).all():
        return free, False
    curvatures, axes = np.linalg.eigh((rises + rises.T) / (4 * _DIFFERENCE))
    curvatures = np.maximum(np.abs(curvatures), 1e-9 * np.abs(curvatures).max() + 1e-300)
    for share in _STEP_SHARES:
        slope, covariance, chain = at(free)
        along = np.nan_to_num(slope) @ axes
        moves = np.clip(along / curvatures, -_LONGEST_STEP, _LONGEST_STEP)
        free = free - axes @ moves * share
    plain = along**2 > _MOST_ERRORS**2 * np.diagonal(axes.T @ covariance @ axes)
    left = np.abs(chain @ axes @ (moves * plain)).max()
    return free, bool(left < _NEAR and np.isfinite(slope).all())


@partial(compiled, static=(0,), long_running=True)
def _slope_at(slopes: Computation, domain: Simplex | Box, draws: Draws, free: Array) -> tuple:
    """In the free coordinates, with its covariance. Also their effect on the design, by range."""
    slope, covariance, _ = slopes(domain.point(free), *draws)
    chain = jax.jacfwd(domain.point)(free)
    spans = (
        jnp.maximum(domain.high - domain.low, 1e-300) if isinstance(domain, Box) else jnp.ones(1)
    )
    return slope @ chain, chain.T @ covariance @ chain, chain / spans[:, None]


def _adam(slopes: Computation, domain: Simplex | Box, draws: Draws, free: NDArray) -> NDArray:
    state = None
    for length in np.geomspace(_FIRST_STEP, _LAST_STEP, _STEPS):
        direction, state = _adam_direction(_slope_at(slopes, domain, draws, free)[0], state)
        free = free - length * np.asarray(direction)
    return free


@compiled
def _adam_direction(
    slope: Array, state: tuple[Array, ...] | None
) -> tuple[Array, tuple[Array, ...]]:
    import optax

    solver = optax.scale_by_adam(b1=0.5, b2=0.9, eps=1e-150)
    slope = jnp.nan_to_num(slope, posinf=0, neginf=0)
    direction, state = solver.update(
        slope, optax.ScaleByAdamState(*state) if state else solver.init(slope)
    )
    return direction, tuple(state)
