"""The library's one error and one warning."""

import inspect
import warnings


class InputError(ValueError):
    """The input cannot be analysed. The message names the argument, the value and the mend."""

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
