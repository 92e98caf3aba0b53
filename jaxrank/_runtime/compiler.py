"""From a function to machine code. On small data, this is nearly all of the wait."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import jax

from jaxrank._runtime.eager import Settings
from jaxrank._runtime.tracing import in_this_thread

# Up to this many input numbers, the unoptimised program runs in milliseconds too.
_MOST_SMALL = 4096
QUICK = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_experimental_ynn_fusion_type": "",
    # Unknown names are passed over.
    "xla_disable_hlo_passes": (
        "while-loop-invariant-code-motion,simplify-while-loops,while-loop-constant-sinking,"
        "cpu-parallel-task-assigner,tree_reduction_rewriter,reshape-mover,transpose-folding"
    ),
}
# Never ask for 512-bit vectors: jax 0.10.2 then gets arctan wrong, and says nothing.
USUAL: dict[str, Any] = {}
ONE_CORE = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}  # where our threads fill them
# A sum becomes one loop with its terms, and stores none of them. A long one loses a few digits.
PLAIN_SUMS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
}

_unknown_options: set[str] = set()


def is_small(leaves: list[Any]) -> bool:
    return sum(getattr(leaf, "size", 1) for leaf in leaves) <= _MOST_SMALL


def default_device() -> Any:
    chosen = Settings.current().device
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def lowered(traced: jax.stages.Traced) -> jax.stages.Lowered:
    """With copies of all constants. Newer JAX would leave a large one in the user's own memory."""
    with in_this_thread("embedded_constants_max_bytes", sys.maxsize):
        return traced.lower()


def machine_code(lowered: jax.stages.Lowered, options: Mapping[str, Any]) -> jax.stages.Compiled:
    """Compile with those of the options for a CPU that this XLA knows, since they come and go."""
    _carry_settings_to_callbacks(lowered)
    wanted = options if default_device().platform == "cpu" else {}
    while True:
        known: Any = {name: value for name, value in wanted.items() if name not in _unknown_options}
        try:
            return lowered.compile(known or None)
        except jax.errors.JaxRuntimeError as error:
            refused = {name for name in known if name in str(error)}
            if not refused:
                raise
            _unknown_options.update(refused)


def _carry_settings_to_callbacks(lowered: Any) -> None:
    """XLA calls Python on threads of its own, where JAX would round float64 to float32.

    JAX rounds outside the user's function, and has no public way to reach the wrapper that does.
    """
    arguments = getattr(getattr(lowered, "_lowering", None), "compile_args", {})
    settings = Settings.current()

    def carrying(callback: Any) -> Callable[..., Any]:
        return settings.applied()(callback) if callable(callback) else callback

    if callbacks := arguments.get("host_callbacks"):
        arguments["host_callbacks"] = type(callbacks)(map(carrying, callbacks))
