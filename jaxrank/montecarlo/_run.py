"""Running one study."""

import hashlib
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._eager import eager
from jaxrank._errors import InputError, warn
from jaxrank.montecarlo._checkpoint import Checkpoint
from jaxrank.montecarlo._collectors import Kept, Streamed
from jaxrank.montecarlo._program import batches, compile_trial, spans_hosts
from jaxrank.montecarlo._progress import progress_bar
from jaxrank.montecarlo._study import Study
from jaxrank.montecarlo._trial import trace

_MOST_REPLICATES = 4 * 10**9  # an index is one 32-bit word


@eager("jax.vmap over random keys")
def run(
    trial: Callable[..., Any],
    *,
    replicates: int = 10_000,
    seed: int = 0,
    dtype: Any = "float64",
    arguments: Mapping[str, Any] | None = None,
    stream: bool = False,
    checkpoint: str | os.PathLike | None = None,
    checkpoint_seconds: float = 30.0,
    chunk_size: int | None = None,
    devices: Sequence[Any] | None = None,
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
    replicates = _inputs.whole(replicates, "replicates", most=_MOST_REPLICATES)
    seed, dtype, stream = _inputs.seed(seed), _precision(dtype), _inputs.flag(stream, "stream")
    interval = _inputs.real(checkpoint_seconds, "checkpoint_seconds", least=0)
    chunk_size = None if chunk_size is None else _inputs.whole(chunk_size, "chunk_size")
    arguments, devices = checked_arguments(arguments, "arguments"), _devices(devices)
    began = time.monotonic()

    with jax.enable_x64(dtype == "float64"):
        traced = trace(trial, arguments)
        collector = Streamed(traced.outputs) if stream else Kept(traced.outputs, replicates)

        def replicates_from(start: int, stop: int) -> Iterable[list[NDArray]]:
            if start == stop:
                return ()
            program = compile_trial(traced, devices, replicates, chunk_size)
            return batches(program, traced, seed, start, stop)

        def rerun(count: int) -> list[NDArray]:
            return [np.concatenate(parts) for parts in zip(*replicates_from(0, count), strict=True)]

        # This also holds every host back until the first has saved any earlier run.
        plan = seed, replicates, chunk_size, checkpoint is None
        _agree(devices, traced.digest, traced.operand_digests, plan)
        folder = None
        notes: tuple[str, ...] = ()
        if checkpoint is not None:
            settings = {"seed": seed, "dtype": dtype, "stream": stream}
            folder = Checkpoint(checkpoint, traced, settings, _is_first_host(devices))
            notes = folder.resume(collector, replicates, rerun)
            _agree(devices, collector.done)

        work, saved = replicates_from(collector.done, replicates), time.monotonic()
        with progress_bar(progress, replicates, "replicates", collector.done) as advance:
            for batch in work:
                if folder and not collector.done:
                    folder.keep_probe(batch)
                collector.add(batch)
                advance(len(batch[0]))
                if folder and (
                    time.monotonic() - saved >= interval or collector.done == replicates
                ):
                    folder.save(collector)
                    saved = time.monotonic()

    if collector.failures:
        notes += (
            warn(
                f"{collector.failures:,} of {replicates:,} replicates failed: the trial returned "
                "NaN. Each summary leaves out those that failed in its own outputs, and says so."
            ),
        )
    return Study._of(
        traced,
        collector,
        seed=seed,
        dtype=dtype,
        arguments=arguments,
        seconds=time.monotonic() - began,
        notes=notes,
    )


def checked_arguments(arguments: Any, name: str) -> dict[str, Any]:
    if arguments is None:
        return {}
    if not isinstance(arguments, Mapping) or not all(isinstance(key, str) for key in arguments):
        raise InputError(f"{name} must be a dict of the trial's keywords, not {arguments!r:.60}.")
    return dict(arguments)


def _precision(dtype: Any) -> str:
    name = dtype if isinstance(dtype, str) else getattr(dtype, "__name__", str(dtype))
    return _inputs.choice(name, "dtype", ("float64", "float32"))


def _devices(devices: Any) -> list[Any]:
    if devices is None:
        return jax.devices()
    listed = list(devices) if isinstance(devices, Iterable) else []
    valid = listed and all(isinstance(device, jax.Device) for device in listed)
    if not valid or len(set(listed)) < len(listed) or len({d.platform for d in listed}) > 1:
        raise InputError(
            "devices must list distinct devices of one kind, such as jax.devices()[:2], "
            f"not {devices!r:.80}."
        )
    if {d.process_index for d in listed} not in (
        {jax.process_index()},
        {*range(jax.process_count())},
    ):
        raise InputError("devices must be this host's own, or include some on every host.")
    return listed


def _is_first_host(devices: Sequence[Any]) -> bool:
    return not spans_hosts(devices) or jax.process_index() == 0


def _agree(devices: Sequence[Any], *plan: object) -> None:
    """Hosts that ran different plans would mix their replicates, or wait for ever."""
    if not spans_hosts(devices):
        return
    from jax.experimental import multihost_utils

    own = np.frombuffer(hashlib.sha256(repr(plan).encode()).digest(), np.uint32)
    if (multihost_utils.process_allgather(own) != own).any():
        raise InputError(
            "The hosts disagree about the study. Each must run the same trial with the same "
            "arguments, seed, replicates and chunk_size, and see the same checkpoint folder."
        )
