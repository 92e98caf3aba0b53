"""`fit`: check the samples and the options, score them, call the core and wrap its result."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed
from jaxrank._inputs import Table
from jaxrank._results import HypothesisTest
from jaxrank._runtime import compiled, eager, map_blocks, to_numpy
from jaxrank._spelling import argument, on_command_line, option
from jaxrank.core import mixture as core
from jaxrank.core.mixture._fit import fit_to_posteriors, tested_fit
from jaxrank.mixture._diagnostics import rate_warnings, screened, too_many_scores
from jaxrank.mixture._result import MixtureFit
from jaxrank.mixture._samples import Samples, read_samples
from jaxrank.mixture._scoring import Pool, Scores, is_learned, one_each, scores_for


@eager("jr.core.mixture.fit")
def fit(
    mixed: Table,
    first: Table,
    second: Table,
    *others: object,
    scores: Scores = "wilcoxon",
    expected: bool = False,
    direction: ArrayLike | Mapping[str, float] | None = None,
    matrix: ArrayLike | None = None,
    level: float = 0.95,
    seed: int = 0,
    data: Table = None,
    group: str | None = None,
    variables: ArrayLike | None = None,
    nan_policy: str = "raise",
) -> MixtureFit:
    """Estimate the share of the first population in a mixed sample (Chatterjee, 1972).

    Parameters
    ----------
    mixed, first, second : array_like or data frame
        The mixed sample and a reference sample of each population. Rows are units and columns are
        variables; data frames are matched by column name, and text columns are categories.
        With ``data``, column names; with
        ``group`` too, labels in that column.
    *others
        Refused: for more populations, use `fit_shares`.
    scores : str, callable, list or dict
        "wilcoxon", "normal", the scale scores "mood" and "klotz", "raw" for the values themselves,
        or a function on (0, 1). "wilcoxon+mood" gives every variable both. A list or a dict has an
        entry for each variable, which may itself list several. "learned" fits one score to all the
        ranks: choose it for many variables, or when it is unknown how the populations differ.
    expected : bool
        Score rank r of N by the function's mean at the r-th uniform order statistic (2.10), in
        place of its value at r / (N + 1) (2.9).
    direction : array_like or dict, optional
        A coefficient for each score, chosen without these data: the estimate (1.9).
    matrix : array_like, optional
        A positive definite matrix: the quadratic-form estimate of the paper's section 5.
    level : float
        The confidence of the intervals.
    seed : int
        For the learned score.
    data : data frame or dict, optional
    group : str, optional
        The column of ``data`` that says which sample each row is in. Other labels are ignored.
    variables : list of str, optional
        The columns to use; by default all but ``group``, row numbers and IDs.
    nan_policy : {"raise", "omit"}

    Returns
    -------
    MixtureFit

    Notes
    -----
    By default the estimate is the root of (4.13). Of several roots in [0, 1], the one taken leaves
    the smallest standardised residual. If there is none, the best direction at the nearer end gives
    ``unclipped``, and ``estimate`` is that end.

    Examples
    --------
    >>> import numpy as np
    >>> import jaxrank as jr
    >>> rng = np.random.default_rng(0)
    >>> first, second = rng.normal(2, 1, (100, 3)), rng.normal(0, 1, (100, 3))
    >>> mixed = np.vstack([rng.normal(2, 1, (60, 3)), rng.normal(0, 1, (140, 3))])
    >>> fit = jr.mixture.fit(mixed, first, second)
    >>> fit.low < 0.3 < fit.high
    True
    """
    level, seed = _inputs.confidence_level(level), _inputs.seed(seed)
    expected = _inputs.flag(expected, "expected")
    if others:
        raise InputError(
            f"fit takes two reference samples, not {2 + len(others)}. For more, use "
            "jr.mixture.fit_shares(mixed, references)."
        )
    _choose_estimator(scores, direction, matrix)  # a conflict is refused before any data is read
    samples = read_samples((mixed, first, second), data, group, variables, nan_policy)
    return fit_samples(samples, scores, expected, direction, matrix, level, seed)[0]


def fit_samples(
    samples: Samples,
    scores: Scores,
    expected: bool,
    direction: Any,
    matrix: Any,
    level: float,
    seed: int,
) -> tuple[MixtureFit, core.Fit]:
    estimator = _choose_estimator(scores, direction, matrix)
    learned, sizes = estimator == "learned", tuple(map(len, samples.matrices))
    chosen, names = scores_for(scores, samples)
    direction = None if direction is None else _checked_direction(direction, names)
    matrix = None if matrix is None else _checked_matrix(matrix, names)

    pool = Pool(samples.matrices)
    scored, divisors = pool.scores(chosen, expected)
    plain = one_each("wilcoxon", len(samples.columns.names))
    ranks = scored.copy() if chosen == plain else pool.scores(plain, False)[0]
    test = partial(_test_mixture, *pool.split(pool.widened(ranks)), weights=pool.weights)
    drop = direction is None and matrix is None
    redundant, notes = screened(scored[pool.present], chosen, names, samples, drop)
    if drop:
        scored[:, redundant] = 0  # the core passes over a constant, and the shapes stay the same
    if estimator == "optimised":
        notes += too_many_scores(len(names) - len(redundant), sizes[1:])

    if learned:
        names, divisors = ("learned",), np.ones(1)
        estimate = partial(_fit_learned, seed, pool.split(scored), pool.weights, level)
        (fitted, inverted, summary, parts), tested = _side_by_side(estimate, test)
        scored = np.concatenate(parts)[:, None]
    else:
        relative = divisors / divisors.max()
        direction = None if direction is None else direction * relative
        matrix = None if matrix is None else matrix * relative * relative[:, None]
        # One score has an interval of its own kind.
        parts = pool.split(pool.widened(scored) if drop and len(names) > 1 else scored)
        estimate = partial(_fit_scores, parts, pool.weights, direction, matrix, level)
        (fitted, inverted, summary), tested = _side_by_side(estimate, test)
        fitted, summary = _of_first_scores(fitted, summary, len(names))

    goodness = as_test(tested, "the two populations")
    along = np.nan_to_num(fitted.direction)  # NaN where there is no estimate
    along = -along if along @ summary.difference > 0 else along
    coefficients, places = _in_given_units(along, scored, divisors)
    no_wald, one_score = fitted.std_error == 0, len(chosen) == 1 and not learned
    result = MixtureFit(
        estimate=fitted.estimate,
        std_error=fitted.std_error,
        low=fitted.low,
        high=fitted.high,
        level=level,
        method="fieller" if estimator == "fixed" or one_score else "cross-fitted",
        name="mixture rate",
        notes=samples.notes + notes + rate_warnings(fitted, goodness.p_value, learned),
        unclipped=float(fitted.unclipped),
        wald_low=np.nan if no_wald else float(fitted.wald_low),
        wald_high=np.nan if no_wald else float(fitted.wald_high),
        estimator=estimator,
        root_count=int(fitted.root_count),
        separated=bool(fitted.separated),
        goodness_of_fit=goodness,
        score_names=names,
        _tested=inverted,
        variables=tuple(samples.variables),
        direction=coefficients,
        projections=tuple(p[:size] for p, size in zip(pool.split(places), sizes, strict=True)),
        sizes=sizes,
        labels=samples.labels,
        difference=summary.difference,
        first_covariance=summary.first_covariance,
        second_covariance=summary.second_covariance,
    )
    return result, fitted


def _side_by_side(*programs: Callable[[], Any]) -> list[Any]:
    """On two cores, one compiles while the other is traced."""
    return map_blocks(lambda program: to_numpy(program()), programs)


def _of_first_scores(
    fitted: core.Fit, summary: core.Moments, count: int
) -> tuple[core.Fit, core.Moments]:
    sizes, *parts = summary
    parts = [part[(slice(count),) * part.ndim] for part in parts]
    return fitted._replace(direction=fitted.direction[:count]), core.Moments(sizes, *parts)


@compiled
def _fit_scores(
    scores: tuple, weights: tuple, direction: Array | None, matrix: Array | None, level: float
) -> tuple:
    fit_and_tested = tested_fit(scores, weights, direction, matrix, level)
    return *fit_and_tested, core.moments(*scores, weights=weights)


@compiled
def _fit_learned(seed: int, scores: tuple, weights: tuple, level: float) -> tuple:
    key = jax.random.key(seed, impl="threefry2x32")
    probabilities = core.learned_scores(key, *scores, weights=weights)
    fitted, tested, tilted = fit_to_posteriors(probabilities, weights, level)
    return fitted, tested, core.moments(*tilted, weights=weights), tilted


_test_mixture = compiled(core.goodness_of_fit)


def as_test(tested: tuple[Array, Array], populations: str) -> HypothesisTest:
    statistic, p_value = tested
    return HypothesisTest(
        statistic=float(statistic),
        p_value=float(p_value),
        null=f"the sample is a mixture of {populations}",
        alternative="greater",
        method="hotelling",
    )


def _in_given_units(along: NDArray, scored: NDArray, divisors: NDArray) -> tuple[NDArray, NDArray]:
    """The direction with unit length for the scores as they were given, and the units along it."""
    coefficients = along * (divisors.min() / divisors)
    length = np.hypot.reduce(np.abs(coefficients)) or 1.0
    # Adding 0 turns -0.0 into 0.0.
    return coefficients / length + 0.0, scored @ (along / length) * divisors.min()


def _choose_estimator(scores: object, direction: object, matrix: object) -> str:
    """Which of the four estimates the arguments ask for."""
    asked = {
        "learned": is_learned(scores),
        "fixed": direction is not None,
        "quadratic": matrix is not None,
    }
    if sum(asked.values()) > 1:
        or_matrix = "" if on_command_line() else ", matrix="
        raise InputError(
            f"{option('direction')}{or_matrix} and {option('scores', 'learned')} each choose the "
            "estimate: give one at most."
        )
    return next((name for name, wanted in asked.items() if wanted), "optimised")


def _checked_direction(direction: Any, names: tuple[str, ...]) -> NDArray:
    """A coefficient for each score, the largest being 1 in size."""
    direction = _inputs.in_memory(direction)
    if isinstance(direction, Mapping) or _are_names(_inputs.entry_labels(direction, 0)):
        direction = dict(direction)
        _check_names(list(direction), "direction", names)
        direction = [direction[name] for name in names]
    direction = _inputs.aligned(direction, "direction", range(len(names)), "the scores are")
    array = np.atleast_1d(_inputs.numbers(direction, "direction", (0, 1)))
    if array.shape != (len(names),) or not np.isfinite(array).all() or not array.any():
        raise InputError(
            f"{argument('direction')} needs a finite number for each of the {len(names)} score(s), "
            f"not all zero, but is {array.tolist()!r:.80}."
        )
    return array / np.abs(array).max()


def _checked_matrix(matrix: Any, names: tuple[str, ...]) -> NDArray:
    """A symmetric, positive definite matrix over the scores, its largest entry being 1."""
    matrix = _inputs.in_memory(matrix)
    if _are_names(_inputs.entry_labels(matrix, 0)):
        _check_names(list(matrix.index), "matrix", names)
        _check_names(list(matrix.columns), "matrix", names)
    array = _inputs.square(matrix, "matrix", names, "the scores are", (2,))
    if array.shape != (len(names),) * 2:
        raise InputError(
            f"matrix needs a row and a column for each of the {len(names)} score(s), but has shape "
            f"{array.shape}."
        )
    if np.isfinite(array).all() and (np.diag(array) > 0).all():
        scales = np.sqrt(np.diag(array))
        unit = array / scales / scales[:, None]
        if np.allclose(unit, unit.T, atol=1e-6) and np.linalg.eigvalsh(unit)[0] > 0:
            return array / array.max()
    raise InputError("matrix must be finite, symmetric and positive definite, such as np.eye(p).")


def _are_names(labels: Sequence[object] | None) -> bool:
    return labels is not None and all(isinstance(label, str) for label in labels)


def _check_names(given: Sequence[object], keyword: str, names: tuple[str, ...]) -> None:
    if sorted(map(repr, given)) != sorted(map(repr, names)):
        raise InputError(
            f"{argument(keyword)} names {listed(given)}, but the scores are {listed(names)}."
        )
