"""Input checks that the eager modules share. Each returns a clean value or raises InputError."""

from jaxrank._inputs.columns import column, complete_rows, label_order, labels, numbers, same_length
from jaxrank._inputs.covariates import Covariates, covariate_table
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
    "Covariates",
    "broadcast",
    "choice",
    "column",
    "complete_rows",
    "confidence_level",
    "covariate_table",
    "flag",
    "fraction",
    "fractions",
    "label_order",
    "labels",
    "numbers",
    "points",
    "real",
    "same_length",
    "seed",
    "trim",
    "whole",
]
