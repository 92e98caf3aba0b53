"""A cell's text: tidied, matched to what a user typed, or parsed as a number."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from jaxrank._errors import InputError

Cell = str | float  # only a workbook has numbers

_OTHER_WIDTH = re.compile("[\uff01-\uffee]+")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))

OTHER_MARK = {".": ",", ",": "."}
MARK_NAMES = {".": "point", ",": "comma"}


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
    return _OTHER_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)


def listed_rows(rows: Sequence[int]) -> str:
    more = f" and {len(rows) - 10} more" if len(rows) > 10 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:10]))}{more}"


def find_name(wanted: str, known: Sequence[str], kind: str) -> int:
    """The position of a column or sheet. An exact match comes before a loose one."""
    for key in (tidy, name_key):
        matches = [position for position, name in enumerate(known) if key(name) == key(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"The file has {len(matches)} {kind}s named {wanted!r}: rename them.")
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


def _grammar(mark: str) -> re.Pattern[str]:
    group = rf"[{OTHER_MARK[mark]} '\u2019]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}({group})\d{{3}}(?:\1\d{{3}})*)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_GRAMMARS = {mark: _grammar(mark) for mark in OTHER_MARK}
_PLAIN_FORMS = {0x2212: "-"} | {0xFEE0 + ord(plain): plain for plain in "0123456789+-.,"}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)


def number_text(cell: object) -> str:
    """A cell with its spaces tidied, and typeset minus signs and full-width digits made plain."""
    text = tidy(cell)
    return text if text.isascii() else text.translate(_PLAIN_FORMS)


def parse(text: str, mark: str) -> float | None:
    """The finite number that ``text`` spells under this decimal mark, if it spells one."""
    match = _GRAMMARS[mark].fullmatch(text)
    if not match:
        return None
    number = float((text.replace(match[1], "") if match[1] else text).replace(mark, "."))
    return number if math.isfinite(number) else None


def looks_numeric(cell: object) -> bool:
    """Whether the cell is a number under either mark."""
    text = number_text(cell)
    return any(grammar.fullmatch(text) for grammar in _GRAMMARS.values())


def ambiguous_mark(text: str) -> str | None:
    """The mark in 1,234 or 1.234, which may set off decimals or thousands."""
    match = _EITHER_WAY.fullmatch(text)
    return match[1] if match else None


def proven_marks(texts: Iterable[str]) -> list[str]:
    """Each decimal mark that some text can only be read with, in the order found."""
    proofs: list[str] = []
    for text in texts:
        if "," in text or ("." in text and "." not in proofs):
            fits = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]
            if len(fits) == 1 and fits[0] not in proofs:
                proofs += fits
    return proofs
