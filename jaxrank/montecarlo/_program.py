"""A trial compiled for a set of devices, and the stream of replicates that it gives."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank.montecarlo._footprint import largest_row
from jaxrank.montecarlo._trial import Trial, replicate_key

_AXIS = "replicates"
# A chunk's largest array should stay in a CPU's cache, and should fill an accelerator.
_CPU_ARRAY_BYTES, _ACCELERATOR_ARRAY_BYTES = 2**20, 2**28
_CPU_CHUNK, _ACCELERATOR_CHUNK = 2**12, 2**18
_MOST_ARRAY_BYTES = 2**34
# One call runs several chunks in turn, but returns soon enough to show progress and to save.
_MOST_ROUNDS, _CALL_BYTES, _CALL_SECONDS = 32, 2**22, 0.2
_ODD_ROWS = 7919  # a length that no array of the trial's own is likely to have
_MOST_PROGRAMS = 32


class Program(NamedTuple):
    """``call(seed, start, rounds, operands)`` runs ``rounds * width`` replicates from ``start``."""

    call: Callable[..., list[jax.Array]]
    width: int
    most_rounds: int
    everywhere: NamedSharding


_programs: OrderedDict[tuple, Program] = OrderedDict()
_lock = threading.Lock()


def spans_hosts(devices: Sequence[Any]) -> bool:
    return len({device.process_index for device in devices}) > 1


def compile_trial(
    trial: Trial, devices: Sequence[Any], replicates: int, chunk_size: int | None
) -> Program:
    """Compile once for each computation, whatever the seed and the variable arguments."""
    on_cpu = devices[0].platform == "cpu"
    share = -(-replicates // len(devices))
    most = chunk_size or (_CPU_CHUNK if on_cpu else _ACCELERATOR_CHUNK)
    most = min(most, 1 << (share - 1).bit_length())
    layout = jax.tree.structure(trial.operands), tuple(devices), most, chunk_size is None
    identity = (trial.digest, trial.callbacks, jnp.result_type(float), layout)
    with _lock:
        if identity in _programs:
            _programs.move_to_end(identity)
            return _programs[identity]

    keys = jax.eval_shape(jax.vmap(replicate_key), *[np.zeros(_ODD_ROWS, np.uint32)] * 2)
    vectorised = jax.make_jaxpr(jax.vmap(trial.function, (0, None)))(keys, trial.operands)
    row = max(largest_row(vectorised, _ODD_ROWS), trial.output_bytes)
    fitting = max((_CPU_ARRAY_BYTES if on_cpu else _ACCELERATOR_ARRAY_BYTES) // row, 1)
    chunk = most if chunk_size else min(most, 1 << (fitting.bit_length() - 1))
    if chunk * row > _MOST_ARRAY_BYTES:
        raise InputError(
            f"A chunk of {chunk:,} replicates would make an array of {chunk * row / 2**30:,.0f} "
            f"GiB, past the limit of {_MOST_ARRAY_BYTES >> 30}. Lower chunk_size."
        )
    program = _compile(trial, Mesh(np.array(devices), (_AXIS,)), chunk)
    with _lock:
        _programs[identity] = program
        if len(_programs) > _MOST_PROGRAMS:
            _programs.popitem(last=False)
    return program


def _compile(trial: Trial, mesh: Mesh, chunk: int) -> Program:
    width = chunk * mesh.size
    most_rounds = int(np.clip(_CALL_BYTES // (chunk * trial.output_bytes), 1, _MOST_ROUNDS))
    whole, split = PartitionSpec(), PartitionSpec(None, _AXIS)

    def on_one_device(seed: Any, start: Any, rounds: Any, operands: Any) -> list[jax.Array]:
        place = lax.axis_index(_AXIS).astype(jnp.uint32) if mesh.size > 1 else 0
        first = start + place * chunk + jnp.arange(chunk, dtype=jnp.uint32)

        def add_round(done: jax.Array, held: list[jax.Array]) -> list[jax.Array]:
            keys = jax.vmap(replicate_key, (None, 0))(seed, first + done * np.uint32(width))
            fresh = jax.vmap(trial.function, (0, None))(keys, operands)
            return [
                lax.dynamic_update_index_in_dim(*pair, done, 0)  # type: ignore[call-arg]
                for pair in zip(held, fresh, strict=True)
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
    function = jax.jit(
        sharded if mesh.size > 1 else on_one_device, in_shardings=everywhere, out_shardings=gathered
    )
    call = function.lower(*[np.uint32(0)] * 3, trial.operands).compile()
    return Program(call, width, most_rounds, everywhere)


def batches(
    program: Program, trial: Trial, seed: int, start: int, stop: int
) -> Iterator[list[NDArray]]:
    """The outputs of replicates ``start`` to ``stop`` in order. The devices run one call ahead."""
    operands = jax.device_put(trial.operands, program.everywhere)
    # Hosts must all make the same calls, so only a lone host may go by its clock.
    timed = program.everywhere.is_fully_addressable
    rounds = 1 if timed else program.most_rounds
    waiting: list[tuple[list[jax.Array], int]] = []
    while start < stop or waiting:
        began = time.monotonic()
        if start < stop:
            count = min(rounds * program.width, stop - start)
            scalars = map(np.uint32, (seed, start, -(-count // program.width)))
            waiting.append((program.call(*scalars, operands), count))
            start += count
        if len(waiting) > 1 or start == stop:
            arrays, count = waiting.pop(0)
            yield [np.asarray(array).reshape(-1, *array.shape[2:])[:count] for array in arrays]
            if time.monotonic() - began < _CALL_SECONDS / 4:
                rounds = min(2 * rounds, program.most_rounds)
