"""Numbers as people write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from jaxrank._files.names import tidy

OTHER_MARK = {".": ",", ",": "."}
MARK_NAMES = {".": "point", ",": "comma"}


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
    found = _GRAMMARS[mark].fullmatch(text)
    if not found:
        return None
    number = float((text.replace(found[1], "") if found[1] else text).replace(mark, "."))
    return number if math.isfinite(number) else None


def looks_numeric(cell: object) -> bool:
    """Whether the cell is a number under either mark."""
    text = number_text(cell)
    return any(grammar.fullmatch(text) for grammar in _GRAMMARS.values())


def doubtful_mark(text: str) -> str | None:
    """The mark in 1,234 or 1.234, which may set off decimals or thousands."""
    found = _EITHER_WAY.fullmatch(text)
    return found[1] if found else None


def proven_marks(texts: Iterable[str]) -> list[str]:
    """Each decimal mark that some text can only be read with, in the order found."""
    proofs: list[str] = []
    for text in texts:
        if "," in text or ("." in text and "." not in proofs):
            fits = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]
            if len(fits) == 1 and fits[0] not in proofs:
                proofs += fits
    return proofs
