"""Finding where the replicates' derivatives would miss part of how their mean moves.

With the key and the samplers' choices held, a replicate must be continuous in its arguments.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxrank._runtime import USUAL, Computation
from jaxrank.montecarlo._choices import with_choices
from jaxrank.montecarlo._trial import any_key, replicate_key

Replicate = Callable[[Array, Mapping[str, Any]], Array]  # of a key and the arguments

_AXIS, _BATCH, _MOST_PROBES = "held", 32, 8192
_DISTANCES = 0.1 / 4.0 ** np.array([0, 0, 0, 0, 1, 1, 2, 4])  # relative to a probe's scale
_NUDGE, _LEAST_JUMP = 1e-6, 1e-5  # relative to the argument, and to the output's spread
_HALVINGS, _BROAD_HALVINGS = 40, 5


class _Ends(NamedTuple):
    """Of each probe: how far it has gone, and the output's entries and their slopes there."""

    place: NDArray
    value: NDArray
    slope: NDArray

    def select(self, rows: NDArray) -> "_Ends":
        return _Ends(*(part[rows] for part in self))

    def unless(self, replaced: NDArray, other: "_Ends") -> "_Ends":
        return _Ends(*(np.where(replaced, new, old) for old, new in zip(self, other, strict=True)))

    def unexplained(self, other: "_Ends") -> NDArray:
        """The change on the way to ``other`` that the slopes do not account for."""
        explained = (self.slope + other.slope) / 2 * (other.place - self.place)
        return np.nan_to_num(np.abs(other.value - self.value - explained), nan=0, posinf=0)


Along = Callable[[NDArray, NDArray], _Ends]  # from some probes, and how far each goes


def obstacle(replicate: Replicate, arguments: Mapping[str, Any], name: str, probes: int) -> str:
    """Why the output cannot be differentiated in this argument, or nothing."""
    if not _moves_with(replicate, arguments, name):
        return ""
    with np.errstate(all="ignore"):
        probed = _Probes(_prober(replicate, arguments, name), np.ravel(arguments[name]), probes)
        if probed.only_steps():
            return f"depends on {name} only through steps, as coverage does"
        if probed.jump():
            return (
                f"jumps as {name} changes, as comparisons, ranks and discrete draws from outside "
                "jr.core.sampling do"
            )
        if probed.stray():
            return (
                f"does not move with {name} as its slope says, as at the end of a range or past a "
                "stop_gradient"
            )
    return ""


class _Probes:
    """Replicates that each move one of an argument's entries, by a random distance."""

    def __init__(self, along: Along, point: NDArray, count: int) -> None:
        self.along, self.size, self.rng = along, len(point), np.random.default_rng(0)
        self.every = np.arange(max(count, min(_BATCH * self.size, _MOST_PROBES), self.size))
        count, self.origins = len(self.every), point[self.every % self.size]
        self.start = along(self.every, np.zeros(count))
        values, slopes = map(np.ma.masked_invalid, (self.start.value, self.start.slope))
        signs, scales = self.rng.choice([-1, 1], count), np.abs(self.origins) + (self.origins == 0)
        self.near = signs * scales
        # A small argument says nothing of the scale on which the output changes.
        natural = np.ma.filled((values.std(0) / np.ma.sqrt((slopes**2).mean(0))).min(), 0)
        wide = self._either(np.maximum(scales, 1), np.clip(natural, scales, 1e6 * (scales + 1)))
        self.outwards = np.where(self.origins == 0, signs, np.sign(self.origins)) * wide
        distances = self.rng.choice(_DISTANCES, count) * self.rng.uniform(0.5, 1, count)
        self.end = along(self.every, self._either(self.near, self.outwards) * distances)
        self.largest = np.ma.filled(abs(values).max(0), 0)
        changes = values.std(0) + abs(slopes * scales[:, None]).mean(0) / 100
        self.spread = np.ma.filled(changes, 0) + 1e-3 * self.largest + np.finfo(float).tiny

    def only_steps(self) -> bool:
        """Whether there is no slope at all, or an entry of the output changes with none."""
        flat = ~(self._sloped(self.start) | self._sloped(self.end))
        if flat.all() or not flat.any():
            return bool(flat.all())
        shares = self.rng.uniform(0.1, 0.99, len(self.every))
        far = self.along(self.every, self._either(-self.origins, 5 * self.outwards) * shares)
        changed = _by_entry(np.abs(far.value - self.start.value) > 0, self.size)
        return bool((changed & flat & ~self._sloped(far)).any())

    def jump(self) -> bool:
        rows, places = _jumps(self.along, self.start, self.end, self.spread)
        # Further off, a jump that replicates share is a pole or a switch, and does no harm here.
        shared = np.isclose(places, places[:, None], rtol=1e-6, atol=0).sum(axis=1) > 1
        return bool((~shared | (np.abs(places) < _DISTANCES[0] * np.abs(self.near[rows]))).any())

    def stray(self) -> bool:
        """Whether a quarter of an entry's probes leave their slope at once."""
        nudged, entries = self.along(self.every, _NUDGE * self.near), self.every % self.size
        rounding = 1e-11 * self.largest + 1e-3 * _NUDGE * self.spread
        allowed = 0.01 * np.abs(nudged.value - self.start.value) + rounding
        astray = (self.start.unexplained(nudged) > allowed).any(axis=1)
        return bool((np.bincount(entries, astray) > np.bincount(entries) / 4).any())

    def _sloped(self, ends: _Ends) -> NDArray:
        return _by_entry(np.nan_to_num(ends.slope) != 0, self.size)

    def _either(self, one: NDArray, other: NDArray) -> NDArray:
        return np.where(self.rng.random(len(one)) < 0.5, one, other)


def _by_entry(flags: NDArray, size: int) -> NDArray:
    """Whether any probe of each of the argument's entries flags each of the output's."""
    return np.array([flags[entry::size].any(axis=0) for entry in range(size)])


def shares_draws(replicate: Replicate, arguments: Mapping[str, Any]) -> bool:
    """Whether two choices come from one random number, and so are not independent."""

    def draws(seed: Array, arguments: Mapping[str, Any]) -> Array:
        return with_choices(replicate, replicate_key(seed, 0), arguments)[1].draws

    given = np.uint32(0), dict(arguments)
    uniforms = np.asarray(Computation(draws, *given).compile()(*given))
    return len(np.unique(uniforms)) < len(uniforms)


def _held(replicate: Replicate, arguments: Mapping, name: str, key: Array, value: Array) -> Array:
    """For a vmap over values of one argument: the output, with the choices made at the first."""

    def first(choices: Array) -> Array:
        return lax.psum(jnp.where(lax.axis_index(_AXIS) == 0, choices, 0), _AXIS)

    return with_choices(replicate, key, {**arguments, name: value}, hold=first)[0]


def _moves_with(replicate: Replicate, arguments: Mapping[str, Any], name: str) -> bool:
    """Other than through the choices. If it does not, vmap leaves the output unbatched."""
    unbatched = jax.vmap(partial(_held, replicate, arguments, name), (None, 0), None, _AXIS)
    try:
        jax.eval_shape(unbatched, any_key(), np.stack([arguments[name]] * 2))
    except ValueError:
        return True
    return False


def _prober(replicate: Replicate, arguments: Mapping[str, Any], name: str) -> Along:
    """Each probe has a key of its own, and they take turns at moving the argument's entries."""

    def probe(arguments: Mapping, index: Array, place: Array) -> tuple[Array, Array]:
        origin = arguments[name]
        own = (jnp.arange(origin.size) == index % origin.size).reshape(origin.shape)
        pair = jax.vmap(partial(_held, replicate, arguments, name), (None, 0), 0, _AXIS)

        def output(place: Array) -> tuple[Array, Array]:
            values = jnp.stack([origin, origin + place * own])
            moved = pair(replicate_key(0, index), values)[1].ravel()
            return moved, moved

        slope, value = jacobian(output, place)
        return value, slope

    examples = dict(arguments), np.zeros(_BATCH, np.uint32), np.zeros(_BATCH)
    call = Computation(jax.vmap(probe, (None, 0, 0)), *examples).compile(USUAL)

    def along(rows: NDArray, places: NDArray) -> _Ends:
        padded = np.resize(np.arange(len(rows)), (-(-len(rows) // _BATCH), _BATCH))
        parts = [call(examples[0], rows[some].astype(np.uint32), places[some]) for some in padded]
        values, slopes = (np.concatenate(part)[: len(rows)] for part in zip(*parts, strict=True))
        return _Ends(places[:, None], values, slopes)

    return along


def jacobian(function: Callable[[Any], tuple[Any, Any]], point: Any) -> tuple[Any, Any]:
    """Of the first result, beside the second. Forward, unless a rule allows only the reverse."""
    try:
        return jax.jacfwd(function, has_aux=True)(point)
    except TypeError as error:
        if "custom_vjp" not in str(error):
            raise
        return jax.jacrev(function, has_aux=True)(point)


def _jumps(along: Along, low: _Ends, high: _Ends, spread: NDArray) -> tuple[NDArray, NDArray]:
    """Some probes that cross a jump, and where.

    Each range is halved. What curves and kinks leave unexplained shrinks, and a jump stays.
    """

    def gap(low: _Ends, high: _Ends) -> NDArray:
        return (low.unexplained(high) / spread).max(axis=1)

    rows = np.arange(len(low.place))
    for step in range(_HALVINGS):
        gaps = gap(low, high)
        kept = np.argsort(-gaps)[: (gaps > _LEAST_JUMP).sum()]
        kept = kept if step < _BROAD_HALVINGS else kept[:_BATCH]
        if not len(kept):
            return rows[:0], np.zeros(0)
        rows, low, high = rows[kept], low.select(kept), high.select(kept)
        middle = along(rows, (low.place + high.place)[:, 0] / 2)
        lower = (gap(low, middle) >= gap(middle, high))[:, None]
        low, high = low.unless(~lower, middle), high.unless(lower, middle)
    return rows, low.place[:, 0]
