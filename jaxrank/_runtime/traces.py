"""Reading what JAX traced: knowing it again without lowering it, and running it in parts."""

import functools
import hashlib
import types
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var

from jaxrank.numerics.batching import RULE_PREFIX
from jaxrank.numerics.modes import OWN_PREFIX

_WITH_RULES = ("custom_jvp_call", "custom_vjp_call")


class _Opaque(Exception):
    """The trace holds Python, whose effect it does not show."""


class _Fingerprint:
    """A long tuple, hashed once. It lasts if it holds no array that its owner could change."""

    def __init__(self, parts: tuple, lasting: bool) -> None:
        self.parts, self.lasting, self._hash = parts, lasting, hash(parts)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, _Fingerprint) and self.parts == other.parts)


# JAX keeps the traces of the core's own jitted functions, which are most of any trace.
_known: WeakKeyDictionary[Any, dict[bool, _Fingerprint]] = WeakKeyDictionary()


def fingerprint(trace: ClosedJaxpr, *, differentiated: bool = False) -> Hashable | None:
    """Equal for two traces only if they compute the same. None if a trace cannot show that.

    Rules for derivatives are Python, and matter only where the trace is yet to be differentiated.
    """
    try:
        return None if trace.effects else _of_trace(trace, differentiated)
    except (_Opaque, TypeError):
        return None


def _of_trace(trace: Any, differentiated: bool, own: bool = False) -> _Fingerprint:
    """The library's ``own`` traces always last, since nobody else can change their arrays."""
    if known := _known.get(trace, {}).get(differentiated):
        return known
    inner, lasting = getattr(trace, "jaxpr", trace), True
    places = {var: place for place, var in enumerate((*inner.constvars, *inner.invars))}

    def of_array(value: jax.typing.ArrayLike) -> str:
        nonlocal lasting
        lasting &= not np.ndim(value)
        return array_digest(value)

    def of_atom(atom: Var | Literal) -> Hashable:
        return (atom.aval, of_array(atom.val)) if isinstance(atom, Literal) else places[atom]

    def of_parameter(value: Any) -> Hashable:
        nonlocal lasting
        if hasattr(value, "eqns"):
            is_own = str(parameters.get("name")).startswith(OWN_PREFIX)
            nested = _of_trace(value, differentiated, is_own)
            lasting &= nested.lasting
            return nested
        if getattr(value, "name", None) == "threefry2x32":  # a kind of key, which is functions
            return "threefry2x32"
        if isinstance(value, tuple | list):
            return tuple(map(of_parameter, value))
        if isinstance(value, types.FunctionType | types.MethodType | functools.partial):
            raise _Opaque
        return of_array(value) if isinstance(value, np.ndarray | jax.Array | float) else value

    parts: list[Any] = [*(var.aval for var in places), *map(of_array, getattr(trace, "consts", ()))]
    for step in inner.eqns:
        name, parameters = step.primitive.name, step.params
        if str(parameters.get("name")).startswith(RULE_PREFIX):
            parameters = {"name": parameters["name"]}
        elif name in _WITH_RULES and not differentiated:
            parameters = {"call_jaxpr": parameters["call_jaxpr"]}
        elif "callback" in name or (name.startswith("custom_") and "solve" not in name):
            raise _Opaque
        named = (*parameters, *map(of_parameter, parameters.values()))
        parts.append((step.primitive, step.ctx, named, *map(of_atom, step.invars)))
        for var in step.outvars:
            places[var] = len(places)
    parts += map(of_atom, inner.outvars)
    result = _Fingerprint(tuple(parts), lasting or own)
    if result.lasting:
        _known.setdefault(trace, {})[differentiated] = result
    return result


def array_digest(value: jax.typing.ArrayLike) -> str:
    """Checkpoints store it, so it must never change."""
    is_key = isinstance(value, jax.Array) and jax.dtypes.issubdtype(
        value.dtype, jax.dtypes.prng_key
    )
    plain = np.asarray(jax.random.key_data(value) if is_key else value)
    return hashlib.sha256(f"{plain.dtype.str}{plain.shape}".encode() + plain.tobytes()).hexdigest()


def constant_bytes(trace: ClosedJaxpr) -> int:
    return sum(getattr(constant, "nbytes", 0) for constant in trace.consts)


def inner_traces(step: JaxprEqn) -> Iterator[Any]:
    for value in step.params.values():
        for inner in value if isinstance(value, tuple) else (value,):
            if hasattr(inner, "eqns"):
                yield inner


def all_steps(steps: Sequence[JaxprEqn]) -> Iterator[Any]:
    """These operations, and those within them at any depth."""
    for step in steps:
        yield step
        for inner in inner_traces(step):
            yield from all_steps(inner.eqns)


def variables(atoms: Iterable[Var | Literal]) -> list[Var]:
    return list(dict.fromkeys(atom for atom in atoms if not isinstance(atom, Literal)))


class Replay:
    """A trace's operations, run a few at a time. ``values`` holds the variables known so far."""

    def __init__(self, trace: ClosedJaxpr, values: dict[Var, Any]) -> None:
        self._inner = trace.jaxpr
        self.values = dict(zip(self._inner.constvars, trace.consts, strict=True)) | values

    def read(self, atoms: Sequence[Var | Literal]) -> list[Any]:
        return [atom.val if isinstance(atom, Literal) else self.values[atom] for atom in atoms]

    def run(self, steps: Sequence[JaxprEqn]) -> None:
        inputs = variables(atom for step in steps for atom in step.invars)
        inputs = [var for var in inputs if var in self.values]
        outputs = [var for step in steps for var in step.outvars if str(var) != "_"]
        part = self._inner.replace(constvars=[], invars=inputs, outvars=outputs, eqns=list(steps))
        results = jax.core.eval_jaxpr(part, [], *self.read(inputs))
        self.values.update(zip(outputs, results, strict=True))
