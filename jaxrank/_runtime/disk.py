"""Machine code kept between processes, in a folder that only the user can write."""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import sys
import threading
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from jaxrank._runtime.compiler import default_device
from jaxrank._version import release, source_changed

_MOST_BYTES = 2**28
# Entries and their unfinished copies, with those that earlier releases left.
_OURS = re.compile(r".+-[0-9a-f]{64}(-cache|-atime|\.[\d-]+)?")


def cached_on_disk(
    name: str | None, build: Callable[[], jax.stages.Compiled], inputs: list[Any]
) -> jax.stages.Compiled:
    """The program of this name, built and stored if it is missing or spoilt."""
    can_be_kept = name is not None and jax.process_count() == 1 and not source_changed()
    folder = private_folder() if can_be_kept else None
    if folder is None:
        return build()
    device = default_device()
    effort = sorted(item for item in jax.config.values.items() if "optimization" in item[0])
    known_by = name, _installation(), effort, device.device_kind, device.client.platform_version
    path = folder / f"program-{hashlib.sha256(repr(known_by).encode()).hexdigest()}"
    # Whatever goes wrong with an entry, the cure is to compile.
    with contextlib.suppress(Exception):
        return _read(path)
    program = build()
    with contextlib.suppress(Exception):
        _write(path, program, inputs)
    return program


def private_folder() -> Path | None:
    """JAXRANK_CACHE_DIR, or the user's cache folder. None if it is "off" or cannot be trusted."""
    chosen = os.environ.get("JAXRANK_CACHE_DIR")
    if chosen == "off":
        return None
    from platformdirs import user_cache_path

    try:
        folder = (Path(chosen) if chosen else user_cache_path("jaxrank", False)) / "compiled"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder if _is_private(folder.stat()) else None
    except (OSError, RuntimeError):  # RuntimeError: there is no home folder
        return None


def _is_private(status: os.stat_result) -> bool:
    """Entries are machine code, so whoever can write one can run code as this user."""
    return os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


@functools.cache
def _installation() -> tuple[str, ...]:
    """All else that machine code depends on. Unlike machines can share a home folder."""
    try:
        first_core = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        first_core = ""
    processor = re.findall(r"(?m)^(?:flags|Features|model name|CPU part)\s*:.*", first_core)
    libraries = jax.__version__, jaxlib.__version__, np.__version__, metadata.version("optax")
    versions = release(), sys.version, *libraries
    return *versions, os.environ.get("XLA_FLAGS", ""), *(processor or [platform.node()])


def _read(path: Path) -> jax.stages.Compiled:
    with path.open("rb") as file:
        checksum, _, content = file.read().partition(b"\n")
        if not _is_private(os.fstat(file.fileno())) or checksum != _checksum(path, content):
            raise ValueError(f"{path} is spoilt")
    if b"lapack_" in content:
        _link_lapack()
    with contextlib.suppress(OSError):
        os.utime(path)
    return _load(content)


def _load(content: bytes) -> jax.stages.Compiled:
    (code, inputs, outputs), device = pickle.loads(content), default_device()
    return serialize_executable.deserialize_and_load(code, inputs, outputs, device.client, [device])


@functools.cache
def _link_lapack() -> None:
    """JAX links LAPACK when it lowers a call to it. A loaded program would crash without."""
    jax.jit(jax.lax.linalg.lu).lower(np.eye(2, dtype=np.float32))


def _write(path: Path, program: jax.stages.Compiled, inputs: list[Any]) -> None:
    if source_changed():
        return
    content = pickle.dumps(serialize_executable.serialize(program))
    if jax.config.values.get("jax_compilation_cache_dir"):
        # A program that came from JAX's own cache is serialised without its code. Then this raises.
        jax.block_until_ready(_load(content)(*inputs))
    unfinished = path.with_suffix(f".{os.getpid()}-{threading.get_native_id()}")
    try:
        with open(unfinished, "wb", opener=functools.partial(os.open, mode=0o600)) as file:
            file.write(_checksum(path, content) + b"\n" + content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
        _trim(path.parent)


def _trim(folder: Path) -> None:
    """Delete the entries that were used longest ago, until the rest are within bounds."""
    ours = []
    for entry in os.scandir(folder):
        with contextlib.suppress(OSError):  # another process may be trimming too
            if _OURS.fullmatch(entry.name):
                ours.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    total = 0
    for _, size, path in sorted(ours, reverse=True):
        total += size
        if total > _MOST_BYTES:
            Path(path).unlink(missing_ok=True)


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name, so that one whole entry cannot pass for another."""
    return hashlib.sha256(path.name.encode() + content).hexdigest().encode()
