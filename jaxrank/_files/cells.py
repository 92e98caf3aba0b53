"""One column of cells, read as numbers or as labels. Each distinct cell is looked at once."""

import re
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from jaxrank._errors import InputError, warn
from jaxrank._files import numbers
from jaxrank._files.dialect import Dialect
from jaxrank._files.names import tidy

if TYPE_CHECKING:
    import pandas as pd

_NO_LABEL = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", r"\n", "."}
# These can be real labels, as in a treatment of "none" or a test result of "-".
_NO_NUMBER = _NO_LABEL | {"none", "missing", "-nan", "?", "-", "--", "\u2013", "\u2014"}
_CODE = re.compile(r"0\d+|\d{16,}")


def read_numbers(
    cells: "pd.Series", dialect: Dialect, file_marks: Callable[[], set[str]]
) -> "pd.Series":
    """Floats, with NaN where missing. ``file_marks`` gives the decimal marks of the whole file."""
    import pandas as pd

    codes, distinct = pd.factorize(cells.to_numpy())
    texts = [numbers.number_text(cell) for cell in distinct]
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

    mark = dialect.decimal or _decimal_mark(written, dialect, file_marks, refuse)
    values = np.array([np.nan if isinstance(cell, str) else cell for cell in distinct], float)
    for code, text in written.items():
        if (value := numbers.parse(text, mark)) is not None:
            values[code] = value
        elif numbers.parse(text, numbers.OTHER_MARK[mark]) is not None:
            refuse(code, f"does not fit the decimal {numbers.MARK_NAMES[mark]}. Correct it.")
        else:
            mends = [
                f"{dialect.option('missing', text[:60])} to read it as missing",
                f"{dialect.option('skip_rows', first_row(code))} to skip the row",
            ]
            if not dialect.command_line:
                mends.append(f"labels={cells.name!r} to keep the column as text")
            refuse(code, f"is not a finite number. Correct it, or pass {', or '.join(mends)}.")
    # A code such as -999 may be written -999.0.
    declared = [numbers.parse(numbers.number_text(text), mark) for text in dialect.missing]
    values[np.isin(values, [value for value in declared if value is not None])] = np.nan
    return pd.Series(values[codes], cells.index, name=cells.name)


def _decimal_mark(
    written: dict[int, str],
    dialect: Dialect,
    file_marks: Callable[[], set[str]],
    refuse: Callable[[int, str], NoReturn],
) -> str:
    proofs = numbers.proven_marks(written.values())
    # With both marks proven, the rarer one is the mistake to point at.
    if len(proofs) == 2:
        return max(proofs, key=lambda mark: sum(mark in text for text in written.values()))
    mark = next(iter(proofs), None)
    doubts: dict[str, int] = {}
    for code, text in written.items():
        if doubt := numbers.doubtful_mark(text):
            doubts.setdefault(doubt, code)
    for doubt, code in doubts.items():
        if mark is None and len(doubts) == 1 and file_marks() == {doubt}:
            return doubt
        # Thousands are believed only beside the likes of 1,234.5: 1,234 among 1.5s may be a slip.
        grouped = any(
            doubt in text and not numbers.doubtful_mark(text) for text in written.values()
        )
        if mark is None or (mark != doubt and not grouped):
            text = written[code]
            other = numbers.MARK_NAMES[numbers.OTHER_MARK[doubt]]
            refuse(
                code,
                f"is ambiguous. Pass {dialect.option('decimal', numbers.MARK_NAMES[doubt])} to "
                f"read it as {text.replace(doubt, '.')}, or {dialect.option('decimal', other)} to "
                f"read it as {text.replace(doubt, '')}.",
            )
    return mark or "."


def label_key(label: object, dialect: Dialect) -> str:
    """Equal for two spellings of one label: S and s, or 2 and 2.0, but not 01 and 1."""
    text = tidy(label)
    return text if dialect.exact_labels else re.sub(r"^(\d+)[.,]0$", r"\1", text.casefold())


def read_labels(cells: "pd.Series", dialect: Dialect) -> "pd.Series":
    """Text, with None where missing. A label spelled several ways takes its commonest spelling."""
    import pandas as pd

    codes, distinct = pd.factorize(cells.to_numpy())
    absent = ({""} if dialect.exact_labels else _NO_LABEL) | _declared_missing(dialect)
    keys = [label_key(cell, dialect) for cell in distinct]
    spellings: dict[str, Counter[str]] = {}
    for cell, key, count in zip(distinct, keys, np.bincount(codes), strict=True):
        if tidy(cell).casefold() not in absent:
            spellings.setdefault(key, Counter())[tidy(cell)] += count
    if merged := [counts for counts in spellings.values() if len(counts) > 1]:
        warn(
            f"Column {cells.name!r} spells {len(merged)} label(s) in several ways, such as "
            f"{' and '.join(map(repr, merged[0]))}, which were read as one. Pass "
            f"{dialect.option('exact_labels', True)} to keep them apart."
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
            balance += count if numbers.looks_numeric(text) else -count
            filled = True
    return filled and balance >= 0


def _declared_missing(dialect: Dialect) -> set[str]:
    return {tidy(text).casefold() for text in dialect.missing}
