"""One column of cells, read as numbers or as labels. Each distinct cell is looked at once."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NoReturn

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, warn
from jaxrank._files.dialect import Dialect
from jaxrank._files.text import (
    MARK_NAMES,
    OTHER_MARK,
    ambiguous_mark,
    looks_numeric,
    number_text,
    parse,
    plain_width,
    proven_marks,
    tidy,
)
from jaxrank._inputs.arrays import answers
from jaxrank._inputs.variables import names_an_identifier
from jaxrank._spelling import on_command_line, option

if TYPE_CHECKING:
    import pandas as pd

_NO_LABEL = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", r"\n", "."}
# These can be real labels, as in a treatment of "none" or a test result of "-".
_NO_NUMBER = _NO_LABEL | {"none", "missing", "-nan", "?", "-", "--", "\u2013", "\u2014"}
_CODE = re.compile(r"0\d+|[-+]?\d{16,}")
# Leaving out such cells would bias a result, so no message advises it.
_CENSORED = re.compile(
    r"[<>≤≥].*|n\.?d\.?|b[dq]l|blq|[lu]?lo[dq]|trace|tntc|(?:below|above|not det).*", re.I
)
_SAMPLED_ROWS = 500

# In place of a workbook's formula that has no value yet. XML allows no such character.
UNCALCULATED = "\ufffeformula"
NEVER_CALCULATED = (
    "the formula was never calculated, so the workbook holds no value for it. Open the workbook "
    "in a spreadsheet program, recalculate it and save it."
)

_DOTTED = re.compile(r"(\d+)[.,]([1-9]\d*)")
# How a spreadsheet saves a long number as text. In a workbook it keeps 15 digits.
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+(?:1[1-9]|[2-9]\d)")


def read_numbers(
    cells: "pd.Series", dialect: Dialect, file_marks: Callable[[], set[str]]
) -> "pd.Series":
    """Floats, with NaN where missing. ``file_marks`` gives the decimal marks of the whole file."""
    import pandas as pd

    codes, distinct = pd.factorize(cells.to_numpy())
    refuse_uncalculated(cells, distinct)
    texts = [number_text(cell) for cell in distinct]
    absent = _NO_NUMBER | _declared_missing(dialect)
    written = {
        code: text
        for code, text in enumerate(texts)
        if isinstance(distinct[code], str) and text.casefold() not in absent
    }

    def first_row(code: int) -> int:
        return int(cells.index[np.argmax(codes == code)])

    def refuse(code: int, reason: str) -> NoReturn:
        place = f"Row {first_row(code)}, column {cells.name!r}"
        raise InputError(f"{place}: {texts[code]!r:.60} {reason}")

    mark = dialect.decimal or _decimal_mark(written, file_marks, refuse)
    values = np.array([np.nan if isinstance(cell, str) else cell for cell in distinct], float)
    said = answers(written.values())
    if said and any(looks_numeric(text) and text not in ("0", "1") for text in texts):
        said = {}
    for code, text in written.items():
        if text in said:
            values[code] = said[text]
        elif (value := parse(text, mark)) is not None:
            values[code] = value
        elif parse(text, OTHER_MARK[mark]) is not None:
            refuse(code, f"does not fit the decimal {MARK_NAMES[mark]}. Correct it.")
        else:
            refuse(code, f"is not a finite number. {_remedy(text, first_row(code), cells.name)}")
    return pd.Series(
        _without_missing_codes(values, dialect, mark)[codes], cells.index, name=cells.name
    )


def lenient_numbers(column: "pd.Series", dialect: Dialect) -> NDArray:
    """The numbers under the likelier decimal mark, and NaN for any other cell."""
    import pandas as pd

    sampled = (number_text(cell) for cell in thinned(column) if isinstance(cell, str))
    mark = dialect.decimal or ("," if proven_marks(sampled) == [","] else ".")
    values = np.full(len(column), np.nan)
    if mark == ".":
        values[:] = pd.to_numeric(column, errors="coerce")
    rest = np.flatnonzero(~np.isfinite(values))
    codes, distinct = pd.factorize(column.to_numpy()[rest])

    def parsed(cell: str | float) -> float | None:
        text = number_text(cell)
        number = parse(text, mark) if isinstance(cell, str) else cell
        return parse(text, OTHER_MARK[mark]) if number is None else number

    values[rest] = np.array(list(map(parsed, distinct)), float)[codes]
    return _without_missing_codes(values, dialect, mark)


def thinned(column: "pd.Series") -> "pd.Series":
    return column.iloc[:: max(1, len(column) // _SAMPLED_ROWS)]


def _without_missing_codes(values: NDArray, dialect: Dialect, mark: str) -> NDArray:
    """They are compared as numbers, since a code such as -999 may be written -999.0."""
    declared = [parse(number_text(text), mark) for text in dialect.missing]
    return np.where(np.isin(values, np.array(declared, float)), np.nan, values)


def _remedy(text: str, row: int, column: object) -> str:
    """Only a cell that holds no information may be read as missing."""
    if _CENSORED.fullmatch(text):
        remedy = (
            "It marks a value beyond a limit, and leaving it out would bias the result: put a "
            "number in its place"
        )
    elif answers([text]):
        remedy = "Yes and no count as 1 and 0 only where the column holds nothing else: correct it"
    elif any(map(str.isdigit, text)) and not text.startswith("#"):
        remedy = "Correct it, and write the number alone"
    else:
        remedy = (
            f"Correct it, or pass {option('missing', text[:60])} if it means no value, or "
            f"{option('skip_rows', row)} if the row is not data"
        )
    return remedy + ("." if on_command_line() else f". labels={column!r} keeps the column as text.")


def _decimal_mark(
    written: dict[int, str],
    file_marks: Callable[[], set[str]],
    refuse: Callable[[int, str], NoReturn],
) -> str:
    proofs = proven_marks(written.values())
    # With both marks proven, the rarer one is the mistake to point at.
    if len(proofs) == 2:
        return max(proofs, key=lambda mark: sum(mark in text for text in written.values()))
    mark = proofs[0] if proofs else None
    ambiguous: dict[str, int] = {}
    for code, text in written.items():
        if candidate := ambiguous_mark(text):
            ambiguous.setdefault(candidate, code)
    for candidate, code in ambiguous.items():
        if mark is None and len(ambiguous) == 1 and file_marks() == {candidate}:
            return candidate
        # Thousands are believed only beside the likes of 1,234.5: 1,234 among 1.5s may be a slip.
        grouped = any(candidate in text and not ambiguous_mark(text) for text in written.values())
        if mark is None or (mark != candidate and not grouped):
            text = written[code]
            other = MARK_NAMES[OTHER_MARK[candidate]]
            refuse(
                code,
                f"is ambiguous. Pass {option('decimal', MARK_NAMES[candidate])} to "
                f"read it as {text.replace(candidate, '.')}, or {option('decimal', other)} to "
                f"read it as {text.replace(candidate, '')}.",
            )
    return mark or "."


def label_key(label: object, dialect: Dialect) -> str:
    """Equal for two spellings of one label: S, s and S., or 2 and 2.0, but not 01 and 1."""
    text = tidy(label)
    if dialect.exact_labels:
        return text
    text = plain_width(text).casefold()
    return re.sub(r"^(\d+)[.,]0$", r"\1", text.rstrip(".\u3002 ") or text)


def read_labels(cells: "pd.Series", dialect: Dialect) -> "pd.Series":
    """Text, with None where missing. A label spelled several ways takes its commonest spelling."""
    import pandas as pd

    codes, distinct = pd.factorize(cells.to_numpy())
    refuse_uncalculated(cells, distinct)
    absent = ({""} if dialect.exact_labels else _NO_LABEL) | _declared_missing(dialect)
    keys = [
        None if tidy(cell).casefold() in absent else label_key(cell, dialect) for cell in distinct
    ]
    spellings: dict[str | None, Counter[str]] = {}
    for cell, key, count in zip(distinct, keys, np.bincount(codes), strict=True):
        if key is not None:
            spellings.setdefault(key, Counter())[tidy(cell)] += count
    if merged := [counts for counts in spellings.values() if len(counts) > 1]:
        warn(
            f"Column {cells.name!r} spells {len(merged)} label(s) in several ways, such as "
            f"{' and '.join(map(repr, merged[0]))}, which were read as one. Pass "
            f"{option('exact_labels', True)} to keep them apart."
        )
    chosen = {key: max(counts, key=counts.__getitem__) for key, counts in spellings.items()}
    labels = np.array([chosen.get(key) for key in keys], object)
    return pd.Series(labels[codes], cells.index, object, cells.name)


def holds_numbers(cells: "pd.Series", dialect: Dialect) -> bool:
    """Whether at least half the filled cells are numbers, and none is a code such as 007."""
    absent = _NO_NUMBER | _declared_missing(dialect)
    balance, filled = 0, False
    for cell, count in cells.value_counts(sort=False).items():
        text = tidy(cell)
        if isinstance(cell, str) and _CODE.fullmatch(text):
            return False
        if text.casefold() not in absent:
            balance += count if looks_numeric(text) or text == UNCALCULATED else -count
            filled = True
    return filled and balance >= 0


def is_absent(text: str, dialect: Dialect) -> bool:
    """Whether a tidied cell among numbers is missing."""
    return text.casefold() in _NO_NUMBER | _declared_missing(dialect)


def refuse_uncalculated(cells: "pd.Series", distinct: Iterable[object]) -> None:
    if any(cell == UNCALCULATED for cell in distinct):
        row = cells.index[cells.tolist().index(UNCALCULATED)]
        raise InputError(f"Row {row}, column {cells.name!r}: {NEVER_CALCULATED}")


def _declared_missing(dialect: Dialect) -> set[str]:
    return {tidy(text).casefold() for text in dialect.missing}


def merged_spellings(cells: "pd.Series", values: "pd.Series") -> tuple[str, str] | None:
    """Two cells that differ as labels and are one number, such as 1.1 and 1.10."""
    first = ~cells.duplicated() & values.notna()
    repeated = first & values.where(first).duplicated(keep=False)
    seen: dict[float, str] = {}
    for cell, value in zip(cells[repeated], values[repeated], strict=True):
        text = re.sub(r"[.,]0+$", "", tidy(cell))
        if seen.setdefault(value, text) != text:
            return seen[value], text
    return None


def are_identifiers(cells: "pd.Series") -> bool:
    """By the column's name, or as counts such as 1.9, 1.10 and 1.11, with none left out."""
    if names_an_identifier(cells.name):
        return True
    parts = [_DOTTED.fullmatch(text) for text in map(tidy, cells.unique()) if text[:1].isdigit()]
    counts = {(match[1], int(match[2])) for match in parts if match}
    return all(parts) and all(n == 1 or (stem, n - 1) in counts for stem, n in counts)


def refuse_rounded(cells: "pd.Series", dialect: Dialect) -> None:
    """Refuse long identifiers that a spreadsheet has turned into numbers, and cut short."""
    if dialect.exact_labels:
        return
    for cell in cells.unique():
        too_long = isinstance(cell, float) and abs(cell) >= 1e15
        if too_long or (isinstance(cell, str) and _ROUNDED.fullmatch(cell)):
            raise InputError(
                f"Row {(cells == cell).idxmax()}, column {cells.name!r}: {cell} is an identifier "
                "whose last digits a spreadsheet has dropped. Enter the identifiers again as text."
            )
