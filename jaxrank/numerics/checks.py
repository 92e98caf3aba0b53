"""Checks of what is known when a function is traced: its arguments' shapes and concrete values.

They run in NumPy, so they add nothing to a program. Traced values and NaN pass.
"""

import functools
import inspect
import math
import typing
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import numpy as np

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# Finite differences and optimisers step just outside a domain, and printed tables are rounded.
STEP = 1e-3
_ROUNDING, _ROUNDED_SUM = 1e-6, 0.011


class Domain(NamedTuple):
    """The numbers from ``low`` to ``high``, and those within ``slack`` of them."""

    low: float
    high: float = math.inf
    slack: float = 0.0
    whole: bool = False
    remedy: str = ""

    def check(self, name: str, value: object) -> None:
        for numbers in _concrete_parts(value):
            outside = (numbers < self.low - self.slack) | (numbers > self.high + self.slack)
            if self.whole and numbers.dtype.kind == "f":
                outside |= np.floor(numbers) < numbers
            if outside.any():
                raise ValueError(self._refusal(name, numbers[outside][0], numbers.ndim > 0))

    def _refusal(self, name: str, number: float, several: bool) -> str:
        kind = "a whole number" if self.whole else "a number"
        end = "up" if self.high == math.inf else f"to {self.high:.10g}"
        remedy = self.remedy
        if not self.whole and self.high <= 1 and 2 <= number <= 100 * self.high:
            remedy = f"for {number:g}%, pass {number / 100:g}"
        subject = f"each entry of {name}" if several else name
        refusal = f"{subject} must be {kind} from {self.low:g} {end}, not {number:.7g}"
        return f"{refusal}: {remedy}" if remedy else refusal


PROBABILITY = Domain(0, 1, STEP)
ESTIMATED_PROBABILITY = Domain(0, 1, 0.5)  # an unbiased estimate can leave [0, 1]
NONNEGATIVE = Domain(0, slack=STEP)

# An argument of one of these names has this domain, in every function that is `checked`.
DOMAINS: dict[str, Domain] = {
    **dict.fromkeys(("level", "content", "lower_share"), Domain(0, 1, _ROUNDING)),
    **dict.fromkeys(("probability", "probabilities", "chances", "laws"), PROBABILITY),
    **dict.fromkeys(("share", "truthful", "prevalence"), PROBABILITY),
    **dict.fromkeys(("rate", "shares", "prevalences"), ESTIMATED_PROBABILITY),
    **dict.fromkeys(("size", "sizes", "counts", "allocation", "population_size"), NONNEGATIVE),
    **dict.fromkeys(("variance", "variances", "degrees_of_freedom"), NONNEGATIVE),
    **dict.fromkeys(
        ("between", "within", "bandwidth"), NONNEGATIVE._replace(remedy="it is a scale")
    ),
    **dict.fromkeys(
        ("set_size", "subject_count", "degree", "replicates", "cells"), Domain(1, whole=True)
    ),
    **dict.fromkeys(("stages", "reference_stages"), Domain(0, whole=True)),
    "rounds": Domain(2, whole=True),
    "trim": Domain(0, 0.5, STEP, remedy="it is the proportion cut from each tail"),
    "correlation": Domain(-1, 1, _ROUNDING, remedy="1 is perfect ranking, and 0 random"),
}
_BROADCAST_AXES = {"terms"}  # one coefficient may serve all of an L-statistic's quantiles


def checked(
    *rules: Callable[..., None], **domains: Domain
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Check each call's arguments. It must lie outside ``jax.jit``, which hides their values.

    - An argument lies in the domain of its name, which is given here or else in `DOMAINS`.
    - Axes that have one name in the annotations have one length. An argument that is no array may
      give lengths too, from a method ``_axis_lengths``.
    - Each rule is called with the arguments that its own parameters name.
    """

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        parameters = inspect.signature(function).parameters
        own_domains = {name: d for name, d in (DOMAINS | domains).items() if name in parameters}
        axes = _shared_axes(parameters)
        if not (own_domains or axes or rules):
            return function
        positional = [name for name, p in parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
        defaults = {name: p.default for name, p in parameters.items() if p.default is not p.empty}
        needs = [(rule, tuple(inspect.signature(rule).parameters)) for rule in rules]

        @functools.wraps(function)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            given = dict(zip(positional, args, strict=False)) | kwargs
            for name, domain in own_domains.items():
                domain.check(name, given.get(name))
            _check_axes(axes, given)
            given = defaults | given
            for rule, names in needs:
                if all(name in given for name in names):  # or else the call says what is missing
                    rule(*(given[name] for name in names))
            return function(*args, **kwargs)

        return call

    return decorate


def known(value: object) -> np.ndarray | None:
    """An array of real numbers in NumPy, or None if it is traced or is anything else."""
    if value is None or isinstance(value, jax.core.Tracer | str):
        return None
    if isinstance(value, jax.Array):
        if not value.is_fully_addressable or not jax.dtypes.issubdtype(value.dtype, np.number):
            return None
        with jax.transfer_guard("allow"):
            value = np.asarray(value)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):  # a list that holds tracers, or is ragged
        return None
    return array if array.dtype.kind in "biuf" else None


def shape_of(value: Any) -> tuple[int, ...]:
    """`numpy.shape`, also of lists that hold tracers."""
    if isinstance(value, list | tuple):
        return (len(value), *shape_of(value[0])) if value else (0,)
    return np.shape(value)


def check_length(name: str, value: object, length: int, of_what: str) -> None:
    """A vector with an entry for each of ``length`` things. A number counts as one entry."""
    if value is not None and (shape_of(value) or (1,)) != (length,):
        raise ValueError(
            f"{name} needs one entry for each of the {length} {of_what}, but has shape "
            f"{shape_of(value)}"
        )


def check_labels(name: str, value: object, count: int, weights: object = None) -> None:
    """Numbers from 0 and below ``count``, in the rows that are known to be no padding."""
    labels, used = known(value), np.True_ if weights is None else known(weights)
    if labels is not None and used is not None and used.shape in ((), labels.shape):
        domain = Domain(0, count - 1, whole=True, remedy="number them from 0")
        domain.check(name, labels[used != 0] if used.ndim else labels)


def check_sums_to_one(name: str, value: object, axis: int = -1) -> None:
    """Along its rows, or with ``axis=-2`` its columns."""
    probabilities = known(value)
    if probabilities is None or probabilities.ndim < -axis:
        return
    sums = np.atleast_1d(probabilities.sum(axis))
    if (wrong := np.abs(sums - 1) > _ROUNDED_SUM).any():
        part = "" if probabilities.ndim == 1 else f"each {'row' if axis == -1 else 'column'} of "
        raise ValueError(
            f"{part}{name} must sum to 1, not {sums[wrong][0]:.4g}: give the probability of every "
            "outcome"
        )


def _concrete_parts(value: object) -> Iterator[np.ndarray]:
    if (array := known(value)) is not None:
        yield array
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _concrete_parts(part)


def _shared_axes(parameters: Mapping[str, inspect.Parameter]) -> dict[str, list[str]]:
    """The names of each argument's axes, if another axis or argument can give one its length."""
    axes: dict[str, list[str]] = {}
    uses = Counter[str]()
    for name, parameter in parameters.items():
        for kind in typing.get_args(parameter.annotation) or [parameter.annotation]:
            if hasattr(kind, "_axis_lengths"):
                axes[name] = []
            elif getattr(kind, "dim_str", "") and parameter.kind != parameter.VAR_POSITIONAL:
                axes[name] = kind.dim_str.split()
        uses.update(
            axis.lstrip("#") for axis in axes.get(name, ()) if axis.lstrip("#")[0].isalpha()
        )
    least = 1 if [] in axes.values() else 2
    return {
        name: own
        for name, own in axes.items()
        if not own or any(uses[axis.lstrip("#")] >= least for axis in own)
    }


def _check_axes(axes: Mapping[str, list[str]], given: Mapping[str, Any]) -> None:
    first: dict[str, tuple[str, int]] = {}
    for name, own in axes.items():
        value = given.get(name)
        if value is None or isinstance(value, str):
            continue
        for axis, length in _lengths(name, own, value):
            source, expected = first.setdefault(axis, (name, length))
            if length != expected:
                raise ValueError(
                    f"{name} needs one entry for each of the {expected} "
                    f"{_in_words(axis)} of {source}, but has {length}"
                )


def _lengths(name: str, axes: list[str], value: Any) -> list[tuple[str, int]]:
    """Those of the named axes. A "*batch" or "..." stands for any number of others."""
    if not axes:
        return list(getattr(value, "_axis_lengths", dict)().items())
    shape = shape_of(value)
    if math.prod(shape) == 1 and (axes[0] in _BROADCAST_AXES or axes[0][0] == "#"):
        return []
    fixed = [axis for axis in axes if axis[0] not in "*."]
    start = next((i for i, axis in enumerate(axes) if axis[0] in "*."), None)
    kept = shape
    if start is not None and len(shape) > len(fixed):
        kept = shape[:start] + shape[start + len(shape) - len(fixed) :]
    if len(kept) != len(fixed):
        wanted = "one entry for each of the {}, in a vector" if len(axes) == 1 else "the axes ({})"
        names = ", ".join(_in_words(axis) for axis in axes)
        raise ValueError(f"{name} needs {wanted.format(names)}, but has shape {shape}")
    return [(axis.lstrip("#"), length) for axis, length in zip(fixed, kept, strict=True)]


def _in_words(axis: str) -> str:
    return "rows" if axis == "n" else axis.lstrip("#")
