"""Compiling, on a core that would be idle, the programs that are likely to be wanted next."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial

from jaxrank._errors import unasked
from jaxrank._runtime.disk import private_folder
from jaxrank._runtime.threads import in_background, thread_count

_rehearsed: set[str] = set()


def rehearse(name: str, questions: Sequence[Callable[[], object]]) -> None:
    """Ask some questions in the background, once in a process, and drop the answers.

    It is done only where programs are kept on disk, so that none of the work is lost.
    """
    if name in _rehearsed:
        return
    _rehearsed.add(name)
    if thread_count() > 1 and private_folder():
        with contextlib.suppress(RuntimeError):  # Python is exiting
            for question in questions:
                in_background(partial(_ask, question))


def _ask(question: Callable[[], object]) -> None:
    unasked.set(True)
    with contextlib.suppress(Exception):  # whoever does ask will be told
        question()
