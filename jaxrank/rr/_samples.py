"""The entry point: the answers as users hold them, split into checked samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._runtime import eager
from jaxrank._spelling import argument, option
from jaxrank.rr._fit import ResponseFit
from jaxrank.rr._known import checked_known
from jaxrank.rr._respondents import in_one_column, one_by_one, with_weight
from jaxrank.rr._scheme import SampleProbabilities, checked_probabilities, checked_scheme

_MOST_COLUMNS = 100
_FEWEST_MIRRORED = 20  # fewer answers could be so by accident


@eager("jr.core.rr.pool")
def fit(
    samples: Any,
    *,
    probabilities: ArrayLike | Mapping,
    question: int = 0,
    known: object = None,
    sample: _inputs.Column | None = None,
    data: _inputs.Table = None,
    nan_policy: str = "raise",
    covariates: _inputs.Table = None,
    weights: Any = None,
    strata: Any = None,
    clusters: Any = None,
) -> ResponseFit:
    """Recover one question's distribution from answers given under randomization.

    For answers of yes or no, use `fit_categorical`.

    Parameters
    ----------
    samples : sequence or dict of array_like
        Each sample's answers, of shape (n,), or (n, columns) for vector answers. A design with one
        sample may pass it bare. With ``sample``, all the answers together.
    probabilities : float, array_like or dict
        Each sample's probability of the sensitive question (question 0 of two), or a matrix of
        samples by questions whose rows sum to 1. A dict or a pandas index gives each sample's entry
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
    weights, strata, clusters : array_like or column name, optional
        As in `fit_categorical`, and given as ``covariates`` are. Each sample is weighted within
        itself. Bands, tolerance intervals and unbiased U-statistics are then refused.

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
    by_sample, data = SampleProbabilities.of(probabilities), _inputs.in_memory(data)
    known, covariates = _inputs.in_memory(known), _inputs.in_memory(covariates)
    # The rows of a bare array are its samples, and so are those of xarray's.
    samples = samples if hasattr(samples, "dims") else _inputs.in_memory(samples)
    matrix = checked_probabilities(by_sample.entries, known is not None)
    _inputs.warn_of_identifiers(samples, "samples")
    survey = {"weights": weights, "strata": strata, "clusters": clusters}
    if sample is None:
        given = _labelled(samples, len(matrix), by_sample)
        given, known = _with_matched_columns(given, known, data)
        columns = next(filter(None, map(_columns_of, given.values())), None)
        parts, table, sampling, notes = one_by_one(
            given, covariates, survey, data, nan_policy, _side_by_side(samples)
        )
    else:
        samples = _inputs.column(samples, "samples", data)
        if (columns := _columns_of(samples)) and _columns_of(known):
            known = _inputs.aligned(known, "known", columns, "the answers have")
        parts, table, sampling, notes = in_one_column(
            samples, sample, covariates, survey, data, nan_policy
        )
    if len(parts) != len(matrix):
        raise InputError(
            f"There are {len(parts)} sample(s) ({listed(list(parts))}), but "
            f"{argument('probabilities')} describes {len(matrix)}. Give one entry for each sample."
        )
    labels = by_sample.order(list(parts))
    distribution = None if known is None else checked_known(known)
    if "weights" in sampling.cells:
        parts = {label: with_weight(part, sampling, label) for label, part in parts.items()}
    answers = [parts[label].answers for label in labels]
    shape = _common_shape(answers if distribution is None else [*answers, distribution.values])
    if distribution is not None:
        values = distribution.values.reshape(-1, *shape)
        if not shape:
            values = _inputs.points(values, among=np.unique(np.concatenate(answers, None)))
        distribution, notes = distribution._replace(values=values), notes + distribution.notes
    sizes = np.array([len(part) for part in answers])
    rows = np.concatenate([parts[label].rows for label in labels])
    advice = _of_yes_or_no(
        answers if distribution is None else [*answers, distribution.values], len(answers)
    )
    return ResponseFit(
        _scheme=checked_scheme(matrix, sizes, labels, question),
        _samples=tuple(part.reshape(-1, *shape).copy() for part in answers),
        _known=distribution,
        _columns=None if columns is None else tuple(columns),
        _data_notes=notes + advice,
        _advice=advice,
        _covariates=table and table.encode(rows),
        _sampling=sampling.encode(rows, np.repeat(np.arange(len(sizes)), sizes)),
        _order=rows,
    )


def _of_yes_or_no(sources: list[NDArray], samples: int) -> tuple[str, ...]:
    """The advice for answers that are all 0 or 1, which are easily given the wrong design."""
    if not all(part.size == len(part) and ((part == 0) | (part == 1)).all() for part in sources):
        return ()
    first, second = sources[0], sources[samples - 1]
    if samples == 2 and len(first) > _FEWEST_MIRRORED and np.array_equal(first, 1 - second):
        reason = (
            "The second sample is the first one turned round, so the two are not independent and "
            "the standard errors are wrong. For Warner's design, use jr.rr.fit_categorical."
        )
        return (warn(reason),)
    return (
        "For answers of yes or no, use jr.rr.fit_categorical with a mechanism such as "
        "jr.rr.warner(0.7). Here probabilities is the chance of the sensitive question against an "
        "unrelated one, which is not Warner's probability.",
    )


def _labelled(samples: Any, count: int, by_sample: SampleProbabilities) -> Mapping[Any, Any]:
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
            "samples must be a list with one array of answers for each sample, such as [first, "
            f"second]. For answers in one column, pass each row's label as {option('sample')}."
        )
    names = [each if isinstance(each, str) else getattr(each, "name", None) for each in samples]
    names = [name if isinstance(name, str | int) else None for name in names]
    return dict(zip(by_sample.naming(names), samples, strict=True))


def _side_by_side(samples: object) -> bool:
    """Whether the samples are columns of one table."""
    return _inputs.lists_columns(
        list(samples.values()) if isinstance(samples, Mapping) else samples
    )


def _columns_of(source: object) -> list[Any] | None:
    return _inputs.entry_labels(source) if len(getattr(source, "shape", ())) == 2 else None


def _with_matched_columns(
    samples: Mapping[Any, Any], known: object, data: _inputs.Table
) -> tuple[dict[Any, Any], Any]:
    """The samples and ``known``, with the columns of vector answers in one order."""
    names = {label: f"samples[{label!r}]" for label in samples}
    given = {name: _inputs.column(samples[label], name, data) for label, name in names.items()}
    if any(map(_columns_of, given.values())):
        given = _inputs.matched(given | ({"known": known} if _columns_of(known) else {}))
    return {label: given[name] for label, name in names.items()}, given.get("known", known)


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
