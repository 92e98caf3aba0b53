"""Keep compiled programs between runs, in a folder that only the user can write."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def compilation_cache() -> Iterator[None]:
    """Turn on the persistent caches, or leave them off if there is no private place for them."""
    folder = private_cache_folder()
    if folder is None:
        yield
        return
    import jax

    from jaxrank import _compiling
    from jaxrank.cli._programs import ProgramStore

    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)
    _compiling.store = ProgramStore(folder)
    try:
        yield
    finally:
        _compiling.store = None


def private_cache_folder() -> Path | None:
    """JAXRANK_CACHE_DIR, or the user's cache folder. None if it is "off" or cannot be trusted."""
    from platformdirs import user_cache_path

    chosen = os.environ.get("JAXRANK_CACHE_DIR")
    if chosen == "off":
        return None
    try:
        folder = (Path(chosen) if chosen else user_cache_path("jaxrank", False)) / "compiled"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):  # RuntimeError: there is no home folder
        return None
    # Entries are machine code, so whoever can write one can run code as this user.
    if os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder
