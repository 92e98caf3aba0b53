"""Standard output and standard error, which may be narrow, full or closed."""

import contextlib
import os
import sys
from typing import TextIO

from jaxrank._errors import InputError, printable


def show(text: str, *, as_data: bool = False) -> None:
    """Data is UTF-8. Text for people is in the console's encoding, with escapes where it must."""
    stream = sys.stdout
    if stream is None:
        raise InputError("Cannot write to standard output: it is closed.")
    encoding = "utf-8" if as_data else stream.encoding or "utf-8"
    content = text.encode(encoding, "backslashreplace")
    try:
        if as_data and hasattr(stream, "buffer"):
            stream.flush()
            while content:  # an unbuffered stream may take a part
                content = content[stream.buffer.write(content) :]
        else:
            stream.write(content.decode(encoding))
        stream.flush()
    except OSError as error:
        _abandon(stream)
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"Cannot write to standard output: {error.strerror or error}.") from None


def tell(kind: str, message: str) -> None:
    """One line on standard error, if that can still take it."""
    if sys.stderr is None:
        return
    try:
        print(f"jaxrank: {kind}: {printable(message)}", file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Python would complain again at its last flush."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
