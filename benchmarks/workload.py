"""What a speed benchmark consists of. `benchmarks.speed` runs them."""

import functools
import importlib.util
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).parents[2] / "shared"
BASELINES = Path(os.environ.get("JAXRANK_BASELINES", SHARED / "baselines.py"))
DATA = Path(os.environ.get("JAXRANK_DATA", SHARED / "data"))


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


@functools.cache
def baselines():
    """The NumPy/SciPy yardsticks, which are kept outside the project."""
    if not BASELINES.exists():
        raise FileNotFoundError("no baselines.py: set JAXRANK_BASELINES to its path")
    spec = importlib.util.spec_from_file_location("baselines", BASELINES)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
