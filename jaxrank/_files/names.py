"""Matching what a user typed to a column, sheet or label, whatever its spaces and case."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from jaxrank._errors import InputError

_OTHER_WIDTH = re.compile("[\uff01-\uffee]+")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))


def tidy(cell: object) -> str:
    """A cell as text, without invisible characters or spare spaces."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def name_key(name: object) -> str:
    """Equal for 'Bill length' and 'bill_length'."""
    return re.sub(r"[\s_-]+", "", plain_width(tidy(name)).casefold())


def plain_width(text: str) -> str:
    """With the usual forms of full-width and half-width letters."""
    if text.isascii():
        return text
    return _OTHER_WIDTH.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)


def listed_rows(rows: Sequence[int]) -> str:
    more = f" and {len(rows) - 10} more" if len(rows) > 10 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:10]))}{more}"


def find_name(wanted: str, known: Sequence[str], kind: str) -> int:
    """The position of a column or sheet. An exact match comes before a loose one."""
    for key in (tidy, name_key):
        found = [position for position, name in enumerate(known) if key(name) == key(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"The file has {len(found)} {kind}s named {wanted!r}: rename them.")
    raise InputError(f"The file has no {kind} {wanted!r}. {suggest(wanted, known)}")


def suggest(wanted: str, known: Sequence[str]) -> str:
    """The closest of the known names, or else the first few."""
    keys = {name_key(name): name for name in known[:5000]}
    close = difflib.get_close_matches(name_key(wanted), keys, n=1) or [
        key for key in keys if name_key(wanted) and key.startswith(name_key(wanted))
    ]
    if close:
        return f"Did you mean {keys[close[0]]!r}?"
    listed = ", ".join(f"{name!r:.40}" for name in known[:20]) or "none"
    return f"It has {listed}{' and more' if len(known) > 20 else ''}."
