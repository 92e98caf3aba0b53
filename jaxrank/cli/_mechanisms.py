"""Mechanisms and distributions as they are typed in a flag."""

import argparse
import inspect
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._inputs.arrays import answers
from jaxrank._spelling import as_flags
from jaxrank.cli import _options

if TYPE_CHECKING:
    from jaxrank.rr import Mechanism

NAMES = (
    *("warner", "crosswise", "triangular", "forced", "unrelated", "mangat", "mangat-singh", "kuk"),
    *("lie-detector", "k-ary", "direct", "matrix"),
)
_EXAMPLES = (
    "warner:0.7, forced:yes=1/6,no=1/6, unrelated:0.5,share=1/12, unrelated:A=0.8,B=0.2, "
    "k-ary:red,green,blue,epsilon=1 or 'matrix:0.8,0.1;0.2,0.9'"
)
HELP = f"such as {_EXAMPLES}. The names are {', '.join(NAMES)}"


def mechanism(text: str) -> "Mechanism":
    """NAME:ARGUMENTS, whose arguments are those of the function in `jr.rr`."""
    from jaxrank import rr

    name, _, rest = (part.strip() for part in text.partition(":"))
    name = _inputs.choice(name.lower().replace("_", "-"), "--mechanism", NAMES)
    if name == "matrix":
        return rr.mechanism([list(map(_number, row.split(","))) for row in rest.split(";")])
    make = getattr(rr, name.replace("-", "_"))
    signature, bare, named, samples = inspect.signature(make), [], {}, {}
    for entry in _options.name_list(rest) if rest else []:
        key, sign, value = (part.strip() for part in entry.rpartition("="))
        own = key.replace("-", "_")
        if not sign:
            bare.append(value)
        elif own in named or key in samples:
            raise InputError(f"--mechanism gives {key} twice.")
        elif own in signature.parameters:
            named[own] = _number(value)
        else:
            samples[key] = _number(value)
    try:
        given = signature.bind(*_positional(name, bare, samples), **named)
    except TypeError:
        raise InputError(
            f"--mechanism {name} takes {', '.join(signature.parameters)}, and {rest!r} does not "
            f"fit that. Write it as {_EXAMPLES}."
        ) from None
    with as_flags({}):  # these keywords are typed as they are in Python
        return make(*given.args, **given.kwargs)


def _positional(name: str, bare: list[str], samples: dict[str, float]) -> Sequence[object]:
    if samples and (bare or name not in ("unrelated", "lie-detector")):
        raise TypeError
    if samples:
        return [samples]
    if name in ("k-ary", "direct") and len(bare) > 1:
        numbered = all(_inputs.label_order(label)[1] == "" for label in bare)
        return [[_whole_or_not(_number(label)) for label in bare] if numbered else bare]
    numbers = list(map(_number, bare))
    if name == "unrelated" and len(numbers) == 2:
        raise InputError(
            "--mechanism unrelated: name the second number, as in unrelated:0.5,share=0.1, or for "
            "two samples name both by their labels, as in unrelated:A=0.8,B=0.2."
        )
    return [numbers] if name == "lie-detector" else numbers


def _whole_or_not(number: float) -> float:
    return int(number) if number.is_integer() else number


def _number(text: str) -> float:
    try:
        return float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"--mechanism needs a number such as 0.7 or 1/6, not {text!r}.") from None


def entries(parts: list[str]) -> tuple[list[str], list[list[float]]]:
    """The labels, if any, and the numbers of entries written as LABEL=NUMBERS or NUMBERS."""
    split = [part.rpartition("=") for part in parts]
    labels = [label.strip() for label, sign, _ in split if sign]
    if 0 < len(labels) < len(parts):
        raise argparse.ArgumentTypeError("label every entry, as in A=0.8,B=0.2, or none")
    return labels, [_options.number_list(numbers) for _, _, numbers in split]


def probabilities(text: str) -> tuple[list[str], list[Any]]:
    """An argparse type for 0.8,0.2, for A=0.8,B=0.2, and for rows of those between semicolons."""
    labels, rows = entries(text.split(";" if ";" in text else ","))
    return labels, [row[0] if len(row) == 1 else row for row in rows]


def known(text: str) -> list[float] | dict[float, float]:
    """An argparse type for equally likely values, or for 0=0.7,1=0.3."""
    labels, rows = entries(text.split(","))
    said = answers(labels)
    labels = [str(said.get(label, label)) for label in labels]
    numbers = [row[0] for row in rows]
    if not labels:
        return numbers
    probability_of = dict(zip(_options.number_list(",".join(labels)), numbers, strict=True))
    if len(probability_of) < len(numbers):
        raise argparse.ArgumentTypeError(f"{text!r} gives a value twice")
    return probability_of


def distribution(text: str) -> list[float] | dict[float, float]:
    """An argparse type for `known`, or for mean=1,sd=0.5, which two values then stand for."""
    stated = re.fullmatch(r"mean=([^,]+),sd=([^,]+)", text.replace(" ", "").lower())
    if not stated:
        return known(text)
    mean, spread = _options.number_list(",".join(stated.groups()))
    if spread < 0:
        raise argparse.ArgumentTypeError(f"sd must not be negative, but is {spread:g}")
    return [mean - spread, mean + spread]
