"""Running a user's function: few compilations, no stale ones, and padding only where it is safe."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import Computation, cached, headline, pad, padded_size
from jaxrank.core._influence import Functional, value_and_influence

Answer = tuple[NDArray, NDArray]  # the statistic, and the influence of each point

MOST_PADDED = 8192  # past this, checking the padding would cost more than it saves
_MOST_ENTRIES = 1000
_MOST_INFLUENCES = 10**8
_JAX_ADVICE = (
    "Write it with jax.numpy, not numpy, scipy or math, and with jnp.where in place of `if` and "
    "of boolean indexing. jr.core.lstats has weighted quantiles and trimmed means."
)


@dataclass
class _Padding:
    """What is known of one function's answers when its points are padded."""

    harmless: bool | None = None


class Points(NamedTuple):
    """Unpadded, with weights that sum to 1."""

    values: NDArray
    weights: NDArray
    size: float  # the number of independent units, for the bandwidth of quantiles
    signed: bool = False


class Evaluator:
    """A user's function on one sample, lowered once for each length that it is tried at."""

    def __init__(self, functional: Functional, points: Points, name: str) -> None:
        if not callable(functional):
            raise InputError(
                f"{name} must be a function of (values, weights), not {functional!r:.60}. "
                "For the mean, pass lambda values, weights: weights @ values."
            )
        self.functional, self.points, self.name = functional, points, name
        self._lowered: dict[int, Computation] = {}

    def at(self, values: NDArray, weights: NDArray, length: int | None = None) -> Answer:
        """On any points, of which the first ``length`` are reported."""
        size = np.float64(self.points.size)
        value, curve = self.lowered(len(values)).compile()(values, weights, size)
        return np.asarray(value), np.asarray(curve)[:length]

    def lowered(self, length: int) -> Computation:
        if length not in self._lowered:
            shape = length, *self.points.values.shape[1:]
            self._lowered[length] = _lowered(self.functional, shape, self.points.signed, self.name)
        return self._lowered[length]

    def takes(self, length: int) -> bool:
        """False if the function holds an array of another length, or fails for any reason."""
        try:
            return bool(self.lowered(length))
        except InputError:
            return False

    @property
    def usual_length(self) -> int:
        length = len(self.points.values)
        return length if length > MOST_PADDED else padded_size(length)

    def evaluate(self) -> Answer:
        """The statistic and its influence, as if the function saw the points and no others.

        Padding repeats a real value with zero weight. It is trusted once the function has given the
        same answer without it, and then only while two different fillings agree.
        """
        values, weights = self.points[:2]
        if len(values) == self.usual_length or not self.takes(self.usual_length):
            return self.at(values, weights)
        code = getattr(self.functional, "__code__", type(self.functional))
        padding = cached((code, self.lowered(self.usual_length).identity), _Padding)
        if padding.harmless is False:
            return self.at(values, weights)
        present = values[weights != 0]
        first = present.reshape(len(present), -1)[:, 0]
        answer, other = (
            self.at(pad(values, fill=fill), pad(weights), len(values))
            for fill in (present[first.argmax()], present[first.argmin()])
        )
        if not _agree(answer, other):
            return self.at(values, weights)
        if padding.harmless is None:
            exact = self.at(values, weights)
            if not _agree(answer, exact):
                padding.harmless = False
                return exact
            if np.ptp(exact[1], axis=0).all():  # a flat curve would agree whatever the padding did
                padding.harmless = True
        return answer


def _agree(one: Answer, other: Answer) -> bool:
    if one[0].shape != other[0].shape or not all(np.isfinite(a).all() for a in (*one, *other)):
        return False
    slack = 1e-11 * np.abs(one[1]).max(axis=0)
    return all(np.allclose(a, b, rtol=1e-11, atol=slack) for a, b in zip(one, other, strict=True))


def _lowered(
    functional: Functional, shape: tuple[int, ...], signed: bool, name: str
) -> Computation:
    def statistic(*points: jax.Array) -> jax.Array:
        returned = _as_statistic(functional(*points), name)
        _check_size(returned.size, shape[0], name)
        return returned

    inputs = [jax.ShapeDtypeStruct(each, float) for each in (shape, shape[:1], ())]
    try:
        return Computation(partial(value_and_influence, statistic, signed=signed), *inputs)
    except (InputError, jax.errors.UnexpectedTracerError):
        raise
    except Exception as error:
        reason = headline(error)
        advice = (
            _JAX_ADVICE
            if isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError)
            else "It must be a function that JAX can differentiate in the weights."
        )
        if isinstance(error, TypeError) and "missing 1 required positional" in reason:
            advice = "A function of three arguments needs covariates=True."
        raise InputError(f"{name} failed with {type(error).__name__}: {reason}. {advice}") from None


def _as_statistic(returned: Any, name: str) -> jax.Array:
    try:
        statistic = None if returned is None else jnp.asarray(returned)
    except (TypeError, ValueError):
        statistic = None
    if statistic is None or jnp.iscomplexobj(statistic) or statistic.ndim > 1 or not statistic.size:
        kind = type(returned).__name__ if statistic is None else jax.typeof(statistic).str_short()
        raise InputError(f"{name} must return a real number or a vector of them, not {kind}.")
    return statistic


def _check_size(entries: int, length: int, name: str) -> None:
    if entries > _MOST_ENTRIES or entries * length > _MOST_INFLUENCES:
        raise InputError(
            f"{name} returns {entries:,} numbers for {length:,} points, past the limit of "
            f"{_MOST_ENTRIES:,} numbers and {_MOST_INFLUENCES:,} influences. Sum over the points, "
            "or compute fewer entries at a time."
        )
