"""What a speed benchmark consists of. `benchmarks.speed` runs them."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Workload:
    """`prepare(scale)` makes the input, untimed; the others take that input and finish their work.

    `check(ours, theirs)` raises unless the answers agree. Scale 10 is ten times the size.
    """

    name: str
    prepare: Callable
    run: Callable
    baseline: Callable
    check: Callable
    numba: Callable | None = None
    released: bool = True  # whether the last release can run it
