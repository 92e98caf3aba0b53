"""Names for the library's programs that mean the same in every process."""

import sys
from typing import Any

import jax
from jax.tree_util import PyTreeDef


class _NoName(Exception):
    pass


def lasting_name(key: object) -> str | None:
    """None if any part of the key is not settled by the source of jaxrank and of JAX."""
    try:
        return _name(key)
    except _NoName:
        return None


def _name(part: Any) -> str:
    if part is None or type(part) in (bool, int, float, str):
        return repr(part)
    if isinstance(part, tuple | list):
        return f"({','.join(map(_name, part))})"
    if isinstance(part, PyTreeDef):
        return _name([part.node_data(), part.children()])
    if isinstance(part, jax.core.ShapedArray):
        return _name([part.shape, str(part.dtype), part.weak_type])
    if isinstance(part, jax.Device):
        return _name([part.platform, part.id])
    if any(part is kind for kind in (tuple, list, dict, type(None), jax.tree_util.Partial)):
        return part.__name__
    return _place_in_library(part)


def _place_in_library(part: Any) -> str:
    """A closure or a wrapper can borrow a name, so the name must lead back to the thing itself."""
    if type(part).__name__ == "_HashableCallableShim":  # how a Partial holds its function
        part = part.fun
    module, path = getattr(part, "__module__", None) or "", getattr(part, "__qualname__", "")
    member: object = sys.modules.get(module) if module.partition(".")[0] == "jaxrank" else None
    for name in path.split("."):
        member = getattr(member, name, None)
    if member is not part and getattr(member, "__wrapped__", None) is not part:
        raise _NoName
    return f"{module}.{path}"
