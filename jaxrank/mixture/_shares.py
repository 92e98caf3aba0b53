"""`fit_shares`: check the samples, score them, call the core and wrap what it finds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed
from jaxrank._inputs import Column, Table
from jaxrank._inputs.columns import rows_by_code
from jaxrank._runtime import compiled, eager, pad, to_numpy
from jaxrank._spelling import argument, option
from jaxrank.core.mixture import _several as core
from jaxrank.core.mixture._goodness import goodness_of_several
from jaxrank.mixture._diagnostics import screened, shares_warnings, too_many_scores
from jaxrank.mixture._fit import as_test, fit_samples
from jaxrank.mixture._samples import Samples, read_samples
from jaxrank.mixture._scoring import Learner, Pool, Scores, is_learned, one_each, scores_for
from jaxrank.mixture._shares_result import Shares, SharesByGroup, alike_pairs

_MOST_POPULATIONS, _MOST_GROUPS = 30, 10_000

_from_probabilities = compiled(core.from_posteriors, long_running=True)
_from_scores = compiled(core.from_scores, long_running=True)
_discriminants, _goodness = compiled(core.discriminants), compiled(goodness_of_several)
_of_two = compiled(core.of_two)


@eager("jr.core.mixture.fit_shares")
def fit_shares(
    mixed: Table,
    references: Mapping[Any, Table] | Sequence[Table],
    *,
    scores: Scores = "learned",
    by: Column | None = None,
    expected: bool = False,
    level: float = 0.95,
    seed: int = 0,
    data: Table = None,
    group: str | None = None,
    variables: ArrayLike | None = None,
    nan_policy: str = "raise",
) -> "Shares | SharesByGroup":
    """Estimate the share of each of 2 to 30 populations in a mixed sample.

    With two populations and no ``by``, the numbers are those of `fit` with the same scores.

    Parameters
    ----------
    mixed : array_like or data frame
        Rows are units and columns are variables. Text columns are categories. With ``data`` and
        ``group``, its label.
    references : dict or list
        A sample of each population, under its name. With ``data`` and ``group``, their labels.
    scores : str, callable, list or dict
        As in `fit`. Rank scores must number at least one fewer than the populations.
    by : array_like or column name, optional
        A label for each row of ``mixed``, or of ``data``, that parts it into several mixed samples.
        The score is learned once, and the result has a fit under each label.
    expected, level, seed, data, group, variables, nan_policy
        As in `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import jaxrank as jr
    >>> rng = np.random.default_rng(0)
    >>> means = {"north": [3, 0], "south": [0, 3], "west": [0, 0]}
    >>> stocks = {name: rng.normal(mean, 1, (80, 2)) for name, mean in means.items()}
    >>> catch = rng.normal(np.repeat(list(means.values()), [100, 60, 40], axis=0), 1)
    >>> north = jr.mixture.fit_shares(catch, stocks)["north"]
    >>> north.low < 0.5 < north.high
    True
    """
    level, seed = _inputs.confidence_level(level), _inputs.seed(seed)
    expected, named = _inputs.flag(expected, "expected"), _named(references, data, group)
    roles = ("mixed", *(f"references[{name!r}]" for name in named))
    samples = read_samples((mixed, *named.values()), data, group, variables, nan_policy, roles, by)
    names = tuple(map(str, named))
    samples = samples._replace(labels=("mixed" if group is None else str(mixed), *names))
    learner = Learner(samples.matrices, seed, expected)
    if len(names) == 2 and by is None:
        return _from_two(samples, scores, learner, level)
    study = _Study(samples, scores, learner, level)
    if samples.by is None:
        return study.fit(np.arange(len(samples.matrices[0])), "")
    codes, labels = samples.by[0], samples.by[1].tolist()
    groups = {labels[code]: rows for code, rows in rows_by_code(codes).items()}
    if len(groups) > _MOST_GROUPS:
        raise InputError(
            f"{argument('by')} has {len(groups):,} labels, and the limit is {_MOST_GROUPS:,}."
        )
    for label, rows in groups.items():
        if len(rows) < 2:
            raise InputError(f"The mixed sample {label!r} has only 1 unit: each needs at least 2.")
    return SharesByGroup(
        fits={label: study.fit(rows, f"{label}: ") for label, rows in groups.items()}
    )


def _named(references: object, data: object, group: object) -> dict[Any, Any]:
    if isinstance(references, Mapping):
        named = dict(references)
    elif isinstance(references, list | tuple):
        by_label = group is not None or (data is not None and _inputs.lists_columns(references))
        if by_label and (any(map(np.ndim, references)) or len(set(references)) < len(references)):
            raise InputError(f"{argument('references')} must list different labels of the groups.")
        named = dict(
            zip(references if by_label else range(len(references)), references, strict=True)
        )
    else:
        raise InputError(
            "references must be a dict with a sample under each population's name, or a list, not "
            f"a {type(references).__name__}."
        )
    if not 2 <= len(named) <= _MOST_POPULATIONS:
        raise InputError(
            f"{argument('references')} has {len(named):,} population(s), where 2 to "
            f"{_MOST_POPULATIONS} fit."
        )
    if len(set(map(str, named))) < len(named):
        raise InputError(
            f"The populations' names must differ as text, but are {listed(list(named))}."
        )
    return named


def _from_two(samples: Samples, scores: Scores, learner: Learner, level: float) -> Shares:
    two, fitted = fit_samples(samples, scores, learner.expected, None, None, level, learner.seed)
    means = np.stack([np.zeros_like(two.difference), two.difference])
    return Shares._of(
        to_numpy(_of_two(fitted)),
        samples,
        np.arange(two.sizes[0]),
        level=level,
        method=two.method,
        estimator=two.estimator,
        notes=two.notes,
        goodness_of_fit=two.goodness_of_fit,
        _moments=(means, np.stack([two.first_covariance, two.second_covariance])),
        _learner=learner,
        _limits=two,
    )


class _Study:
    """All the samples, scored once. Any part of the mixed one can then be fitted."""

    def __init__(self, samples: Samples, scores: Scores, learner: Learner, level: float) -> None:
        self.samples, self.learner, self.level = samples, learner, level
        self.learned = is_learned(scores)
        chosen, names = scores_for(scores, samples)
        sizes, count = tuple(map(len, samples.matrices)), len(samples.matrices) - 1
        pool = Pool(samples.matrices)
        self.weights, scored = pool.weights, pool.scores(chosen, learner.expected)[0]
        redundant, notes = screened(scored[pool.present], chosen, names, samples, True)
        scored[:, redundant] = 0
        self.notes, useful = samples.notes + notes, len(chosen) - len(redundant)
        plain = one_each("wilcoxon", len(samples.columns.names))
        self.ranks = pool.split(pool.widened(pool.scores(plain, False)[0]))
        if (kinds := len(np.unique(np.concatenate(samples.matrices[1:]), axis=0))) < count:
            raise InputError(
                f"The reference samples hold only {kinds} different kind(s) of unit, which cannot "
                f"separate {count} populations. Add a variable, or merge populations."
            )
        if self.learned:
            self.parts: tuple = (learner.from_scores(pool.split(scored), pool.weights),)
            return
        if useful < count - 1:
            raise InputError(
                f"{useful} score(s) cannot separate {count} populations, which takes {count - 1}. "
                f"Use {option('scores', 'learned')}, or several for each variable, as in "
                "'wilcoxon+mood'."
            )
        self.notes += too_many_scores(useful, sizes[1:])
        places, self.parameters = to_numpy(_discriminants(pool.split(scored), pool.weights))
        self.parts = pool.split(scored), places

    def fit(self, rows: NDArray, heading: str) -> Shares:
        def of_rows(parts: tuple) -> tuple:
            return pad(parts[0][rows], fill=None), *parts[1:]

        weights, parts = (pad(np.ones(len(rows))), *self.weights[1:]), map(of_rows, self.parts)
        tested = _goodness(of_rows(self.ranks), weights)
        if self.learned:
            worked = to_numpy(_from_probabilities(*parts, weights, self.level))
        else:
            worked = to_numpy(_from_scores(*parts, self.parameters, weights, self.level))
        if np.isnan(worked.fit.estimate).any():
            raise InputError(f"{heading}The equation for the shares has no root that was found.")
        names = self.samples.labels[1:]
        goodness = as_test(tested, f"the {len(names)} populations")
        warnings = shares_warnings(
            alike_pairs(worked.fit.distinct, names), goodness.p_value, heading
        )
        return Shares._of(
            worked.fit,
            self.samples,
            rows,
            level=self.level,
            method="cross-fitted",
            estimator="learned" if self.learned else "optimised",
            notes=self.notes + warnings,
            goodness_of_fit=goodness,
            _moments=worked.moments[1:],
            _learner=self.learner,
            _limits=(worked.tested, worked.profile),
        )
