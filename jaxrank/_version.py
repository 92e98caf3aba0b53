"""Which jaxrank this is."""

import functools
import hashlib
import time
from pathlib import Path

__version__ = "0.1.0"

_IMPORTED = time.time()


@functools.cache
def release() -> str:
    """The version and a digest of the source, which can change under one version number."""
    digest = hashlib.sha256()
    for path in _sources():
        digest.update(path.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:8]}"


def source_changed() -> bool:
    """Whether it was edited or upgraded under this process, which then runs no one release."""
    try:
        return not _sources() or any(path.stat().st_ctime > _IMPORTED for path in _sources())
    except OSError:
        return True


@functools.cache
def _sources() -> list[Path]:
    return sorted(Path(__file__).parent.rglob("*.py"))
