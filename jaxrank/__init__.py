"""Nonparametric inference from ranked sets, repeated measurements, randomized response, mixtures.

Everything is imported on first use, so that importing jaxrank costs nothing and changes nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from jaxrank._errors import InferenceWarning, InputError
from jaxrank._version import __version__ as __version__

if TYPE_CHECKING:
    from jaxrank import core, design, lstats, mixture, montecarlo, plot, rr, rss
    from jaxrank._engine import DistributionFit, auc, compare, compare_distributions
    from jaxrank._files import read_table
    from jaxrank._functional import influence
    from jaxrank._results import Band, Coefficients, Estimate, HypothesisTest

__all__ = [
    "Band",
    "Coefficients",
    "DistributionFit",
    "Estimate",
    "HypothesisTest",
    "InferenceWarning",
    "InputError",
    "auc",
    "compare",
    "compare_distributions",
    "core",
    "design",
    "influence",
    "lstats",
    "mixture",
    "montecarlo",
    "plot",
    "read_table",
    "rr",
    "rss",
]

_HOMES = {
    "Band": "_results",
    "Coefficients": "_results",
    "DistributionFit": "_engine",
    "Estimate": "_results",
    "HypothesisTest": "_results",
    "auc": "_engine",
    "compare": "_engine",
    "compare_distributions": "_engine",
    "influence": "_functional",
    "read_table": "_files",
}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(_import_module(f"jaxrank.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"jaxrank.{name}")
    raise AttributeError(f"module 'jaxrank' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
