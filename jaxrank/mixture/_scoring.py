"""Which scores a user asked for, and their values on the pooled, padded samples."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed
from jaxrank._runtime import compiled, pad, padded_size, power_of_two_scale, to_numpy
from jaxrank._spelling import argument, option
from jaxrank.core.mixture._learned import LANDMARKS, learned_posteriors
from jaxrank.core.mixture._scores import SCORE_FUNCTIONS, assign_scores, score_points
from jaxrank.mixture._samples import Samples

ScoreFunction: TypeAlias = str | Callable[[NDArray], ArrayLike]
Scores: TypeAlias = "ScoreFunction | Sequence[Scores] | Mapping[Any, Scores]"

_MOST_SCORES = 1000
_MOST_CELLS = 50_000_000
_RANKS_AT_ONCE = 8192
_PADDED_COLUMNS = 6
_SAFE_MAGNITUDE = 2.0**100

_points = compiled(score_points, static=("expected",))


@partial(compiled, static=(0,))
def _named(name: str, points: jax.Array) -> jax.Array:
    return SCORE_FUNCTIONS[name](points)


@compiled
def _assign(values: jax.Array, order: jax.Array, tables: jax.Array) -> jax.Array:
    return jax.vmap(assign_scores)(values, order, tables)


class Score(NamedTuple):
    """One column of the score matrix."""

    variable: int
    function: ScoreFunction

    @property
    def kind(self) -> str | int:
        """Equal for scores that share a function, which need not be hashable."""
        return self.function if isinstance(self.function, str) else id(self.function)


def one_each(function: str, count: int) -> list[Score]:
    """The same score for each of so many variables."""
    return [Score(variable, function) for variable in range(count)]


def _choose_scores(scores: Any, columns: Sequence[Hashable]) -> list[Score]:
    """Expand the ``scores`` argument into one entry for each score of each variable."""
    scores = scores.to_dict() if _inputs.is_pandas(scores) else scores
    if isinstance(scores, Mapping):
        if set(scores) != set(columns):
            raise InputError(
                f"scores has the keys {listed(list(scores))}, but needs one for each variable: "
                f"{listed(columns)}."
            )
        entries = [scores[column] for column in columns]
    elif isinstance(scores, list | tuple) and (len(columns) > 1 or len(scores) == 1):
        if len(scores) != len(columns):
            raise InputError(
                f"{argument('scores')} lists {len(scores)} entries for {len(columns)} variables. "
                "Give one for each, or join several for all with a plus, as in 'wilcoxon+mood'."
            )
        entries = list(scores)
    else:
        entries = [scores] * len(columns)
    return [Score(i, function) for i, entry in enumerate(entries) for function in _functions(entry)]


def is_learned(scores: object) -> bool:
    return isinstance(scores, str) and scores == "learned"


def scores_for(scores: Scores, samples: Samples) -> tuple[list[Score], tuple[str, ...]]:
    """The scores of the matrices' columns, and their names. An indicator needs only one."""
    columns, learned = samples.columns, is_learned(scores)
    chosen = _choose_scores("normal" if learned else scores, samples.variables)
    expanded: list[Score] = []
    for place, owner in enumerate(columns.owners):
        if not columns.is_indicator[place]:
            expanded += [
                Score(place, function) for variable, function in chosen if variable == owner
            ]
        elif learned or not columns.is_spare[place]:
            expanded.append(Score(place, "normal" if learned else "wilcoxon"))
    _check_size(samples.matrices, len(expanded), learned)
    return expanded, score_names(expanded, columns.names)


def _functions(entry: Any) -> list[ScoreFunction]:
    if callable(entry):
        return [entry]
    if isinstance(entry, list | tuple) and entry:
        return [function for part in entry for function in _functions(part)]
    words = [word.strip() for word in entry.split("+")] if isinstance(entry, str) else [entry]
    if isinstance(entry, str) and "learned" in words:
        raise InputError(
            f"{option('scores', 'learned')} uses all the variables together: give it on its own."
        )
    for word in words:
        _inputs.choice(word, "scores", [*SCORE_FUNCTIONS, "raw", "learned"])
    return words


def score_names(chosen: list[Score], columns: Sequence[Hashable]) -> tuple[str, ...]:
    """Each variable's name, followed by the score's where the variable has several."""
    uses = np.bincount([score.variable for score in chosen])
    names = []
    for variable, function in chosen:
        column = columns[variable]
        name = column if isinstance(column, str) else f"column {column}"
        kind = getattr(function, "__name__", function if isinstance(function, str) else "function")
        names.append(name if uses[variable] == 1 else f"{name} ({kind})")
    return tuple(names)


def _check_size(matrices: list[NDArray], scores: int, learned: bool) -> None:
    """Refuse work past the limits, before its memory is taken."""
    if scores > _MOST_SCORES:
        raise InputError(
            f"There are {scores:,} scores, and the limit is {_MOST_SCORES:,}. Rows must be units "
            "and columns variables: transpose the samples, or use fewer variables."
        )
    units, populations = sum(map(len, matrices)), len(matrices) - 1
    most_units = _MOST_CELLS // (scores + LANDMARKS * learned + 4 * (populations - 2))
    if units > most_units:
        raise InputError(
            f"The samples have {units:,} units, and the limit for these scores is {most_units:,}. "
            "Use fewer variables, or a random part of the largest sample."
        )


class Pool:
    """The samples end to end, each padded with NaN, and every variable's order."""

    def __init__(self, matrices: list[NDArray]) -> None:
        self.weights = tuple(pad(np.ones(len(matrix))) for matrix in matrices)
        self.present = np.concatenate(self.weights) > 0
        self._small = all(len(weights) == padded_size(1) for weights in self.weights)
        self.size = int(self.present.sum())
        self.values = np.concatenate([pad(matrix, fill=np.nan) for matrix in matrices]).T.copy()
        # NumPy's quickest sort does not take NaN.
        self.order = np.argsort(np.where(self.present, self.values, np.inf), axis=1)

    def split(self, pooled: NDArray) -> tuple[NDArray, ...]:
        """The padded samples of an array with one row for each unit."""
        return tuple(np.split(pooled, np.cumsum([len(part) for part in self.weights[:-1]])))

    def widened(self, columns: NDArray) -> NDArray:
        """For small samples, with columns of zeros added, so that many widths share programs.

        The core passes over a constant.
        """
        narrow = self._small and columns.shape[1] < _PADDED_COLUMNS
        return pad(columns.T, _PADDED_COLUMNS).T if narrow else columns

    def scores(self, chosen: list[Score], expected: bool) -> tuple[NDArray, NDArray]:
        """The score matrix, and the divisor of each column, which is 1 unless it would overflow."""
        variables = [score.variable for score in chosen]
        functions = {score.kind: score.function for score in chosen}
        tables = {key: self._table(function, expected) for key, function in functions.items()}
        stacked = np.stack([tables[score.kind] for score in chosen])
        # Small samples go score by score, so that one program serves any number of them.
        given = self.values[variables], self.order[variables], stacked
        parts = (np.split(part, len(chosen) if self._small else 1) for part in given)
        scored = np.where(self.present, np.concatenate(list(map(_assign, *parts))), 0)
        for row, score in enumerate(chosen):
            if score.kind == "raw":
                scored[row] = np.where(self.present, self.values[score.variable], 0)
        largest = np.abs(scored).max(axis=1)
        divisors = np.ones(len(chosen))
        extreme = (largest > _SAFE_MAGNITUDE) | (largest < 1 / _SAFE_MAGNITUDE)
        for row in np.flatnonzero(extreme).tolist():
            divisors[row] = power_of_two_scale(scored[row])
        return scored.T / divisors, divisors

    def _table(self, function: ScoreFunction, expected: bool) -> NDArray:
        """The score of each rank."""
        table = np.zeros(len(self.present))
        if isinstance(function, str) and function == "raw":
            return table
        step = padded_size(min(len(table), _RANKS_AT_ONCE))
        for start in range(0, self.size, step):
            ranks = np.arange(start + 1.0, start + step + 1)
            points, shares = map(np.asarray, _points(ranks, float(self.size), expected=expected))
            values = (
                _named(function, points) if isinstance(function, str) else _call(function, points)
            )
            stop = min(start + step, self.size)
            table[start:stop] = (shares * np.asarray(values)).sum(axis=1)[: stop - start]
        return table


def _call(function: Callable[[NDArray], ArrayLike], points: NDArray) -> NDArray:
    """A user's score function, which may be written with NumPy, SciPy or JAX."""
    advice = "It must map an array of points in (0, 1) to one finite number each"
    try:
        returned = function(points.flatten())
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The function in scores failed: {error}. {advice}; np.vectorize can help."
        ) from error
    values = _inputs.numbers(returned, "What the function in scores returns", None)
    if values.shape != (points.size,):
        raise InputError(f"The function in scores returned shape {values.shape}. {advice}.")
    if not np.isfinite(values).all():
        bad = points.ravel()[np.argmin(np.isfinite(values))]
        raise InputError(f"The function in scores is not finite at {bad:g}. {advice}.")
    return values.reshape(points.shape)


@compiled
def _memberships(seed: int, scores: tuple, weights: tuple) -> tuple[jax.Array, ...]:
    return learned_posteriors(jax.random.key(seed, impl="threefry2x32"), scores, weights)


class Learner:
    """Each unit's learned probability of each population, worked out at most once."""

    def __init__(self, matrices: list[NDArray], seed: int, expected: bool) -> None:
        self._matrices, self.seed, self.expected = matrices, seed, expected
        self._of_mixed: NDArray | None = None

    def from_scores(self, scores: tuple, weights: tuple) -> tuple:
        """Every padded sample's probabilities at even odds, from its normal scores."""
        probabilities = to_numpy(_memberships(self.seed, scores, weights))
        self._of_mixed = probabilities[0]
        return probabilities

    def of_mixed(self) -> NDArray:
        if self._of_mixed is not None:
            return self._of_mixed
        width = self._matrices[0].shape[1]
        _check_size(self._matrices, width, True)
        pool = Pool(self._matrices)
        scored = pool.scores(one_each("normal", width), self.expected)[0]
        return self.from_scores(pool.split(scored), pool.weights)[0]
