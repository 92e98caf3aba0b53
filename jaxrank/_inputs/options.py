"""Checks of the arguments that follow the data: levels, probabilities, sizes and choices."""

import difflib
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._inputs.alignment import same_index
from jaxrank._inputs.arrays import floats, numbers
from jaxrank._inputs.precision import tied_to, widened, widened_shares
from jaxrank._spelling import argument


def choice(value: object, name: str, allowed: Iterable[str]) -> str:
    """One of a few words."""
    allowed = list(allowed)
    if isinstance(value, str) and value in allowed:
        return value
    close = difflib.get_close_matches(str(value).lower(), allowed, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    words = ", ".join(map(repr, allowed))
    raise InputError(f"{argument(name)} must be one of {words}, not {value!r}.{hint}")


def flag(value: object, name: str) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{argument(name)} must be True or False, not {value!r}.")
    return bool(value)


def real(value: object, name: str, least: float = -np.inf, most: float = np.inf) -> float:
    """One finite number, from ``least`` to ``most``."""
    array = numbers(value, argument(name), None)
    if array.ndim or not np.isfinite(array) or isinstance(value, bool | np.bool_):
        raise InputError(f"{argument(name)} must be one finite number, not {value!r:.60}.")
    if not least <= array <= most:
        limit = f"at least {least:,.12g}" if array < least else f"at most {most:,.12g}"
        raise InputError(f"{argument(name)} must be {limit}, not {float(array):,.12g}.")
    return float(array)


def whole(value: object, name: str, least: float = 1, most: float = np.inf) -> int:
    """One whole number, from ``least`` to ``most``."""
    number = real(value, name, least, most)
    if not number.is_integer():
        raise InputError(f"{argument(name)} must be a whole number, not {number!r}.")
    return int(number)


def seed(value: object) -> int:
    """A seed that gives the same stream with JAX's x64 flag on or off."""
    return whole(value, "seed", 0, 2**32 - 1)


def fractions(values: object, name: str, *, closed: bool = False) -> NDArray:
    """Numbers between 0 and 1, of any shape. The ends are allowed if ``closed``."""
    array = numbers(values, argument(name), None, widened_shares)
    inside = (array >= 0) & (array <= 1) if closed else (array > 0) & (array < 1)
    if not inside.all():
        bad = float(array[~inside][0])
        span = "from 0 to 1" if closed else "strictly between 0 and 1"
        hint = f" For {bad:g}%, pass {bad / 100:g}." if 1 < bad < 100 else ""
        raise InputError(f"{argument(name)} must lie {span}, not {bad:g}.{hint}")
    return array


def fraction(value: object, name: str, *, closed: bool = False) -> float:
    """One number between 0 and 1. The ends are allowed if ``closed``."""
    real(value, name)
    return float(fractions(value, name, closed=closed))


def confidence_level(value: object) -> float:
    """A confidence level such as 0.95."""
    return fraction(value, "level")


def trim(value: object) -> float:
    """The share to cut from each end of a distribution."""
    share = fraction(value, "trim", closed=True)
    if share >= 0.5:
        raise InputError(
            f"{argument('trim')} is the share cut from each end, so it must be below 0.5, not "
            f"{share:g}. The median is the quantile at 0.5."
        )
    return share


def broadcast(read: Callable[[object, str], NDArray], /, **sources: object) -> tuple[NDArray, ...]:
    """Arguments given entry for entry, or as single numbers, each checked by ``read``."""
    same_index(**sources)
    arrays = {name: read(source, name) for name, source in sources.items()}
    try:
        return np.broadcast_arrays(*arrays.values())
    except ValueError:
        shapes = " and ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise InputError(f"{shapes}: they must broadcast together.") from None


def points(values: object, name: str = "x", *, among: NDArray | None) -> NDArray:
    """Where to evaluate a curve that jumps ``among`` sorted values: any numbers but NaN."""
    given = floats(values, name)
    array = widened(given) if among is None else tied_to(given, among)
    if np.isnan(array).any():
        raise InputError(f"{name} has a missing value (NaN): a curve cannot be evaluated there.")
    return array


def threshold(value: object, name: str, among: NDArray) -> float:
    """One finite number, to be compared with some sorted values."""
    real(value, name)
    return float(points(value, name, among=among))
