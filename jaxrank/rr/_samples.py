"""The entry point: the answers as users hold them, split into checked samples."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed
from jaxrank._inputs.covariates import CovariateTable, covariate_columns, stacked_table
from jaxrank._runtime import eager
from jaxrank.rr._fit import ResponseFit
from jaxrank.rr._known import checked_known
from jaxrank.rr._pairing import Chances
from jaxrank.rr._scheme import checked_probabilities, checked_scheme

_MOST_COLUMNS = 100


class _Part(NamedTuple):
    """One sample's answers, and their rows in the table of covariates."""

    answers: NDArray
    rows: NDArray


@eager("jr.core.rr.pool")
def fit(
    samples: Any,
    *,
    probabilities: Any,
    question: int = 0,
    known: Any = None,
    sample: Any = None,
    data: Any = None,
    nan_policy: str = "raise",
    covariates: Any = None,
) -> ResponseFit:
    """Recover one question's distribution from answers given under randomization.

    Parameters
    ----------
    samples : sequence or dict of array_like
        Each sample's answers, of shape (n,), or (n, columns) for vector answers. A design with one
        sample may pass it bare. With ``sample``, all the answers together.
    probabilities : float, array_like or dict
        Each sample's chance of the sensitive question (question 0 of two), or a matrix of samples
        by questions whose rows sum to 1. A dict or a pandas index gives each sample's entry
        under its label.
    question : int
        The question to estimate, counted from 0.
    known : array_like, dict or SciPy distribution, optional
        The last question's distribution, where it is known: equally likely values, values with
        their probabilities (a dict, or ``value_counts(normalize=True)``), or a distribution. The
        design then has one sample fewer.
    sample : array_like, optional
        Each answer's sample label. Labels pair with ``probabilities`` in sorted order, unless that
        has labels. Printing the fit shows the pairing.
    data : DataFrame or dict, optional
        The table in which column names are looked up.
    nan_policy : {"raise", "omit"}
    covariates : matrix, data frame, dict or column name(s), optional
        A row for each answer, in the order given, for ``regression`` and ``solve``. Text and
        categorical columns are categories. Samples given one by one may have a list or a dict
        with a table for each.

    Examples
    --------
    >>> import jaxrank as jr
    >>> fit = jr.rr.fit([[1, 2, 2, 3, 7], [2, 5, 6, 8, 9]], probabilities=[0.8, 0.2])
    >>> round(fit.mean().estimate, 4)
    2.0

    One sample, in which half of the respondents report a card drawn from a known pack:

    >>> fit = jr.rr.fit([0, 0, 1, 3, 3, 8], probabilities=0.5, known=[0, 1, 3, 5, 8])
    >>> round(fit.mean().estimate, 4)
    1.6
    """
    chances, data = Chances.of(probabilities), _inputs.in_memory(data)
    known, covariates = _inputs.in_memory(known), _inputs.in_memory(covariates)
    # The rows of a bare array are its samples, and so are those of xarray's.
    samples = samples if hasattr(samples, "dims") else _inputs.in_memory(samples)
    matrix = checked_probabilities(chances.entries, known is not None)
    _inputs.warn_of_identifiers(samples, "samples")
    if sample is None:
        given = _labelled(samples, len(matrix), chances)
        given, known = _with_matched_columns(given, known, data)
        columns = next(filter(None, map(_columns_of, given.values())), None)
        found, table, notes = _separate(given, covariates, data, nan_policy, _side_by_side(samples))
    else:
        samples = _inputs.column(samples, "samples", data)
        if (columns := _columns_of(samples)) and _columns_of(known):
            known = _inputs.aligned(known, "known", columns, "the answers have")
        found, table, notes = _split(samples, sample, covariates, data, nan_policy)
    if len(found) != len(matrix):
        raise InputError(
            f"There are {len(found)} sample(s) ({listed(list(found))}), but probabilities "
            f"describes {len(matrix)}. Give one entry for each sample."
        )
    labels = chances.order(list(found))
    law = None if known is None else checked_known(known)
    answers = [found[label].answers for label in labels]
    shape = _common_shape(answers + ([] if law is None else [law.values]))
    if law is not None:
        values = law.values.reshape(-1, *shape)
        if not shape:
            values = _inputs.points(values, among=np.unique(np.concatenate(answers, None)))
        law, notes = law._replace(values=values), notes + law.notes
    sizes = np.array([len(part) for part in answers])
    return ResponseFit(
        _scheme=checked_scheme(matrix, sizes, labels, question),
        _samples=tuple(part.reshape(-1, *shape).copy() for part in answers),
        _known=law,
        _columns=None if columns is None else tuple(columns),
        _data_notes=notes,
        _covariates=table and table.encode(np.concatenate([found[label].rows for label in labels])),
    )._rehearsed(sizes.sum(), "band", "pointwise")


def _labelled(samples: Any, count: int, chances: Chances) -> Mapping[Any, Any]:
    """Samples that are given one by one, each under its label."""
    if isinstance(samples, Mapping):
        return samples
    is_list = isinstance(samples, list | tuple) or (
        not _inputs.column_names(samples) and np.ndim(samples) > 1
    )
    if count == 1 and not (is_list and len(samples) == 1 and not _is_number(samples[0])):
        samples = [samples]
    elif not is_list or any(map(_is_number, samples)):
        raise InputError(
            "samples must be a list with one array of answers for each sample, such as "
            "[first, second]. For answers in one column, pass each row's label as sample=."
        )
    names = [each if isinstance(each, str) else getattr(each, "name", None) for each in samples]
    names = [name if isinstance(name, str | int) else None for name in names]
    return dict(zip(chances.naming(names), samples, strict=True))


def _side_by_side(samples: Any) -> bool:
    """Whether the samples are columns of one table."""
    return _inputs.lists_columns(
        list(samples.values()) if isinstance(samples, Mapping) else samples
    )


def _columns_of(source: Any) -> list[Any] | None:
    return _inputs.entry_labels(source) if len(getattr(source, "shape", ())) == 2 else None


def _with_matched_columns(
    samples: Mapping[Any, Any], known: Any, data: Any
) -> tuple[dict[Any, Any], Any]:
    """The samples and ``known``, with the columns of vector answers in one order."""
    names = {label: f"samples[{label!r}]" for label in samples}
    given = {name: _inputs.column(samples[label], name, data) for label, name in names.items()}
    if any(map(_columns_of, given.values())):
        given = _inputs.matched(given | ({"known": known} if _columns_of(known) else {}))
    return {label: given[name] for label, name in names.items()}, given.get("known", known)


def _separate(
    given: dict[Any, Any], covariates: Any, data: Any, nan_policy: str, side_by_side: bool
) -> tuple[dict[Any, _Part], CovariateTable | None, tuple[str, ...]]:
    """Samples that are given one by one."""
    names = {label: f"samples[{label!r}]" for label in given}
    read = {label: _inputs.numbers(given[label], name, (1, 2)) for label, name in names.items()}
    table = None if covariates is None else _stacked(covariates, given, data, side_by_side)
    found, start = {}, 0
    notes: tuple[str, ...] = ()
    for label, answers in read.items():
        rows, start = start + np.arange(len(answers)), start + len(answers)
        cells = {f"covariates of {names[label]}": table.cells[rows]} if table else {}
        kept, omitted = _inputs.complete_rows(nan_policy, **{names[label]: answers}, **cells)
        found[label], notes = _Part(answers[kept], rows[kept]), notes + omitted
    return found, table, notes


def _stacked(
    covariates: Any, samples: dict[Any, Any], data: Any, side_by_side: bool
) -> CovariateTable:
    """The covariates of samples given one by one, from a table for each or one for them all."""
    lengths = list(map(len, samples.values()))
    if isinstance(covariates, Mapping) and set(covariates) == set(samples):
        tables = [covariates[label] for label in samples]
    elif (
        isinstance(covariates, list | tuple)
        and len(covariates) == len(lengths) != sum(lengths)
        and not any(isinstance(table, str) for table in covariates)
    ):
        tables = list(covariates)
    elif side_by_side or len(samples) == 1:
        tables = [covariates] * len(samples)
    else:
        together = {"samples, end to end,": _end_to_end(list(samples.values()))}
        return stacked_table([covariate_columns(covariates, data, **together)])
    return stacked_table(
        [
            covariate_columns(table, data, **{f"samples[{label!r}]": answers})
            for table, (label, answers) in zip(tables, samples.items(), strict=True)
        ]
    )


def _end_to_end(samples: list[Any]) -> Any:
    """A stand-in for all the rows, with their pandas labels if those name each row once."""
    if all(map(_inputs.is_pandas, samples)):
        index = samples[0].index.append([sample.index for sample in samples[1:]])
        if index.is_unique:
            return index.to_frame()
    return range(sum(map(len, samples)))


def _split(
    samples: Any, sample: Any, covariates: Any, data: Any, nan_policy: str
) -> tuple[dict[Any, _Part], CovariateTable | None, tuple[str, ...]]:
    """Samples that share a column, in the order of their labels."""
    sample = _inputs.column(sample, "sample", data)
    table = _inputs.covariate_table(covariates, data, samples=samples, sample=sample)
    answers = _inputs.numbers(samples, "samples", (1, 2))
    codes, distinct = _inputs.labels(sample, "sample")
    kept, notes = _inputs.complete_rows(
        nan_policy,
        ["sample"],
        samples=answers,
        sample=_inputs.label_codes(codes),
        **({"covariates": table.cells} if table else {}),
    )
    rows, codes, labels = np.arange(len(answers))[kept], codes[kept], distinct.tolist()
    order = np.argsort(codes, kind="stable")
    present, starts = np.unique(codes[order], return_index=True)
    parts = zip(
        [labels[code] for code in present],
        [_Part(answers[part], part) for part in np.split(rows[order], starts[1:])],
        strict=True,
    )
    return dict(sorted(parts, key=lambda part: _inputs.label_order(part[0]))), table, notes


def _is_number(entry: Any) -> bool:
    return not isinstance(entry, str | list | tuple) and np.ndim(entry) == 0


def _common_shape(parts: Sequence[NDArray]) -> tuple[int, ...]:
    """The shape of one answer. A single column is a scalar."""
    widths = [part[0].size for part in parts]
    if len(set(widths)) > 1:
        raise InputError(
            "Every sample, and known if given, must have the same number of columns, but they "
            f"have {listed(widths)}."
        )
    if not 1 <= widths[0] <= _MOST_COLUMNS:
        raise InputError(
            f"The answers have {widths[0]:,} columns, where 1 to {_MOST_COLUMNS} are allowed. "
            "Each row is one respondent."
        )
    return () if widths[0] == 1 else (widths[0],)
