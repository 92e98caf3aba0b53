"""The respondents' complete rows: an answer each, in one column or sample by sample."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._inputs.columns import rows_by_code
from jaxrank._inputs.covariates import CovariateTable, covariate_columns, stacked_table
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
    answers: _inputs.Column,
    as_numbers: Callable[[object], NDArray],
    *,
    sample: _inputs.Column | None = None,
    covariates: _inputs.Table,
    data: _inputs.Table,
    nan_policy: str,
    **survey: _inputs.Column | None,
) -> Respondents:
    """Check a user's columns, and drop the rows that are missing (if allowed) or weightless."""
    data, source = _inputs.in_memory(data), answers
    answers = _inputs.column(answers, "answers", data)
    sample = _inputs.column(sample, "sample", data)
    variable = source if isinstance(source, str) else getattr(answers, "name", None)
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


class _Part(NamedTuple):
    """One sample's answers, and their rows in the table of covariates."""

    answers: NDArray
    rows: NDArray


_Read = tuple[dict[Any, _Part], CovariateTable | None, SamplingTable, tuple[str, ...]]


def one_by_one(
    given: dict[Any, Any],
    covariates: _inputs.Table,
    survey: Mapping[str, object],
    data: _inputs.Table,
    nan_policy: str,
    side_by_side: bool,
) -> _Read:
    """Samples that are given one by one."""
    names = {label: f"samples[{label!r}]" for label in given}
    read = {label: _inputs.numbers(given[label], name, (1, 2)) for label, name in names.items()}
    table = None
    if covariates is not None:
        pieces = _pieces(covariates, given, side_by_side)
        table = stacked_table([covariate_columns(part, data, **paired) for part, paired in pieces])
    columns: dict[str, list[Any]] = {}
    for name, source in survey.items():
        for part, paired in [] if source is None else _pieces(source, given, side_by_side):
            columns.setdefault(name, []).append(_inputs.column(part, name, data))
            if not np.iterable(columns[name][-1]):
                raise InputError(f"{name} needs an entry for each answer, not just {part!r:.40}.")
            _inputs.same_length(**paired, **{name: columns[name][-1]})
    sampling = sampling_table(columns)
    others = sampling.cells | ({"covariates": table.cells} if table else {})
    parts, start = {}, 0
    notes: tuple[str, ...] = ()
    for label, answers in read.items():
        rows, start = start + np.arange(len(answers)), start + len(answers)
        cells = {f"{name} of {names[label]}": column[rows] for name, column in others.items()}
        kept, omitted = _inputs.complete_rows(nan_policy, **{names[label]: answers}, **cells)
        parts[label], notes = _Part(answers[kept], rows[kept]), notes + omitted
    return parts, table, sampling, notes


def _pieces(
    source: object, samples: dict[Any, Any], side_by_side: bool
) -> list[tuple[Any, dict[str, Any]]]:
    """What goes with samples given one by one, for each or for them all, and the rows it is for."""
    lengths = list(map(len, samples.values()))
    if isinstance(source, Mapping) and set(source) == set(samples):
        pieces = [source[label] for label in samples]
    elif (
        isinstance(source, list | tuple)
        and len(source) == len(lengths) != sum(lengths)
        and not any(isinstance(piece, str) for piece in source)
    ):
        pieces = list(source)
    elif side_by_side or len(samples) == 1:
        pieces = [source] * len(samples)
    else:
        return [(source, {"samples, end to end,": _end_to_end(list(samples.values()))})]
    return [
        (piece, {f"samples[{label!r}]": answers})
        for piece, (label, answers) in zip(pieces, samples.items(), strict=True)
    ]


def _end_to_end(samples: list[Any]) -> Any:
    """A stand-in for all the rows, with their pandas labels if those name each row once."""
    if all(map(_inputs.is_pandas, samples)):
        index = samples[0].index.append([sample.index for sample in samples[1:]])
        if index.is_unique:
            return index.to_frame()
    return range(sum(map(len, samples)))


def in_one_column(
    samples: object,
    sample: _inputs.Column,
    covariates: _inputs.Table,
    survey: Mapping[str, object],
    data: _inputs.Table,
    nan_policy: str,
) -> _Read:
    """Samples that share a column, in the order of their labels."""
    sample = _inputs.column(sample, "sample", data)
    given = sampling_columns(data, **survey)
    table = _inputs.covariate_table(covariates, data, samples=samples, sample=sample, **given)
    sampling = sampling_table({name: [column] for name, column in given.items()})
    answers = _inputs.numbers(samples, "samples", (1, 2))
    codes, distinct = _inputs.labels(sample, "sample")
    kept, notes = _inputs.complete_rows(
        nan_policy,
        ["sample", *GROUPING],
        samples=answers,
        sample=_inputs.label_codes(codes),
        **sampling.cells,
        **({"covariates": table.cells} if table else {}),
    )
    rows, codes, labels = np.arange(len(answers))[kept], codes[kept], distinct.tolist()
    own_rows = {labels[code]: rows[own] for code, own in rows_by_code(codes).items()}
    parts = {
        label: _Part(answers[own_rows[label]], own_rows[label])
        for label in sorted(own_rows, key=_inputs.label_order)
    }
    return parts, table, sampling, notes


def with_weight(part: _Part, sampling: SamplingTable, label: Hashable) -> _Part:
    kept = np.isin(part.rows, sampling.weighted(part.rows, f"The weights of sample {label!r}"))
    return _Part(part.answers[kept], part.rows[kept])
