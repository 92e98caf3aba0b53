"""One answer from each respondent, with whatever else their rows hold."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._inputs.sampling import GROUPING, SamplingTable, sampling_columns, sampling_table


class Respondents(NamedTuple):
    """The rows that count, in the order given."""

    answers: NDArray
    samples: NDArray  # each row's label, numbered
    sample_labels: NDArray
    covariates: _inputs.Covariates | None
    sampling: SamplingTable
    variable: str
    notes: tuple[str, ...]


def read(
    answers: Any,
    as_numbers: Callable[[Any], NDArray],
    *,
    sample: Any = None,
    covariates: Any,
    data: Any,
    nan_policy: str,
    **survey: Any,
) -> Respondents:
    """Check a user's columns, and drop the rows that are missing (if allowed) or weightless."""
    data, variable = _inputs.in_memory(data), answers
    answers = _inputs.column(answers, "answers", data)
    sample = _inputs.column(sample, "sample", data)
    variable = variable if isinstance(variable, str) else getattr(answers, "name", None)
    given = sampling_columns(data, **survey)
    table = _inputs.covariate_table(
        _inputs.in_memory(covariates), data, answers=answers, sample=sample, **given
    )
    values = as_numbers(answers)
    sampling = sampling_table({name: [column] for name, column in given.items()})
    columns = {"answers": values, **sampling.cells}
    codes, labels = np.zeros(len(values), int), np.zeros(1, int)
    if sample is not None:
        codes, labels = _inputs.labels(sample, "sample")
        columns["sample"] = _inputs.label_codes(codes)
    if table is not None:
        columns["covariates"] = table.cells
    kept, notes = _inputs.complete_rows(nan_policy, ["sample", *GROUPING], **columns)
    if "weights" in given:
        kept = sampling.weighted(np.arange(len(values))[kept])
    if len(values := values[kept].copy()) < 2:
        raise InputError("There is only one answer, and a standard error needs at least 2.")
    return Respondents(
        values,
        codes[kept],
        labels,
        table and table.encode(kept),
        sampling.cut(kept),
        variable if isinstance(variable, str) else "",
        notes,
    )
