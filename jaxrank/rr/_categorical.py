"""The entry point for answers of yes or no, or of a few categories."""

from collections.abc import Hashable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed
from jaxrank._runtime import eager, pad
from jaxrank._spelling import argument, option
from jaxrank.core.rr._categorical import Responses
from jaxrank.rr import _respondents
from jaxrank.rr._categorical_fit import CategoricalFit
from jaxrank.rr._curve import padded
from jaxrank.rr._mechanism import Mechanism, checked_mechanism

_MOST_CELLS = 5 * 10**7  # of a table of respondents by answers


@eager("jr.core.rr.categorical")
def fit_categorical(
    answers: _inputs.Column,
    mechanism: Mechanism | ArrayLike,
    *,
    sample: _inputs.Column | None = None,
    covariates: _inputs.Table = None,
    weights: _inputs.Column | None = None,
    strata: _inputs.Column | None = None,
    clusters: _inputs.Column | None = None,
    data: _inputs.Table = None,
    nan_policy: str = "raise",
) -> CategoricalFit:
    """Recover the prevalence of a trait, or of several categories, from randomized answers.

    Parameters
    ----------
    answers : array_like or column name
        0 and 1, False and True, or "no" and "yes". For other mechanisms, their ``answers``.
    mechanism : Mechanism or matrix
        Such as ``jr.rr.warner(0.7)``. A matrix is as in `mechanism`.
    sample : array_like or column name, optional
        Each answer's sample, for a mechanism that has two. Labels pair with its probabilities in
        sorted order, unless those have labels. Printing the fit shows the pairing.
    covariates : matrix, data frame, dict or column name(s), optional
        For ``regression``. Text and categorical columns are categories.
    weights, strata, clusters : array_like or column name, optional
        Weights are inverse probabilities of inclusion, on any scale, and not frequencies. Rows of
        weight 0 are left out. Clusters are the first units drawn, and are told apart within their
        strata.
    data : data frame, optional
        Where column names are looked up.
    nan_policy : {"raise", "omit"}

    Examples
    --------
    >>> import jaxrank as jr
    >>> fit = jr.rr.fit_categorical([1] * 60 + [0] * 65, jr.rr.warner(0.7))
    >>> round(fit.prevalence().estimate, 4), round(fit.prevalence().std_error, 4)
    (0.45, 0.1122)
    """
    mechanism = checked_mechanism(mechanism)
    rows = _respondents.read(
        answers,
        partial(_numbered, mechanism),
        sample=sample,
        covariates=covariates,
        weights=weights,
        strata=strata,
        clusters=clusters,
        data=data,
        nan_policy=nan_policy,
    )
    codes, size = rows.answers.astype(np.int32), len(rows.answers)
    samples, labels = _samples(mechanism, rows, sample is not None)
    impossible = ~mechanism._device.possible[samples, codes]
    if impossible.any():
        raise InputError(
            f"The answer {mechanism.answers[codes[impossible][0]]!r} has no chance under this "
            f"mechanism, but {impossible.sum():,} row(s) give such an answer. Check the coding."
        )
    sampling = rows.sampling.encode(np.arange(size), samples)
    if sampling and size * len(mechanism.answers) > _MOST_CELLS:
        raise InputError(
            "With weights, strata or clusters, the respondents times the mechanism's answers may "
            f"be at most {_MOST_CELLS:,}, not {size * len(mechanism.answers):,}."
        )
    length = len(codes := padded(codes))
    parts: list[Any] = [
        codes,
        pad(samples.astype(np.int32), length, None),
        pad(sampling.weights if sampling else np.full(size, 1 / size), length),
        mechanism._device,
        sampling and sampling.layout(np.arange(size), length),
    ]
    return CategoricalFit(
        mechanism=mechanism,
        labels=tuple(labels),
        sizes=np.bincount(samples),
        notes=rows.notes,
        _responses=Responses(*parts),
        _covariates=rows.covariates,
        _design=str(sampling or ""),
        _variable=rows.variable,
    )


def _numbered(mechanism: Mechanism, given: object) -> NDArray:
    """Each answer's place among the mechanism's, or NaN if it is missing."""
    if mechanism.answers == (0, 1):
        values = _inputs.numbers(given, "answers")
        wrong = (values != 0) & (values != 1) & ~np.isnan(values)
        if wrong.any():
            raise _no_such_answer(mechanism, f"{values[wrong][0]:g}", wrong)
        return values
    codes, distinct = _inputs.labels(given, "answers")
    exact = {label: place for place, label in enumerate(mechanism.answers)}
    alike = {_spelled(label): place for label, place in exact.items()}
    alike = alike if len(alike) == len(exact) else {}
    places = (exact.get(label, alike.get(_spelled(label), -1)) for label in distinct.tolist())
    numbered = np.array([*places, np.nan])[codes]
    if (wrong := numbered == -1).any():
        raise _no_such_answer(mechanism, repr(distinct.tolist()[codes[wrong][0]]), wrong)
    return numbered


def _spelled(label: object) -> Hashable:
    """Numbers match by value, even if one side has them as text."""
    number, _, text = _inputs.label_order(label)
    return number if isinstance(label, Real | str) and number < np.inf else text


def _no_such_answer(mechanism: Mechanism, answer: str, wrong: NDArray) -> InputError:
    allowed = "0 (no) and 1 (yes)" if mechanism.answers == (0, 1) else listed(mechanism.answers)
    return InputError(
        f"answers has {answer} at position {wrong.argmax()}, which the mechanism cannot give: its "
        f"answers are {allowed}. Recode the {wrong.sum():,} such row(s); a refusal is missing."
    )


def _samples(
    mechanism: Mechanism, rows: _respondents.Respondents, labelled: bool
) -> tuple[NDArray, list[Hashable]]:
    """Each row's place among the mechanism's samples, and their labels."""
    if mechanism._samples is None:
        if labelled:
            raise InputError(
                "sample is for a mechanism with two samples, and this has one. For groups that "
                f"were drawn apart, pass {option('strata')}."
            )
        return rows.samples, [0]
    if not labelled:
        raise InputError(
            f"{mechanism.name} has two samples: pass each row's label as {option('sample')}."
        )
    distinct, sizes = rows.sample_labels.tolist(), np.bincount(rows.samples)
    present = sorted((distinct[code] for code in np.flatnonzero(sizes)), key=_inputs.label_order)
    if len(present) != 2 or sizes[sizes > 0].min() < 2:
        raise InputError(
            f"The mechanism needs two samples of at least 2 answers, but {argument('sample')} has "
            f"{listed(present)}, the smallest with {sizes[sizes > 0].min():,}."
        )
    labels = mechanism._samples.order(present)
    return (rows.samples == distinct.index(labels[1])).astype(int), labels
