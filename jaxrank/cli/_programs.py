"""Traced programs, found again by name and shapes.

JAX's own cache finds machine code only after tracing, which takes longer than a small analysis.
"""

import contextlib
import hashlib
import inspect
import os
import pickle
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax import export

from jaxrank._version import release


class ProgramStore:
    """Entries are code, so ``folder`` must be private. A spoilt one is traced again."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._loaded: dict[str, tuple[Callable[..., Any], Any]] = {}

    def __call__(
        self, name: Any, function: Callable[[Any], Any], inputs: Any, options: dict[str, Any]
    ) -> Any:
        """``function(inputs)``, where the pytree ``name`` determines the function."""
        leaves, structure = jax.tree.flatten(inputs)
        setting = release(), jax.__version__, jax.default_backend(), options
        key = repr((setting, jax.tree.map(_place, name), structure, *map(jax.typeof, leaves)))
        with self._lock:
            # An address is no name: it can be used again for something else.
            if " at 0x" in key:
                return jax.jit(function, compiler_options=options)(inputs)
            if key not in self._loaded:
                path = self._folder / f"traced-{hashlib.sha256(key.encode()).hexdigest()}"
                exported, outputs = _read(path) or _write(path, *_trace(function, inputs))
                self._loaded[key] = jax.jit(exported.call, compiler_options=options), outputs
            program, outputs = self._loaded[key]
        return jax.tree.unflatten(outputs, program(*leaves))


def _place(leaf: Any) -> Any:
    code = getattr(inspect.unwrap(leaf), "__code__", None) if callable(leaf) else None
    return leaf if code is None else (code.co_filename, code.co_firstlineno, code.co_name)


def _trace(function: Callable[[Any], Any], inputs: Any) -> tuple[export.Exported, Any]:
    """The function on flat lists of arrays, and the structure of its result."""
    (leaves, structure), structures = jax.tree.flatten(inputs), []

    def flat(*given: Any) -> list[Any]:
        results, outputs = jax.tree.flatten(function(jax.tree.unflatten(structure, given)))
        structures.append(outputs)
        return results

    return export.export(jax.jit(flat))(*leaves), structures[0]


def _read(path: Path) -> tuple[export.Exported, Any] | None:
    with contextlib.suppress(OSError):
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum == _checksum(content):
            program, outputs = pickle.loads(content)
            return export.deserialize(program), outputs
    return None


def _write(path: Path, exported: export.Exported, outputs: Any) -> tuple[export.Exported, Any]:
    program = exported.serialize()
    content, unfinished = pickle.dumps((program, outputs)), path.with_suffix(f".{os.getpid()}")
    with contextlib.suppress(OSError):
        unfinished.write_bytes(_checksum(content) + b"\n" + content)
        unfinished.replace(path)
    # As later runs will see it, so that JAX's cache knows it then.
    return export.deserialize(program), outputs


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
