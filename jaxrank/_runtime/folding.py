"""A trace with its calls opened up, and what depends on no input worked out beforehand.

A design's weights, counts and critical values are many small steps. XLA folds few of them, and
takes as long to compile each as to compile a step that all the replicates need.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var
from jax.interpreters.partial_eval import dce_jaxpr
from numpy.typing import ArrayLike, NDArray

from jaxrank._runtime.eager import Settings
from jaxrank._runtime.traces import all_steps
from jaxrank.numerics.in_numpy import CALLS, PRIMITIVES, NotCovered, require, scan_parts
from jaxrank.numerics.keys import fold_in

_MOST_ENTRIES = 2**16
_MOST_STEPS, _ENTRIES_A_STEP = 20_000, 4096  # about half a second
_NUMPY_TYPES = np.bool_, np.integer, np.floating
# As steps these take no memory, which as constants they would.
_GENERATED = ("iota", "broadcast_in_dim")


class Folded(NamedTuple):
    """A trace whose first inputs are the constants. It can be batched, but not differentiated."""

    jaxpr: Jaxpr
    constants: list[Any]

    def __call__(self, *inputs: ArrayLike) -> list[Any]:
        return jax.core.eval_jaxpr(self.jaxpr, [], *self.constants, *inputs)


class _Value(NamedTuple):
    atom: Var | Literal  # what stands for it in the new trace
    known: NDArray | None = None


def fold(trace: ClosedJaxpr) -> Folded:
    """Of a closed trace. Only the steps that its outputs need remain."""
    if any(step.effects for step in all_steps(trace.jaxpr.eqns)):  # an effect names its variables
        inputs = [*trace.jaxpr.constvars, *trace.jaxpr.invars]
        return Folded(_remade(trace, invars=inputs), list(trace.consts))
    folder = _Folder()
    inputs = [Var(aval) for aval in trace.in_avals]
    outputs = folder.run(trace, list(map(_Value, inputs)))
    atoms = [output.atom for output in outputs]
    whole = _remade(trace, invars=[*folder.constants, *inputs], outvars=atoms, eqns=folder.steps)
    needed = [False] * len(folder.constants) + [True] * len(inputs)
    pruned, used = dce_jaxpr(whole, True, instantiate=needed)
    constants = zip(folder.constants.values(), used, strict=False)
    return Folded(pruned, [value for value, is_used in constants if is_used])


def _remade(trace: ClosedJaxpr, **parts: Any) -> Jaxpr:
    nameless = trace.jaxpr.debug_info.with_unknown_names()
    return trace.jaxpr.replace(constvars=[], debug_info=nameless, **parts)


class _Folder:
    """It gathers the new trace's steps and constants."""

    def __init__(self, allowance: float = _MOST_STEPS) -> None:
        self.steps: list[JaxprEqn] = []
        self.constants: dict[Var, Any] = {}
        self.allowance = allowance  # of work in NumPy, which is slow in a long loop

    def run(self, trace: ClosedJaxpr, inputs: Sequence[_Value]) -> list[_Value]:
        variables = [*trace.jaxpr.constvars, *trace.jaxpr.invars]
        constants = map(self.constant, (each.aval for each in variables), trace.consts)
        values = dict(zip(variables, [*constants, *inputs], strict=True))

        def read(atom: Var | Literal) -> _Value:
            if isinstance(atom, Literal):
                return _Value(atom, _small(atom.aval, atom.val))
            return values[atom]

        for step in trace.jaxpr.eqns:
            results = self._step(step, list(map(read, step.invars)))
            values.update(zip(step.outvars, results, strict=True))
        return list(map(read, trace.jaxpr.outvars))

    def constant(self, aval: Any, value: Any) -> _Value:
        variable, known = Var(aval), _small(aval, value)
        self.constants[variable] = value if known is None else known
        return _Value(variable, known)

    def _step(self, step: JaxprEqn, operands: list[_Value]) -> list[_Value]:
        name, known = step.primitive.name, [operand.known for operand in operands]
        if name in CALLS:
            return self.run(step.params[CALLS[name]], operands)
        if shorter := _shorter_form(step):
            return self.run(jax.make_jaxpr(shorter)(*(each.aval for each in step.invars)), operands)
        if name == "cond" and known[0] is not None and not step.params.get("branches_platforms"):
            branches = step.params["branches"]
            return self.run(branches[np.clip(known[0], 0, len(branches) - 1)], operands[1:])
        try:
            results = self._evaluated(step, known)
        except NotCovered:
            return self._kept(step, operands)
        if name in _GENERATED:
            return [self._kept(step, operands)[0]._replace(known=results[0])]
        return list(map(self.constant, (each.aval for each in step.outvars), results))

    def _kept(self, step: JaxprEqn, operands: list[_Value]) -> list[_Value]:
        outputs = [Var(variable.aval) for variable in step.outvars]
        self.steps.append(step.replace(invars=[each.atom for each in operands], outvars=outputs))
        return list(map(_Value, outputs))

    def _evaluated(self, step: Any, operands: list[Any]) -> list[NDArray]:
        name, avals = step.primitive.name, [each.aval for each in step.outvars]
        require(all(each is not None for each in operands) and all(map(_is_small, avals)))
        self._spend(max((each.size for each in [*operands, *avals]), default=0))
        if name == "custom_vmap_call":  # no constant is batched
            return self._results(step.params["call"], operands)
        if name == "while":
            return self._while(step.params, operands)
        if name == "scan":
            return self._scan(step, operands)
        try:
            with np.errstate(all="ignore"):
                results = PRIMITIVES[name](*operands, **step.params)
                pairs = zip(
                    results if step.primitive.multiple_results else [results], avals, strict=True
                )
                return [np.broadcast_to(x, aval.shape).astype(aval.dtype) for x, aval in pairs]
        except (KeyError, TypeError, OverflowError):  # something that NumPy does not take
            raise NotCovered from None

    def _results(self, trace: ClosedJaxpr, inputs: Sequence[NDArray]) -> list[Any]:
        """Those of an inner trace, all of which must be known."""
        self._spend(0)
        inner = _Folder(self.allowance)
        outputs = inner.run(trace, list(map(inner.constant, trace.in_avals, inputs)))
        self.allowance = inner.allowance
        require(all(output.known is not None for output in outputs))
        return [output.known for output in outputs]

    def _while(self, parameters: Mapping[str, Any], operands: list[NDArray]) -> list[NDArray]:
        tested, test = parameters["cond_nconsts"], parameters["cond_jaxpr"]
        fixed = tested + parameters["body_nconsts"]
        require(not test.out_avals[0].shape)  # as it has under vmap
        carry = operands[fixed:]
        while self._results(test, [*operands[:tested], *carry])[0]:
            carry = self._results(parameters["body_jaxpr"], [*operands[tested:fixed], *carry])
        return carry

    def _scan(self, step: Any, operands: list[NDArray]) -> list[NDArray]:
        fixed, carried = scan_parts(step)
        carry, scanned = operands[fixed : fixed + carried], operands[fixed + carried :]
        stacked = [np.empty(each.aval.shape, each.aval.dtype) for each in step.outvars[carried:]]
        for turn in range(step.params["length"])[:: -1 if step.params["reverse"] else 1]:
            rows = [*operands[:fixed], *carry, *(each[turn] for each in scanned)]
            results = self._results(step.params["jaxpr"], rows)
            carry = results[:carried]
            for column, result in zip(stacked, results[carried:], strict=True):
                column[turn] = result
        return [*carry, *stacked]

    def _spend(self, entries: int) -> None:
        self.allowance -= 1 + entries / _ENTRIES_A_STEP
        require(self.allowance >= 0)


def _shorter_form(step: Any) -> Callable[..., Any] | None:
    """The same keys as JAX's own steps give, in a fraction of their time to compile and to run."""
    name = step.primitive.name
    if name not in ("random_fold_in", "random_split") or any(v.aval.shape for v in step.invars):
        return None
    if str(step.invars[0].aval.dtype) != "key<fry>":
        return None
    if name == "random_fold_in":
        return fold_in
    with step.ctx.manager:
        partitionable = Settings.current().partitionable_keys
    shape = step.params["shape"]
    numbers = np.arange(math.prod(shape), dtype=np.uint32).reshape(shape)
    return (lambda key: fold_in(key, numbers)) if partitionable else None


def _is_small(aval: Any) -> bool:
    dtype = getattr(aval, "dtype", None)
    # NumPy's own types. ``isbuiltin`` would miss one that came with a program from the disk.
    plain = isinstance(dtype, np.dtype) and issubclass(dtype.type, _NUMPY_TYPES)
    return plain and math.prod(aval.shape) <= _MOST_ENTRIES


def _small(aval: Any, value: object) -> NDArray | None:
    """A copy, since JAX would take the user's own array for one that it converted before."""
    return np.array(value, aval.dtype) if _is_small(aval) else None
