"""Compiling, on a core that would be idle, the programs that are likely to be wanted next."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial

from jaxrank._errors import is_precompiling
from jaxrank._runtime.disk import private_folder
from jaxrank._runtime.threads import in_background, thread_count

_begun: set[str] = set()


def precompile(name: str, calls: Sequence[Callable[[], object]]) -> None:
    """Make some calls in the background, once in a process, and drop the results.

    It is done only where programs are kept on disk, so that none of the work is lost.
    """
    if name in _begun:
        return
    _begun.add(name)
    if thread_count() > 1 and private_folder():
        for call in calls:
            in_background(partial(_silently, call))


def _silently(call: Callable[[], object]) -> None:
    is_precompiling.set(True)
    with contextlib.suppress(Exception):  # whoever makes it later will be told
        call()
