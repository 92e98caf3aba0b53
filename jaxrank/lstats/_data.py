"""Long or wide data, checked and turned into one row for each measurement."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine.sample import Sample
from jaxrank._errors import InputError
from jaxrank._inputs.sampling import checked_weights, lonely_strata, of_clusters
from jaxrank._runtime import pad, padded_size
from jaxrank._spelling import argument

WEIGHTINGS = ("subject", "observation")


class Measurements(NamedTuple):
    """The rows that count, in the order given. Subjects are positions in ``labels``."""

    values: NDArray
    subjects: NDArray
    labels: NDArray
    weights: NDArray | str
    notes: tuple[str, ...]
    covariates: _inputs.Covariates | None
    strata: NDArray | None  # of each subject


class Weighted(NamedTuple):
    """A fit's measurements, for what is computed outside the engine."""

    values: NDArray
    subjects: NDArray
    weights: NDArray
    counts: NDArray
    notes: tuple[str, ...]
    variable: str
    weighting: str
    sample: Sample

    @property
    def is_exchangeable(self) -> bool:
        """Whether the subjects are a simple random sample, whose variances are pooled."""
        return bool(getattr(self.sample.design, "pooled", False) == 1)


def read(
    values: _inputs.Column,
    subjects: _inputs.Column | None,
    weights: Any,
    covariates: _inputs.Table,
    strata: Any,
    data: _inputs.Table,
    nan_policy: str,
) -> Measurements:
    """Check a user's columns, and drop the rows that are missing (if allowed) or weightless."""
    weighting, data = None, _inputs.in_memory(data)
    if isinstance(weights, str) and (weights in WEIGHTINGS or data is None):
        weighting = _inputs.choice(weights, "weights", WEIGHTINGS)
    elif weights is None:
        raise InputError("weights must be 'subject', 'observation' or an array, not None.")
    _inputs.warn_of_identifiers(values := _inputs.in_memory(values), "values")
    values = _inputs.column(values, "values", data)
    subjects = _inputs.column(subjects, "subjects", data)
    weights = None if weighting else _inputs.column(weights, "weights", data)
    strata = _inputs.column(strata, "strata", data)
    table = _inputs.covariate_table(
        covariates, data, values=values, subjects=subjects, weights=weights, strata=strata
    )
    _refuse_index_of_subjects(
        subjects, values, weights=weights, covariates=covariates, strata=strata
    )
    weights = _matched_weights(weights, values)
    values, repeats = _flatten(values, "values", _inputs.numbers)
    codes, labels = _subjects(subjects, repeats)
    columns = {"values": values}
    if len(codes) and codes.min() < 0:
        columns["subjects"] = _inputs.label_codes(codes)
    if weights is not None:
        columns["weights"] = _row_weights(weights, repeats)
    if table is not None:
        table = table if repeats is None else table._replace(cells=table.cells.repeat(repeats, 0))
        columns["covariates"] = table.cells
    if strata is not None:
        strata, strata_labels = _inputs.labels(strata, "strata")
        strata = strata if repeats is None else np.repeat(strata, repeats)
        columns["strata"] = _inputs.label_codes(strata)
    kept, notes = _inputs.complete_rows(nan_policy, ["subjects", "strata"], **columns)
    values, codes = values[kept], codes[kept]
    if weighting is None:
        weights = checked_weights(columns["weights"][kept])
        positive = weights > 0
        values, codes, weights = (column[positive] for column in (values, codes, weights))
        kept = np.arange(len(columns["values"]))[kept][positive]
    if len(values) < len(columns["values"]) or repeats is not None:
        present, codes = np.unique(codes, return_inverse=True)
        labels = labels[present]
    if len(labels) < 2:
        raise InputError(
            f"{argument('subjects')} has only one subject with data "
            f"({labels.tolist()[0]!r:.40}). Standard "
            "errors come from differences between subjects, so at least 2 are needed."
        )
    if strata is not None:
        strata = _of_subjects(strata[kept], strata_labels, codes, labels)
    return Measurements(
        values.copy(),
        codes,
        labels,
        weighting or weights,
        notes,
        table and table.encode(kept),
        strata,
    )


def _of_subjects(strata: NDArray, names: NDArray, subjects: NDArray, labels: NDArray) -> NDArray:
    """Each subject's stratum, numbered from 0."""
    used, strata = np.unique(strata, return_inverse=True)
    homes = of_clusters(subjects, strata)
    if (astray := homes[subjects] != strata).any():
        raise InputError(
            f"Subject {labels.tolist()[subjects[astray][0]]!r} is in two strata. If the labels "
            "start again in each stratum, give each subject one of its own."
        )
    if (lonely := np.bincount(homes) == 1).any():
        raise InputError(lonely_strata(names[used[lonely]], "subject (cluster)"))
    return homes


def _is_ragged(source: object) -> bool:
    first = source[0] if isinstance(source, list | tuple) and source else None
    return np.iterable(first) and not isinstance(first, str | bytes)


def _flatten(
    source: Any, name: str, read: Callable[..., NDArray]
) -> tuple[NDArray, NDArray | None]:
    """The numbers row by row and, for wide data, how many each row held."""
    if _is_ragged(source):
        rows = [read(row, f"{name}[{index}]") for index, row in enumerate(source)]
        return np.concatenate(rows), np.array([len(row) for row in rows])
    array = read(source, name, (1, 2))
    return array.ravel(), np.full(len(array), array.shape[1]) if array.ndim == 2 else None


def _matched_weights(weights: Any, values: Any) -> Any:
    """Weights of wide data, each under its own measurement."""
    if _is_ragged(weights) != _is_ragged(values) and weights is not None:
        if _is_ragged(values) and _inputs.column_names(weights):
            _inputs.same_index(**{f"values[{i}]": row for i, row in enumerate(values)})
        weights, values = _inputs.as_table(weights), _inputs.as_table(values)
    if _is_ragged(weights) and _is_ragged(values):
        for row, (own, measured) in enumerate(zip(weights, values, strict=True)):
            _inputs.same_index(**{f"values[{row}]": measured, f"weights[{row}]": own})
    elif len(getattr(values, "shape", ())) == 2 and hasattr(weights, "shape"):
        if len(weights.shape) == 2:
            return _inputs.aligned(weights, "weights", _inputs.column_names(values), "values has")
        own, columns = _inputs.entry_labels(weights), _inputs.column_names(values)
        if own and columns and isinstance(own[0], str) and set(own) == set(columns):
            raise InputError(
                "weights has an entry for each column of values, but needs one for each row, or "
                "values' own shape."
            )
    return weights


def _refuse_index_of_subjects(subjects: object, values: Any, **others: Any) -> None:
    """An index that names the subjects must do so in their order, unless it pairs rows."""
    if subjects is None or _inputs.is_pandas(subjects):
        return
    if _inputs.is_pandas(values) and values.index.dtype.kind in "iu" and not values.index.name:
        return
    for name, column in {"values": values, **others}.items():
        if not _inputs.is_pandas(column) or not (own := _inputs.entry_labels(column, 0)):
            continue
        codes, labels = _inputs.labels(subjects, "subjects")
        if set(own) == set(labels.tolist()) and own != labels[codes].tolist():
            raise InputError(
                f"The index of {name} names the subjects, but in another order than subjects does. "
                f"Align them, as with {name}.loc[subjects], or pass .to_numpy() to go by position."
            )


def _subjects(subjects: object, repeats: NDArray | None) -> tuple[NDArray, NDArray]:
    if subjects is not None:
        codes, labels = _inputs.labels(subjects, "subjects")
    elif repeats is not None:
        codes = labels = np.arange(len(repeats))
    else:
        raise InputError(
            "subjects is missing. Give each value its subject's label, or give values one row for "
            "each subject. If every value is from a different subject, pass range(len(values))."
        )
    return codes if repeats is None else np.repeat(codes, repeats), labels


def _row_weights(source: object, repeats: NDArray | None) -> NDArray:
    weights, lengths = _flatten(source, "weights", _inputs.weights)
    if lengths is None:
        return weights if repeats is None else np.repeat(weights, repeats)
    if repeats is None or not np.array_equal(lengths, repeats):
        raise InputError(
            "weights must have one entry for each row of values, or values' own shape."
        )
    return weights


def at_points(kernel: Callable[..., Any], *points: NDArray) -> Any:
    """Call a kernel on points of any shape, padded to a few lengths, and give NumPy results."""
    shape, size = points[0].shape, points[0].size
    length = size if size == 1 else padded_size(size, 8)
    results = kernel(*(pad(array.ravel(), length, None if size else 0.5) for array in points))
    return jax.tree.map(lambda array: np.asarray(array)[:size].reshape(shape), results)
