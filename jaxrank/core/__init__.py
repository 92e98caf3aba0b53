"""The statistics, as pure functions of arrays.

They work under ``jit``, ``vmap``, ``grad`` and ``jacfwd``, and follow the dtype of their input.
Shapes and concrete values are checked, with a ``ValueError``, and traced values are not. A root
that did not converge is NaN. A zero weight is padding and changes nothing.

Each family makes a `Design` of its data, and the functions here take any design.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from jaxrank.core import _statistics
from jaxrank.core._comparison import auc, compare, compare_distributions
from jaxrank.core._design import Design
from jaxrank.core._equations import regression, solve
from jaxrank.core._influence import influence
from jaxrank.core._interval import Interval
from jaxrank.core._rows import weighted
from jaxrank.core._statistics import *  # noqa: F403
from jaxrank.core._tuples import covariance, kendall_tau, u_statistic

if TYPE_CHECKING:
    from jaxrank.core import lstats, mixture, rr, rss, sampling

__all__ = [
    "Design",
    "Interval",
    "auc",
    "compare",
    "compare_distributions",
    "covariance",
    "influence",
    "kendall_tau",
    "lstats",
    "mixture",
    "regression",
    "rr",
    "rss",
    "sampling",
    "solve",
    "u_statistic",
    "weighted",
]
__all__ += _statistics.__all__


def __getattr__(name: str) -> object:
    if name in __all__:
        return _import_module(f"jaxrank.core.{name}")
    raise AttributeError(f"module 'jaxrank.core' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
