"""The words with which people label a row that summarises others."""

import re
import unicodedata
from typing import NamedTuple

# How seldom a word labels data: SE and Max may well, 'Total cholesterol' may, and Total hardly.
AMBIGUOUS, LIKELY, SURE = range(3)


class Word(NamedTuple):
    statistic: str | None  # None for one that cannot be checked
    strength: int


_SURE: dict[str | None, str] = {
    "sum": "total,totals,grand total,overall total,subtotal,subtotals,sub total,sum,sums,summe,"
    "gesamt,insgesamt,zwischensumme,gesamtergebnis,somme,sous total,total général,totale,totaal,"
    "итого,всего,合計,合计,小計,小计,総計,总计",
    "mean": "mean,means,average,averages,avg,grand mean,overall mean,mittelwert,durchschnitt,"
    "moyenne,promedio,gemiddelde,среднее,平均,平均値,平均值",
    "median": "median,médiane,mediana",
    "deviation": "standard deviation,std dev,stdev,stddev,st dev,standardabweichung,écart type",
    "error": "standard error,std error,std err,stderr,standardfehler",
    "variance": "variance,varianz",
}
_UNSURE = {
    "sum": "all,overall,suma,soma,summa",
    "mean": "media,média,mittel,ave,mw",
    "deviation": "sd,s d,std",
    "error": "se,s e,sem",
    "variance": "var",
    "least": "min,minimum",
    "most": "max,maximum",
    "count": "n,count,anzahl",
    None: "cv,q1,q3,mode,ci",
}
_LIKELY: dict[str | None, str] = {None: "range,iqr,skewness,kurtosis,percentile,quartile,quantile"}
_WORDS = {
    phrase: Word(statistic, strength)
    for strength, table in enumerate((_UNSURE, _LIKELY, _SURE))
    for statistic, phrases in table.items()
    for phrase in phrases.split(",")
}
KINDS = list(
    dict.fromkeys(
        [
            *_WORDS.values(),
            *(Word(name, LIKELY) for name in [*_SURE, "count"]),
            Word("median", AMBIGUOUS),
        ]
    )
)
_TOKEN, _BRACKETS = re.compile(r"[^\W_]+"), re.compile(r"\(.*?\)")
_PERCENTILE = re.compile(r"[\d.]+ ?%")
_LONGEST_PHRASE = 6


def summary_kind(text: str) -> int:
    """The place in ``KINDS`` of what a cell says, from 1, or 0 for an ordinary label."""
    text = unicodedata.normalize("NFKC", text).casefold()
    tokens = _TOKEN.findall(_BRACKETS.sub(" ", text) if "(" in text[1:] else text)
    word = _WORDS.get(" ".join(tokens))
    if word is None and _PERCENTILE.fullmatch(text):
        word = Word(None, AMBIGUOUS)
    elif word is None and tokens[:2] in (["number", "of"], ["no", "of"]):
        word = Word("count", LIKELY)
    elif word is None and 1 < len(tokens) <= _LONGEST_PHRASE:
        ends = [_WORDS[end] for end in (tokens[0], tokens[-1]) if end in _WORDS]
        word = max(ends, key=lambda end: end.strength, default=None)
        word = word and Word(word.statistic, min(word.strength, LIKELY))
    return 0 if word is None else KINDS.index(word) + 1
