"""The library's one error and one warning, and how their messages quote users' labels."""

import inspect
import warnings
from collections.abc import Sequence


class InputError(ValueError):
    """The input cannot be analysed. The message names the argument, the value and the remedy."""

    __module__ = "jaxrank"


class InferenceWarning(UserWarning):
    """The result is doubtful. The message gives the reason."""

    __module__ = "jaxrank"


def warn(reason: str) -> str:
    """Warn at the caller's own line, and return the reason so that a result can keep it."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "jaxrank":
        frame, depth = frame.f_back, depth + 1
    warnings.warn(reason, InferenceWarning, stacklevel=depth)
    return reason


def listed(names: Sequence[object], most: int = 12) -> str:
    """The first few names."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def printable(text: str) -> str:
    """One line, in which a user's label cannot act as a terminal's escape sequence."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
