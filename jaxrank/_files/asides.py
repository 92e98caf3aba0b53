"""Rows of words among the data: units, footnotes, and the header over again."""

import re

import numpy as np
from numpy.typing import NDArray

from jaxrank._files.cells import is_absent
from jaxrank._files.dialect import Dialect
from jaxrank._files.names import name_key, tidy
from jaxrank._files.outline import Outline

_MEASURE = (
    r"[kdcmµμunp]?(?:m|g|l|mol|s|pa|j|w|v|hz|cal|u|eq)|mm ?hg|iu|ha|t|h|hrs?|min|sec|d|yrs?|mo|wk"
    r"|in|ft|lbs?|oz|bpm|ppm|ppb|psi|bar|deg(?:rees?)?|usd|eur|gbp|percent|units?|counts?|points?"
    r"|(?:kilo|centi|milli)?(?:met(?:re|er)|gram|lit(?:re|er))s?|(?:year|month|week|day|hour)s?"
    r"|(?:minute|second)s?|[°º] ?[cf]?|[%‰$€£]"
)
_UNIT = re.compile(
    rf"[(\[](?:[^<>\d].*|\d+ ?[-/].+)[)\]]"
    rf"|(?:in )?(?:{_MEASURE})\.?(?:\^?-?[123²³])?(?: ?(?:[/·*]|per )\s*\S+)*",
    re.I,
)
_FOOTNOTE = re.compile(
    r"(?:sources?|notes?|remarks?|comments?|key|legend|footnotes?|abbreviations?|quelle|fuente"
    r"|hinweis|anmerkung|nb|n\.b\.) ?\d?\s*[:\uff1a]"
    r"|(?:[*#†‡§※©]+|//|\(\d\)|\[\d\])(?: \S|\S+ \S+ \S)",
    re.IGNORECASE,
)
_PROSE_WORDS = 4


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def has_units(outline: Outline, dialect: Dialect) -> bool:
    """Whether the first row gives the units of the numbers below it."""
    texts = np.array([tidy(cell) for cell in outline.cells.iloc[0]])
    written = np.array([not is_absent(text, dialect) for text in texts])
    over_numbers = texts[written & outline.numeric]
    if len(outline.cells) < 2 or not np.isnan(outline.values[0]).all():
        return False
    if not len(over_numbers):
        return set(texts) <= {"", "-", "\u2013"} and outline.filled[0, outline.numeric].any()
    labels = outline.cells.iloc[:, written & ~outline.numeric]
    if (labels.iloc[1:] == labels.iloc[0]).any(axis=None):
        return False
    unlabelled = not outline.numeric.all() and not (written & ~outline.numeric).any()
    worded = all(text[0].isalpha() for text in over_numbers)
    return any(map(is_unit, over_numbers)) or (unlabelled and worded)


def footnotes(outline: Outline) -> NDArray:
    """Which rows start with a footnote's mark or with prose, where the other rows do not."""
    marked = outline.of_texts(lambda text: bool(_FOOTNOTE.match(text)))
    prose = outline.of_texts(lambda text: text.count(" ") >= _PROSE_WORDS - 1)
    has_numbers = ~np.isnan(outline.values).all(axis=1)
    bare = outline.filled.sum(axis=1) == 1
    if outline.numeric.any():
        bare |= ~has_numbers & ~outline.filled.all(axis=1)
    if bare.mean() > 0.5:
        bare[:] = False

    def unusual(found: NDArray) -> NDArray:
        """Cells of a kind that the rows with data seldom have in that column."""
        return found & (2 * found[~bare].sum(axis=0) < outline.filled[~bare].sum(axis=0))

    return outline.leading(unusual(marked)) | (bare & outline.leading(unusual(prose)))


def repeated_headers(outline: Outline) -> NDArray:
    """Which rows name the columns again, as where tables were pasted together."""
    cells, names = outline.cells, [tidy(name) for name in outline.cells.columns]
    again = np.zeros(len(cells), bool)
    if not outline.numeric.any():
        return again
    wordy = np.isnan(outline.values).all(axis=1) & outline.filled[:, outline.numeric].any(axis=1)
    for row in np.flatnonzero(wordy):
        pairs = zip(cells.iloc[row], names, outline.filled[row], strict=True)
        again[row] = all(name_key(cell) == name_key(name) for cell, name, filled in pairs if filled)
    return again
