"""Running the core: one program cache, one thread pool, one progress bar, and padding."""

from jaxrank._runtime.cache import cached
from jaxrank._runtime.compiler import ONE_CORE, PLAIN_SUMS, USUAL
from jaxrank._runtime.computation import Computation, headline
from jaxrank._runtime.draws import Generators, refuse_frozen_draws, warn_of_seeded_draws
from jaxrank._runtime.eager import Settings, eager, to_numpy
from jaxrank._runtime.folding import Folded, fold
from jaxrank._runtime.memory import device_memory, host_memory
from jaxrank._runtime.padding import pad, padded_size, power_of_two_scale
from jaxrank._runtime.programs import compiled
from jaxrank._runtime.progress import progress_bar
from jaxrank._runtime.threads import in_parallel, map_blocks, thread_count
from jaxrank._runtime.traces import (
    Replay,
    all_steps,
    array_digest,
    constant_bytes,
    fingerprint,
    inner_traces,
    variables,
)
from jaxrank._runtime.tracing import afresh, tracing
from jaxrank.numerics.in_numpy import scan_parts

__all__ = [
    "ONE_CORE",
    "PLAIN_SUMS",
    "USUAL",
    "Computation",
    "Folded",
    "Generators",
    "Replay",
    "Settings",
    "afresh",
    "all_steps",
    "array_digest",
    "cached",
    "compiled",
    "constant_bytes",
    "device_memory",
    "eager",
    "fingerprint",
    "fold",
    "headline",
    "host_memory",
    "in_parallel",
    "inner_traces",
    "map_blocks",
    "pad",
    "padded_size",
    "power_of_two_scale",
    "progress_bar",
    "refuse_frozen_draws",
    "scan_parts",
    "thread_count",
    "to_numpy",
    "tracing",
    "variables",
    "warn_of_seeded_draws",
]
