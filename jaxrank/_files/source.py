"""From a path or a stream to bytes, and from bytes to text."""

import codecs
import os
import re
import sys
from typing import Any

from jaxrank._errors import InputError, warn
from jaxrank._files import dialect as limits
from jaxrank._files.dialect import Dialect
from jaxrank._spelling import option

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "in Parquet format",
}


def read_content(source: Any) -> bytes | str:
    """All of a local file, of an open file, or of standard input if ``source`` is "-"."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input: name a file instead of -.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if not hasattr(source, "read") and not isinstance(source, str | os.PathLike):
        raise InputError(f"source must be a path or an open file, not {type(source).__name__}.")
    try:
        if hasattr(source, "read"):
            content = source.read(limits.MOST_BYTES + 1)
        else:
            with open(os.path.expanduser(source), "rb") as file:
                check_bytes(os.fstat(file.fileno()).st_size)
                content = file.read(limits.MOST_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {source!s:.200}: {reason}.") from None
    check_bytes(len(content))
    return content


def check_bytes(size: int) -> None:
    """Refuse a file past the limit."""
    if size > limits.MOST_BYTES:
        raise InputError(
            f"The file holds more than {limits.MOST_BYTES / 1e6:g} MB, which is the limit. Save "
            "only the part to analyse, or pass arrays to the Python functions."
        )


def decode(content: bytes, dialect: Dialect, notes: list[str]) -> str:
    """Text by the stated encoding, or by the file's own marks, or else by Windows-1252."""
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"The file is {kind}: save it as plain CSV or xlsx.")
    encoding = dialect.encoding or _wide_encoding(content)
    mend = f"If it has another encoding, name it, as in {option('encoding', 'cp1250')}."
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # A file that is UTF-8 in part would spell one label in two ways.
            if encoding or not content.decode(errors="ignore").isascii():
                raise
            text = content.decode("cp1252")
            guess = f"The file is not UTF-8, so it was read as Windows-1252. {mend}"
            # Western words seldom have three accented letters in a row.
            notes.append(warn(guess) if re.search(rb"[\x80-\xff]{3}", content) else guess)
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}: try utf-8 or cp1252.") from None
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"Row {row} is not {encoding or 'UTF-8'} text. {mend}") from None
    if "\0" in text.rstrip("\0"):
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"The file is not text (row {row} has a zero byte): save it as CSV or xlsx."
        )
    return text


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of every digit and separator.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
