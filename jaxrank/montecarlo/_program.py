"""A trial compiled in chunks that suit the devices, and the stream of replicates that it gives."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Device, lax
from jax.extend.core import JaxprEqn, Var
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import (
    PLAIN_SUMS,
    USUAL,
    Computation,
    Folded,
    Settings,
    all_steps,
    cached,
    constant_bytes,
    in_parallel,
    inner_traces,
    thread_count,
    variables,
)
from jaxrank.montecarlo._hosts import least_memory, spans_hosts
from jaxrank.montecarlo._trial import Trial, replicate_key

_AXIS = "replicates"
# A chunk's largest array should stay in a CPU's cache, and should fill an accelerator.
_CPU_ARRAY_BYTES, _ACCELERATOR_ARRAY_BYTES = 2**18, 2**28
# Large replicates still gain from sharing each step among a few, within the outer cache.
_FEW_REPLICATES, _CPU_OUTER_BYTES = 32, 2**21
_CPU_CHUNK, _ACCELERATOR_CHUNK = 2**12, 2**18
_MOST_ARRAY_BYTES = 2**34
_SHORT_SUM = 2**12  # a plain sum of so few terms loses nothing that matters
# One call runs several chunks in turn, but returns soon enough to show progress and to save.
_MOST_ROUNDS, _CALL_BYTES, _CALL_SECONDS = 32, 2**22, 0.1
_CALLS_A_THREAD = 4  # so that the threads finish together
_SHARE_OF_MEMORY = 1 / 8  # for one call, and twice that for all that are under way

# XLA computes these inside the loop that uses them, so a sum over all pairs stores no pairs.
_FUSED = {
    *("add", "sub", "mul", "neg", "abs", "sign", "max", "min", "integer_pow", "square"),
    *("and", "or", "not", "xor", "shift_left", "shift_right_logical"),
    *("eq", "ne", "lt", "le", "gt", "ge", "select_n", "convert_element_type", "stop_gradient"),
    *("broadcast_in_dim", "reshape", "squeeze", "transpose", "slice", "dynamic_slice", "gather"),
}


class Program(NamedTuple):
    """``call(seed, start, rounds, operands)`` runs ``rounds * width`` replicates from ``start``."""

    call: jax.stages.Compiled
    width: int
    most_rounds: int
    everywhere: NamedSharding
    computation: Computation
    lower: Callable[[Trial], Computation]  # another trace of the trial, in the same way
    at_once: int = 1  # calls


def compile_trial(
    trial: Trial, devices: Sequence[Device], replicates: int, chunk_size: int | None
) -> Program:
    """Compile once for each computation, whatever the seed and the variable arguments."""
    on_cpu = devices[0].platform == "cpu"
    share = -(-replicates // len(devices))
    most = chunk_size or (_CPU_CHUNK if on_cpu else _ACCELERATOR_CHUNK)
    most = min(most, 1 << (share - 1).bit_length())

    memory = least_memory(devices)
    build = partial(_fitted_program, trial, devices, most, chunk_size, memory)
    if trial.fingerprint is None:
        return build()
    # Lowering takes longer than many a study does.
    context = tuple(trial.operands), tuple(devices), most, chunk_size, memory, Settings.current()
    return cached(("trial", trial.fingerprint, context), build, constant_bytes(trial.trace))


def _fitted_program(
    trial: Trial, devices: Sequence[Device], most: int, chunk_size: int | None, memory: int
) -> Program:
    """With the largest chunk, up to ``most``, that suits the caches and the memory."""
    on_cpu = devices[0].platform == "cpu"
    used = _footprint(trial.folded)
    row, materialized = (
        max(size, trial.output_bytes) for size in (used.largest, used.materialized)
    )
    fitting = (_CPU_ARRAY_BYTES if on_cpu else _ACCELERATOR_ARRAY_BYTES) // materialized
    fitting = max(fitting, min(_FEW_REPLICATES, _CPU_OUTER_BYTES // materialized))
    fitting = min(fitting, _ACCELERATOR_ARRAY_BYTES // row)  # in case XLA stores that after all
    chunk = most if chunk_size else min(most, _power_of_two_within(fitting))
    if chunk * row > _MOST_ARRAY_BYTES:
        raise InputError(
            f"A chunk of {chunk:,} replicates would make an array of {chunk * row / 2**30:,.0f} "
            f"GiB, past the limit of {_MOST_ARRAY_BYTES >> 30}. Lower chunk_size."
        )

    options = PLAIN_SUMS if used.longest <= _SHORT_SUM else USUAL
    mesh = Mesh(np.array(devices), (_AXIS,))
    while True:
        program = _compile(trial, mesh, chunk, options)
        needed = _working_memory(program.call)
        if needed <= _SHARE_OF_MEMORY * memory or chunk_size or chunk == 1:
            break
        chunk = _power_of_two_within(int(chunk * _SHARE_OF_MEMORY * memory / needed))
    if needed > memory:
        remedy = (
            "Lower chunk_size." if chunk > 1 else "Make the trial smaller, or use fewer devices."
        )
        raise InputError(
            f"A chunk of {chunk:,} replicate(s) needs {needed / 2**30:,.1f} GiB, and a device has "
            f"{memory / 2**30:,.1f}. {remedy}"
        )
    # Hosts must call in order, and a user's callback may not be safe in threads.
    if spans_hosts(devices) or not program.computation.reusable:
        return program
    return program._replace(at_once=int(2 * _SHARE_OF_MEMORY * memory / max(needed, 1)))


def _power_of_two_within(count: int) -> int:
    return 1 << (max(count, 1).bit_length() - 1)


def _each(trial: Trial) -> Callable[..., list[jax.Array]]:
    """The trial at each of some keys."""

    def each(keys: jax.Array, operands: dict[str, jax.Array]) -> list[jax.Array]:
        def one(key: jax.Array) -> list[jax.Array]:
            return trial.folded(key, *jax.tree.leaves(operands))

        try:
            return jax.vmap(one)(keys)
        except (NotImplementedError, ValueError):  # as for a callback with no vmap_method
            return lax.map(one, keys)

    return each


def _compile(trial: Trial, mesh: Mesh, chunk: int, options: Mapping[str, Any]) -> Program:
    most_rounds = int(np.clip(_CALL_BYTES // (chunk * trial.output_bytes), 1, _MOST_ROUNDS))
    lower = partial(_lower, mesh, chunk, most_rounds)
    computation, everywhere = lower(trial), NamedSharding(mesh, PartitionSpec())
    call = computation.compile(options)
    return Program(call, chunk * mesh.size, most_rounds, everywhere, computation, lower)


def _lower(mesh: Mesh, chunk: int, most_rounds: int, trial: Trial) -> Computation:
    width = chunk * mesh.size
    whole, split = PartitionSpec(), PartitionSpec(None, _AXIS)

    def on_one_device(
        seed: jax.Array, start: jax.Array, rounds: jax.Array, operands: dict[str, jax.Array]
    ) -> list[jax.Array]:
        place = lax.axis_index(_AXIS).astype(jnp.uint32) if mesh.size > 1 else 0
        first = start + place * chunk + jnp.arange(chunk, dtype=jnp.uint32)
        keys = replicate_key(
            seed, first + width * jnp.arange(most_rounds, dtype=jnp.uint32)[:, None]
        )

        def add_round(done: jax.Array, held: list[jax.Array]) -> list[jax.Array]:
            return [
                lax.dynamic_update_index_in_dim(*pair, done, 0)  # type: ignore[call-arg]
                for pair in zip(held, _each(trial)(keys[done], operands), strict=True)
            ]

        empty = [jnp.zeros((most_rounds, chunk, *out.shape), out.dtype) for out in trial.outputs]
        return lax.fori_loop(np.uint32(0), rounds, add_round, empty)

    # Under shard_map each device's loops end on their own, with no word to the others.
    sharded = jax.shard_map(
        on_one_device, mesh=mesh, in_specs=whole, out_specs=split, check_vma=False
    )
    everywhere = NamedSharding(mesh, whole)
    # Every host receives every replicate.
    gathered = everywhere if spans_hosts(list(mesh.devices)) else NamedSharding(mesh, split)
    return Computation(
        sharded if mesh.size > 1 else on_one_device,
        *[np.uint32(0)] * 3,
        trial.operands,
        in_shardings=everywhere,
        out_shardings=gathered,
    )


def batches(
    program: Program, trial: Trial, seed: int, start: int, stop: int
) -> Iterator[list[NDArray]]:
    """The outputs of replicates ``start`` to ``stop``, in order."""
    operands = jax.device_put(trial.operands, program.everywhere)

    def call(rounds: int, start: int) -> list[NDArray]:
        count = min(rounds * program.width, stop - start)
        arrays = program.call(*map(np.uint32, (seed, start, -(-count // program.width))), operands)
        return [np.asarray(array).reshape(-1, *array.shape[2:])[:count] for array in arrays]

    rounds = program.most_rounds
    # Hosts must all make the same calls, so only a lone host may go by its clock.
    if program.everywhere.is_fully_addressable and start < stop:
        began = time.perf_counter()
        first = call(1, start)
        in_time = _CALL_SECONDS / max(time.perf_counter() - began, 1e-6)
        start += len(first[0])
        shared = (stop - start) / (_CALLS_A_THREAD * thread_count() * program.width)
        rounds = max(int(min(rounds, in_time, shared)), 1)
        yield first
    starts = range(start, stop, rounds * program.width)
    yield from in_parallel(partial(call, rounds), starts, program.at_once)


class _Footprint(NamedTuple):
    """Of one replicate."""

    largest: int  # the bytes of any one of its own arrays
    materialized: int  # the same, among those that XLA is likely to store
    longest: int  # the terms of any sum that it needs, be it its own or a shared one


def _footprint(trial: Folded) -> _Footprint:
    """The key is the first input after the constants."""
    jaxpr, largest, materialized = trial.jaxpr, 1, 1
    for step in _own_steps(jaxpr.eqns, {jaxpr.invars[len(trial.constants)]}):
        size = max(map(_bytes, step.outvars), default=0)
        largest = max(largest, size)
        if step.primitive.name not in _FUSED and not any(True for _ in inner_traces(step)):
            materialized = max(materialized, size)
    return _Footprint(largest, materialized, max(map(_terms, all_steps(jaxpr.eqns)), default=1))


def _terms(step: Any) -> int:
    """Those of its sums, if it has any."""
    if step.primitive.name == "reduce_sum":
        return math.prod(step.invars[0].aval.shape[axis] for axis in step.params["axes"])
    if step.primitive.name == "dot_general":
        summed = step.params["dimension_numbers"][0][0]
        return math.prod(step.invars[0].aval.shape[axis] for axis in summed)
    return 1


def _own_steps(steps: Sequence[JaxprEqn], own: set[Var]) -> Iterator[JaxprEqn]:
    """Those, at any depth, that depend on the variables in ``own``, to which theirs are added."""
    for step in steps:
        if own.isdisjoint(variables(step.invars)):
            continue
        yield step
        own.update(step.outvars)
        for inner in inner_traces(step):
            inputs = getattr(inner, "jaxpr", inner).invars
            # The last inputs are the step's last operands, and a loop's results come round again.
            pairs = zip(inputs[::-1], step.invars[::-1], strict=False)
            entering = {mine for mine, given in pairs if not own.isdisjoint(variables([given]))}
            if step.primitive.name in ("while", "scan"):
                results = [result.aval for result in step.outvars]
                entering.update(each for each in inputs if each.aval in results)
            yield from _own_steps(inner.eqns, entering)


def _bytes(variable: Any) -> int:
    aval = variable.aval
    return math.prod(aval.shape) * aval.dtype.itemsize if hasattr(aval, "shape") else 0


def _working_memory(program: jax.stages.Compiled) -> int:
    """The bytes that a call takes on each device beyond its arguments, or 0 if XLA cannot say."""
    analysis: Any = program.memory_analysis()
    return 0 if analysis is None else analysis.temp_size_in_bytes + analysis.output_size_in_bytes
