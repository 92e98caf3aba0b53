"""Compiled functions of a design, which may be of a user's own class."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from jaxrank._runtime import USUAL, Computation, compiled, to_numpy
from jaxrank.core._design import Design, covariance_of


def program(
    function: Callable[..., Any],
    static: tuple[int, ...] = (),
    *,
    long_running: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Callable[..., Any]:
    """`compiled`, with NumPy results. A user's design is traced afresh, like all their code."""
    known = compiled(function, static, long_running=long_running, options=options)

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        if not any(map(_is_users_design, args)):
            return to_numpy(known(*args))

        def of_traced(traced: dict[int, Any]) -> Any:
            return function(*(traced.get(place, given) for place, given in enumerate(args)))

        traced = {place: given for place, given in enumerate(args) if place not in static}
        return to_numpy(
            Computation(of_traced, traced).compile(USUAL if long_running else None)(traced)
        )

    return call


def _is_users_design(given: object) -> bool:
    return isinstance(given, Design) and not type(given).__module__.startswith("jaxrank.")


covariance = program(covariance_of)


@program
def points_of(design: Design) -> tuple[Any, Any, Any]:
    """The values, the weights and the size."""
    return *design.points(), design.size


@program
def effective_size(design: Design) -> Any:
    return design.effective_size


@program
def degrees_of_freedom(design: Design) -> Any:
    return design.degrees_of_freedom
