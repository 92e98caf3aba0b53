"""The entry point for repeated measurements."""

import numpy as np

from jaxrank import _inputs
from jaxrank._inputs.sampling import Sampling
from jaxrank._runtime import compiled, eager, pad, padded_size, to_numpy
from jaxrank.core import lstats as core
from jaxrank.lstats import _data
from jaxrank.lstats._fit import RepeatedFit

# Studies of up to about 128 subjects with 4 measurements each share every program.
_SMALLEST_ROWS = 512
_SMALLEST_SUBJECT_BOUND = 8192  # below it, the number of rows alone sets the shapes

_repeated = compiled(core.repeated, static=("subject_count", "pooled"))
_named = compiled(core.repeated, static=("weights", "subject_count"))


@eager("jr.core.lstats.repeated")
def fit(
    values: _inputs.Column,
    subjects: _inputs.Column | None = None,
    *,
    weights: _inputs.Column = "subject",
    data: _inputs.Table = None,
    nan_policy: str = "raise",
    covariates: _inputs.Table = None,
    strata: _inputs.Column | None = None,
) -> RepeatedFit:
    """Estimate a distribution from several measurements on each of some independent subjects.

    A subject's measurements are taken to be exchangeable replicates of one quantity, and their
    number to say nothing about it.

    Parameters
    ----------
    values : array_like or column name(s)
        Long data: one number for each measurement. Wide data: a table, a list of column names or a
        list of lists, with one row for each subject.
    subjects : array_like or column name
        A label of any type for each row, in any order. Optional for wide data.
    weights : {"subject", "observation"}, array_like or column name
        Equal for each subject (the better choice unless replicates are nearly independent), equal
        for each measurement, or one for each row, on any scale. Rows of weight 0 are left out.
    data : data frame, optional
        Where column names are looked up.
    nan_policy : {"raise", "omit"}
        In wide data "omit" leaves out the empty cells, and keeps the rest of their rows.
    covariates : matrix, data frame, dict or column name(s), optional
        A row for each row of ``values``, for ``regression`` and ``solve``. Text and
        categorical columns are categories.
    strata : array_like or column name, optional
        Each row's stratum, if the subjects were drawn within strata. Variances are then a
        survey's, with the subjects as its clusters. Bands, tolerance intervals and unbiased
        U-statistics are refused.

    Examples
    --------
    >>> import jaxrank as jr
    >>> fit = jr.lstats.fit([5, 7, 6, 10, 12, 20], ["a", "a", "a", "b", "b", "c"])
    >>> fit.n_subjects, fit.n_measurements
    (3, 6)
    >>> fit.cdf([7, 10]).round(3)
    array([0.333, 0.5  ])
    """
    rows = _data.read(values, subjects, weights, covariates, strata, data, nan_policy)
    variable = values if isinstance(values, str) else getattr(values, "name", None)
    return fit_of(rows, variable if isinstance(variable, str) and variable else "Measurement")


def fit_of(rows: _data.Measurements, variable: str) -> RepeatedFit:
    sample = _padded_sample(rows)
    weights = np.asarray(sample.weights)[: len(rows.values)]
    return RepeatedFit(
        values=rows.values,
        subjects=rows.subjects,
        weights=weights,
        labels=rows.labels,
        counts=np.asarray(sample.counts)[: len(rows.labels)].astype(int),
        weighting=rows.weights if isinstance(rows.weights, str) else "user",
        notes=rows.notes,
        _variable=variable,
        _repeated=sample,
        _covariates=rows.covariates,
        _sampling=None if rows.strata is None else Sampling(weights, rows.subjects, rows.strata),
    )


def _padded_sample(data: _data.Measurements) -> core.Sample:
    rows = padded_size(len(data.values), _SMALLEST_ROWS)
    values = pad(data.values, rows, None)
    subjects = pad(data.subjects.astype(np.int32), rows, -1)
    bound = min(rows, padded_size(len(data.labels), _SMALLEST_SUBJECT_BOUND))
    if isinstance(data.weights, str):
        sample = _named(values, subjects, weights=data.weights, subject_count=bound)
    else:
        weights = pad(data.weights, rows)
        sample = _repeated(values, subjects, weights, subject_count=bound, pooled="auto")
    return to_numpy(sample)._replace(values=values)
