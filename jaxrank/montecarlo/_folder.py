"""A checkpoint's files: locked against a second run, written whole, and read with checksums."""

import contextlib
import hashlib
import io
import json
import os
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

_LOCK, _UNFINISHED = ".lock", ".unfinished"


class Damaged(Exception):
    """A file cannot be what was written. The message is its name and the reason."""

    def __init__(self, name: str, reason: object) -> None:
        super().__init__(f"{name} is damaged ({reason})")


class InUse(Exception):
    """Another run holds the lock."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system holds the lock, so a run that is killed leaves none behind."""
    import filelock

    _require_flock(folder)
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InUse from None
    try:
        for left in folder.glob(f"{_UNFINISHED}-*"):
            left.unlink(missing_ok=True)
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / _LOCK).unlink()
        lock.release()


def _require_flock(folder: Path) -> None:
    """Without it, filelock would use a file, which a run that is killed on another node leaves."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder, prefix=f"{_UNFINISHED}-") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def read_arrays(path: Path) -> dict[str, NDArray]:
    """``numpy.load`` can stop short of a member's end, where its checksum is tested."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)))
                for name in archive.namelist()
            }
    except FileNotFoundError:
        raise Damaged(path.name, "it is missing") from None
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # a spoilt archive can fail in almost any way
        raise Damaged(path.name, error) from None


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    _write(path, lambda file: np.savez(file, **arrays))


def read_record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
    except ValueError as error:
        raise Damaged(path.name, error) from None
    if not isinstance(record, dict):
        raise Damaged(path.name, "it holds no JSON object")
    return record


def is_whole(record: Mapping[str, object]) -> bool:
    """The first release wrote no checksum."""
    return "checksum" not in record or record["checksum"] == _checksum(record)


def write_record(path: Path, record: Mapping[str, object]) -> None:
    text = json.dumps({**record, "checksum": _checksum(record)}, indent=2)
    _write(path, lambda file: file.write(text.encode()))


def _checksum(record: Mapping[str, object]) -> str:
    covered = {name: value for name, value in record.items() if name != "checksum"}
    return hashlib.sha256(json.dumps(covered, sort_keys=True).encode()).hexdigest()


def _write(path: Path, fill: Callable[[IO[bytes]], object]) -> None:
    """A reader sees the old file or the whole new one, even after a power cut."""
    unfinished = path.with_name(f"{_UNFINISHED}-{os.getpid()}")
    try:
        with open(unfinished, "wb") as file:
            fill(file)
            file.flush()
            os.fsync(file.fileno())
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)
