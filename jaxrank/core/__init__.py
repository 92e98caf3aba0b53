"""The statistics, as pure functions of arrays.

They work under ``jit``, ``vmap``, ``grad`` and ``jacfwd``, and follow the dtype of their input.
Shapes and concrete values are checked, with a ``ValueError``, and traced values are not. A root
that did not converge is NaN. A zero weight is padding and changes nothing.

Each family makes a `Design` of its data, and the functions here take any design.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from jaxrank.core._comparison import auc, compare, compare_distributions
from jaxrank.core._design import Design
from jaxrank.core._equations import regression, solve
from jaxrank.core._influence import influence
from jaxrank.core._interval import Interval
from jaxrank.core._rows import weighted
from jaxrank.core._statistics import (
    band,
    functional,
    interquartile_range,
    l_statistic,
    mean,
    proportion,
    quantile,
    tolerance_interval,
    trimmed_mean,
    variance,
    winsorized_mean,
)
from jaxrank.core._tuples import covariance, kendall_tau, u_statistic

if TYPE_CHECKING:
    from jaxrank.core import lstats, mixture, rr, rss, sampling

__all__ = [
    "Design",
    "Interval",
    "auc",
    "band",
    "compare",
    "compare_distributions",
    "covariance",
    "functional",
    "influence",
    "interquartile_range",
    "kendall_tau",
    "l_statistic",
    "lstats",
    "mean",
    "mixture",
    "proportion",
    "quantile",
    "regression",
    "rr",
    "rss",
    "sampling",
    "solve",
    "tolerance_interval",
    "trimmed_mean",
    "u_statistic",
    "variance",
    "weighted",
    "winsorized_mean",
]


def __getattr__(name: str) -> object:
    if name in __all__:
        return _import_module(f"jaxrank.core.{name}")
    raise AttributeError(f"module 'jaxrank.core' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
