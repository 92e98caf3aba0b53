"""Running one study."""

import contextlib
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import jax
from jax import Device
from numpy.typing import DTypeLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._runtime import (
    Computation,
    Generators,
    eager,
    progress_bar,
    refuse_frozen_draws,
    warn_of_seeded_draws,
)
from jaxrank.montecarlo._checkpoint import Checkpoint
from jaxrank.montecarlo._hosts import agree, spans_hosts
from jaxrank.montecarlo._program import Program, batches, compile_trial
from jaxrank.montecarlo._records import InMemory, Records, Streamed
from jaxrank.montecarlo._study import Study
from jaxrank.montecarlo._trial import Trial, check_arguments, trace

MOST_REPLICATES = 4 * 10**9  # an index is one 32-bit word


@eager("jax.vmap over random keys")
def run(
    trial: Callable[..., Any],
    *,
    replicates: int = 10_000,
    seed: int = 0,
    dtype: DTypeLike = "float64",
    arguments: Mapping[str, Any] | None = None,
    stream: bool = False,
    checkpoint: str | os.PathLike | None = None,
    checkpoint_seconds: float = 30.0,
    chunk_size: int | None = None,
    devices: Sequence[Device] | None = None,
    progress: bool | None = None,
) -> Study:
    """Run a trial many times.

    Parameters
    ----------
    trial : function
        ``trial(key, **arguments)`` draws one sample and returns a pytree of real arrays. JAX must
        be able to compile it, so it uses ``jr.core``. A NaN marks the replicate as failed.
    replicates : int
    seed : int
        Replicate i gets ``jax.random.fold_in(jax.random.key(seed), i)``, whatever the chunks,
        devices and hosts.
    dtype : "float64" or "float32"
        JAX's default precision within the trial.
    arguments : dict, optional
        Keywords for the trial. A new float or array does not compile it again.
    stream : bool
        Keep running sums in place of the values, so that memory does not grow with the replicates.
    checkpoint : path, optional
        A folder to save to, and to resume from. More replicates extend a finished study.
    checkpoint_seconds : float
        The time between saves.
    chunk_size : int, optional
        The replicates that a device works on at once. By default, as many as suit its memory.
    devices : sequence of JAX devices, optional
        By default all of ``jax.devices()``, on every host. Each host then makes the same call.
    progress : bool, optional
        Whether to show a bar. By default, a long run shows one in a terminal or a notebook.

    Returns
    -------
    Study
        The values, and their summaries with Monte Carlo errors. Every host gets the same one.

    Examples
    --------
    >>> import jaxrank as jr
    >>> def trial(key):
    ...     return jr.core.sampling.ranked_set(key, (5, 5, 5)).mean()
    >>> study = jr.montecarlo.run(trial, replicates=10_000)
    >>> study.values.shape
    (10000,)
    >>> round(study.rmse(truth=0.5).estimate, 2)
    0.05
    """
    replicates = _inputs.whole(replicates, "replicates", most=MOST_REPLICATES)
    seed, dtype, stream = _inputs.seed(seed), _precision(dtype), _inputs.flag(stream, "stream")
    interval = _inputs.real(checkpoint_seconds, "checkpoint_seconds", least=0)
    chunk_size = None if chunk_size is None else _inputs.whole(chunk_size, "chunk_size")
    arguments, devices = checked_arguments(arguments, "arguments"), _devices(devices)
    progress, began = checked_progress(progress), time.monotonic()

    with jax.enable_x64(dtype == "float64"), contextlib.ExitStack() as stack:
        generators = Generators(trial, arguments)
        traced = trace(trial, arguments)
        drew = generators.moved()
        collector = Streamed(traced.outputs) if stream else InMemory(traced.outputs, replicates)
        # This also holds every host back until the first has finished any earlier run.
        if spans_hosts(devices):
            plan = seed, replicates, chunk_size, checkpoint is None
            agree(devices, traced.computation.digest, traced.operand_digests, plan)
        program = compile_trial(traced, _usable(devices, traced), replicates, chunk_size)
        _refuse_frozen_draws(traced, program, drew)
        notes = generators.warn_if_moved("trial") if drew else ()
        replicates_from = partial(batches, program, traced, seed)

        if checkpoint is None:
            work = replicates_from(0, replicates)
        else:
            settings = {"seed": seed, "dtype": dtype, "stream": stream}
            folder = stack.enter_context(Checkpoint(checkpoint, traced, settings, devices))
            work = folder.resume(collector, replicates, replicates_from, interval)
        with progress_bar(progress, replicates, "replicates", collector.done) as advance:
            shown = collector.done
            for batch in work:
                if generators.may_be_seeded and not collector.done:
                    notes += _note_constant_outputs(traced, program, batch)
                collector.add(batch)
                advance(collector.done - shown)
                shown = collector.done
            advance(collector.done - shown)
        notes += () if checkpoint is None else tuple(folder.notes)
        if collector.failures == replicates:
            check_arguments(trial, arguments)

    if collector.failures:
        notes += (
            warn(
                f"{collector.failures:,} of {replicates:,} replicates failed: the trial returned "
                "NaN. Each summary leaves out those that failed in its own outputs, and says so."
            ),
        )
    return Study(
        _records=Records(traced.outputs, traced.structure, collector),
        replicates=collector.done,
        failures=collector.failures,
        seed=seed,
        dtype=dtype,
        arguments=arguments,
        seconds=time.monotonic() - began,
        notes=notes,
    )


def checked_arguments(arguments: object, name: str) -> dict[str, Any]:
    if arguments is None:
        return {}
    if not isinstance(arguments, Mapping) or not all(isinstance(key, str) for key in arguments):
        raise InputError(f"{name} must be a dict of the trial's keywords, not {arguments!r:.60}.")
    return dict(arguments)


def other_seed(seed: int) -> int:
    """One for keys that are independent of this seed's, and far from any seed in common use."""
    return seed ^ 2**31


def _precision(dtype: object) -> str:
    name = dtype if isinstance(dtype, str) else getattr(dtype, "__name__", str(dtype))
    return _inputs.choice(name, "dtype", ("float64", "float32"))


def _devices(devices: object) -> list[Device]:
    if devices is None:
        return jax.devices()
    given = list(devices) if isinstance(devices, Iterable) else []
    valid = given and all(isinstance(device, jax.Device) for device in given)
    if not valid or len(set(given)) < len(given) or len({d.platform for d in given}) > 1:
        raise InputError(
            "devices must list distinct devices of one kind, such as jax.devices()[:2], "
            f"not {devices!r:.80}."
        )
    hosts = {device.process_index for device in given}
    if hosts not in ({jax.process_index()}, set(range(jax.process_count()))):
        raise InputError("devices must be this host's own, or include some on every host.")
    return given


def checked_progress(progress: object) -> bool | None:
    return None if progress is None else _inputs.flag(progress, "progress")


def _refuse_frozen_draws(trial: Trial, program: Program, drew: bool) -> None:
    def again() -> Computation:
        fresh = trial.afresh()
        same = fresh.fingerprint is not None and fresh.fingerprint == trial.fingerprint
        return program.computation if same else program.lower(fresh)

    refuse_frozen_draws(program.computation, again, "trial", suspected=drew)


def _note_constant_outputs(
    trial: Trial, program: Program, batch: Sequence[NDArray]
) -> tuple[str, ...]:
    named = zip(trial.outputs, batch, strict=True)
    constant = [out for out, values in named if len(values) > 1 and (values == values[0]).all()]
    if len(constant) < len(batch):
        # Whole numbers may agree by chance, and a callback is the right place for a generator.
        constant = [
            out for out in constant if out.dtype.kind == "f" and program.computation.reusable
        ]
    return warn_of_seeded_draws("trial", listed([out.name for out in constant])) if constant else ()


def _usable(devices: list[Device], trial: Trial) -> list[Device]:
    """Callbacks from several CPU devices can take all of XLA's threads, and then wait for one."""
    if devices[0].platform != "cpu" or len(devices) == 1 or trial.computation.reusable:
        return devices
    first_of_host = {device.process_index: device for device in reversed(devices)}
    return [device for device in devices if device in first_of_host.values()]
