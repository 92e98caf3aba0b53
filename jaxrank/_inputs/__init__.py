"""Input checks that the eager modules share. Each returns a clean value or raises InputError."""

from jaxrank._inputs.columns import column, complete_rows, labels, numbers, same_length
from jaxrank._inputs.options import (
    broadcast,
    choice,
    confidence_level,
    flag,
    fraction,
    fractions,
    points,
    real,
    seed,
    trim,
    whole,
)

__all__ = [
    "broadcast",
    "choice",
    "column",
    "complete_rows",
    "confidence_level",
    "flag",
    "fraction",
    "fractions",
    "labels",
    "numbers",
    "points",
    "real",
    "same_length",
    "seed",
    "trim",
    "whole",
]
