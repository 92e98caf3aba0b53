"""The words with which people label a row that summarises others."""

import re
import unicodedata
from typing import NamedTuple


class Word(NamedTuple):
    """``sure`` words seldom label data, as N, SE, Max and 'Total cholesterol' may."""

    statistic: str | None  # None for one that cannot be checked
    sure: bool


_SURE = {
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
    None: "cv,range,iqr,q1,q3,mode,ci,skewness,kurtosis",
}
_WORDS = {
    phrase: Word(statistic, sure)
    for sure, table in ((True, _SURE), (False, _UNSURE))
    for statistic, phrases in table.items()
    for phrase in phrases.split(",")
}
KINDS = list(dict.fromkeys([*_WORDS.values(), *(Word(name, False) for name in _SURE)]))
_TOKEN, _BRACKETS = re.compile(r"[^\W_]+"), re.compile(r"\(.*?\)")
_LONGEST_PHRASE = 6


def summary_kind(text: str) -> int:
    """The place in ``KINDS`` of what a cell says, from 1, or 0 for an ordinary label."""
    text = unicodedata.normalize("NFKC", text).casefold()
    tokens = _TOKEN.findall(_BRACKETS.sub(" ", text) if "(" in text[1:] else text)
    word = _WORDS.get(" ".join(tokens))
    if word is None and 1 < len(tokens) <= _LONGEST_PHRASE:
        ends = [_WORDS[end] for end in (tokens[0], tokens[-1]) if end in _WORDS]
        word = next((Word(end.statistic, False) for end in ends if end.sure), None)
    return 0 if word is None else KINDS.index(word) + 1
