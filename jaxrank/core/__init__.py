"""The statistics, as pure functions of arrays.

They work under ``jit``, ``vmap``, ``grad`` and ``jacfwd``, follow the dtype of their input and do
not check it. A root that did not converge is NaN. A zero weight is padding and changes nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jaxrank.core import lstats, mixture, rr, rss, sampling
    from jaxrank.core._influence import influence

__all__ = ["influence", "lstats", "mixture", "rr", "rss", "sampling"]


def __getattr__(name: str) -> object:
    if name == "influence":
        return _import_module("jaxrank.core._influence").influence
    if name in __all__:
        return _import_module(f"jaxrank.core.{name}")
    raise AttributeError(f"module 'jaxrank.core' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
