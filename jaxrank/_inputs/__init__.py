"""The one door for users' data and options. Each check gives a clean value or an InputError."""

from jaxrank._inputs.alignment import (
    aligned,
    as_table,
    axis_labels,
    entry_labels,
    in_class_order,
    in_rank_order,
    matched,
    same_index,
    same_length,
)
from jaxrank._inputs.arrays import numbers, square, value_shares, weights
from jaxrank._inputs.columns import as_frame, column, complete_rows, label_codes, lists_columns
from jaxrank._inputs.covariates import Covariates, covariate_table
from jaxrank._inputs.identifiers import label_order, labels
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
    threshold,
    trim,
    whole,
)
from jaxrank._inputs.tables import Column, Table, column_names, in_memory, is_pandas, named_column
from jaxrank._inputs.variables import measured_columns, warn_of_identifiers

__all__ = [
    "Column",
    "Covariates",
    "Table",
    "aligned",
    "as_frame",
    "as_table",
    "axis_labels",
    "broadcast",
    "choice",
    "column",
    "column_names",
    "complete_rows",
    "confidence_level",
    "covariate_table",
    "entry_labels",
    "flag",
    "fraction",
    "fractions",
    "in_class_order",
    "in_memory",
    "in_rank_order",
    "is_pandas",
    "label_codes",
    "label_order",
    "labels",
    "lists_columns",
    "matched",
    "measured_columns",
    "named_column",
    "numbers",
    "points",
    "real",
    "same_index",
    "same_length",
    "seed",
    "square",
    "threshold",
    "trim",
    "value_shares",
    "warn_of_identifiers",
    "weights",
    "whole",
]
