"""Running a trace one step at a time, in NumPy where it can, and by XLA otherwise.

For a few calls on 24 values this takes a fraction of the time that XLA needs to compile the whole.
"""

from functools import partial

import numpy as np
from jax.extend.core import Literal
from jax.interpreters.partial_eval import dce_jaxpr

from jaxrank._runtime import scan_parts
from jaxrank.numerics.in_numpy import PRIMITIVES, NotCovered

_CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vmap_call": "call",
}


def stepwise(trace, wanted=True):
    """A function from a closed trace's inputs to the list of its ``wanted`` outputs."""
    inner, _ = dce_jaxpr(trace.jaxpr, wanted, instantiate=True)
    return np.errstate(all="ignore")(_function(inner, trace.consts))


def _function(inner, constants):
    fixed = dict(zip(inner.constvars, map(_plain, constants), strict=True))

    def name(atom):
        if not isinstance(atom, Literal):
            return atom
        fixed[id(atom)] = np.asarray(atom.val, atom.aval.dtype)
        return id(atom)

    steps = [(_step(step), list(map(name, step.invars)), step.outvars) for step in inner.eqns]
    outputs = list(map(name, inner.outvars))

    def run(*inputs):
        values = fixed | dict(zip(inner.invars, inputs, strict=True))
        for apply, operands, results in steps:
            values.update(zip(results, apply(*[values[x] for x in operands]), strict=True))
        return [values[x] for x in outputs]

    return run


def _closed(trace):
    return _function(trace.jaxpr, trace.consts)


def _step(step):
    name, given = step.primitive.name, step.params
    if name in _CALLS:
        return _closed(given[_CALLS[name]])
    if name == "cond":
        branches = list(map(_closed, given["branches"]))
        return lambda which, *operands: branches[int(which)](*operands)
    if name == "while":
        return partial(_while, given, _closed(given["cond_jaxpr"]), _closed(given["body_jaxpr"]))
    if name == "scan":
        return partial(_scan, step, _closed(given["jaxpr"]))
    if name in PRIMITIVES and all(isinstance(x.aval.dtype, np.dtype) for x in step.outvars):
        return partial(_in_numpy, step, partial(PRIMITIVES[name], **given))
    return partial(_by_xla, step)


def _while(given, goes_on, body, *operands):
    tested, fixed = given["cond_nconsts"], given["cond_nconsts"] + given["body_nconsts"]
    carry = operands[fixed:]
    while (going := goes_on(*operands[:tested], *carry)[0]).any():
        results = body(*operands[tested:fixed], *carry)
        if going.shape:  # under vmap, the members that have finished keep their values
            pairs = zip(results, carry, strict=True)
            results = [np.where(going.T, new.T, old.T).T for new, old in pairs]
        carry = results
    return carry


def _scan(step, body, *operands):
    fixed, carried = scan_parts(step)
    carry, scanned = operands[fixed : fixed + carried], operands[fixed + carried :]
    stacked = [np.empty(x.aval.shape, x.aval.dtype) for x in step.outvars[carried:]]
    for turn in range(step.params["length"])[:: -1 if step.params["reverse"] else 1]:
        results = body(*operands[:fixed], *carry, *(rows[turn] for rows in scanned))
        carry = results[:carried]
        for column, result in zip(stacked, results[carried:], strict=True):
            column[turn] = result
    return [*carry, *stacked]


def _in_numpy(step, function, *operands):
    try:
        results = function(*operands)
    except NotCovered:
        return _by_xla(step, *operands)
    if step.primitive.multiple_results:
        return results
    aval = step.outvars[0].aval
    result = np.asarray(results, aval.dtype)
    return [result if result.shape == aval.shape else np.broadcast_to(result, aval.shape)]


def _by_xla(step, *operands):
    with step.ctx.manager:
        results = step.primitive.bind(*operands, **step.params)
    return list(map(_plain, results if step.primitive.multiple_results else [results]))


def _plain(array):
    """Keys have no form in NumPy."""
    return np.asarray(array) if isinstance(array.dtype, np.dtype) else array
