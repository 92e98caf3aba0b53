"""What people's words say: answers of yes or no, and names of columns that measure nothing."""

import re
from collections.abc import Collection

_YES = ("true", "yes", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si", "vero", "sim", "waar")
_NO = ("false", "no", "falsch", "nein", "faux", "non", "falso", "não", "onwaar", "nee")
_MEANINGS = dict.fromkeys([*_YES, "verdadeiro", "sì"], 1.0) | dict.fromkeys(_NO, 0.0)
# A letter alone may be a sex or a direction, so it counts only beside its opposite.
_LETTERS = ({"t": 1.0, "f": 0.0}, {"y": 1.0, "n": 0.0})

_UNNAMED = re.compile(r"|unnamed:? ?\d*|column \d+|\.\.\.\d+|_+index_level_\d+_+|level_\d+")
_NUMBERING = {"id", "ids", "uid", "uuid", "idx", "rowid", "rownames", "identifier", "serial"}
_NUMBERING_ALONE = {
    *("", "#", "no", "nr", "num", "number", "index", "row", "obs", "observation", "record"),
    *("case", "subject", "patient", "participant", "respondent", "specimen", "sample", "tag"),
}
_YEARS = {"year", "yr", "jahr", "année", "annee", "año", "anno", "date"}


def answers(texts: Collection[str]) -> dict[str, float]:
    """1 or 0 for each of the texts that says yes or no."""
    words = {text: text.strip().casefold() for text in texts}
    meanings = dict(_MEANINGS)
    for letters in _LETTERS:
        if set(letters) <= set(words.values()):
            meanings |= letters
    return {text: meanings[word] for text, word in words.items() if word in meanings}


def is_unnamed(name: object) -> bool:
    """Whether a column's name is one that a program makes up for a row number."""
    return isinstance(name, str) and bool(_UNNAMED.fullmatch(name.strip().casefold()))


def names_an_identifier(name: object) -> bool:
    """As ID, FishID, row_number and 'Sample no.' do, but not 'body mass index'."""
    parts = _words(name)
    return bool(parts) and (bool(_NUMBERING & set(parts)) or set(parts) <= _NUMBERING_ALONE)


def names_a_code(name: object) -> bool:
    return any(
        word.endswith(("code", "tag", "zip", "id")) or word in ("no", "nr", "seqn")
        for word in _words(name)
    )


def names_a_year(name: object) -> bool:
    return bool(_YEARS.intersection(_words(name)))


def _words(name: object) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name if isinstance(name, str) else "")
    return re.findall(r"[^\W_]+|#", spaced.casefold())
