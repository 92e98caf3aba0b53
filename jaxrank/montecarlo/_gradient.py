"""The derivative of a trial's expected output in its arguments."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device
from numpy.typing import DTypeLike

from jaxrank import _inputs
from jaxrank._errors import InferenceWarning, InputError, listed
from jaxrank._results import Estimate, critical_value
from jaxrank._runtime import eager, headline
from jaxrank.montecarlo._choices import with_choices
from jaxrank.montecarlo._jumps import Replicate, jacobian, obstacle, shares_draws
from jaxrank.montecarlo._records import Name, find_output
from jaxrank.montecarlo._run import MOST_REPLICATES, checked_arguments, other_seed, run
from jaxrank.montecarlo._study import Study
from jaxrank.montecarlo._trial import trace

_MOST_PILOT, _MOST_ENTRIES = 4096, 10_000
_LEAST_PROBES, _MOST_PROBES, _REPLICATES_A_PROBE = 256, 4096, 16
_SURE = 1 - 1e-8
_AT = "at."
_REMEDY = (
    "Return a smooth stand-in, such as a sigmoid in place of a comparison, or take differences "
    "between settings with jr.montecarlo.sweep."
)


@eager("jax.grad")
def gradient(
    trial: Callable[..., Any],
    *,
    arguments: Mapping[str, Any],
    output: Name = None,
    wrt: str | Sequence[str] | None = None,
    replicates: int = 10_000,
    seed: int = 0,
    level: float = 0.95,
    dtype: DTypeLike = "float64",
    chunk_size: int | None = None,
    devices: Sequence[Device] | None = None,
    progress: bool | None = None,
) -> dict[str, Estimate]:
    """Estimate the derivative of a trial's expected output, without bias.

    It is right through the discrete draws of ``jr.core.sampling``, where ``jax.grad`` drops a
    term. An output that otherwise jumps as an argument changes is refused.

    Parameters
    ----------
    trial : function
        As in `run`.
    arguments : dict
        Keywords for the trial.
    output : str or int, optional
        Which output, if the trial has several.
    wrt : str or list of str, optional
        The arguments to differentiate in. By default, all that are floats or arrays of floats.
    replicates, seed, dtype, chunk_size, devices, progress
        As in `run`. No replicate is kept.
    level : float

    Returns
    -------
    dict
        An `Estimate` with its Monte Carlo error for each argument. Its axes are the output's, and
        then the argument's.

    Examples
    --------
    >>> import jaxrank as jr
    >>> def trial(key, rate):
    ...     mixed, _, _ = jr.core.sampling.mixture(key, (20, 0, 0), rate, [5.0], [2.0])
    ...     return mixed.mean()
    >>> slope = jr.montecarlo.gradient(trial, arguments={"rate": 0.3})["rate"]
    >>> slope.low < 5 - 2 < slope.high
    True
    """
    replicates = _inputs.whole(replicates, "replicates", 2, MOST_REPLICATES)
    arguments, seed = checked_arguments(arguments, "arguments"), _inputs.seed(seed)
    level, point = _inputs.confidence_level(level), _point(arguments, wrt)
    outputs = trace(trial, arguments | point).outputs
    chosen = find_output(outputs, output)
    if (entries := chosen.size * sum(value.size for value in point.values())) > _MOST_ENTRIES:
        raise InputError(
            f"The derivative has {entries:,} entries, and the limit is {_MOST_ENTRIES:,}. Choose "
            "fewer arguments with wrt=."
        )
    replicate = partial(_replicate, trial, arguments, outputs.index(chosen))
    probes = int(np.clip(replicates // _REPLICATES_A_PROBE, _LEAST_PROBES, _MOST_PROBES))
    _refuse_obstacles(replicate, point, chosen.name, probes)

    options = {"dtype": dtype, "chunk_size": chunk_size, "devices": devices, "progress": progress}
    study = partial(_study_of_terms, replicate, point, chosen.name)
    # Other keys give the baseline, so that it brings no bias.
    few = min(replicates, _MOST_PILOT)
    pilot = study(np.zeros(chosen.shape), seed=other_seed(seed), replicates=few, **options)
    baseline = np.array(pilot.mean("value").estimate)
    main = study(baseline, seed=seed, replicates=replicates, **options)
    _refuse_unsound_scores(main, replicate, point)
    return {
        name: replace(
            main.mean(f"term.{name}", level=level),
            name=f"derivative of the mean of {chosen.name} in {name}",
            notes=main.notes,
        )
        for name in point
    }


def _point(arguments: Mapping[str, Any], wrt: str | Sequence[str] | None) -> dict[str, np.ndarray]:
    def is_real(value: object) -> bool:
        if isinstance(value, list):
            return bool(value) and all(map(is_real, value))
        return isinstance(value, float) or getattr(getattr(value, "dtype", 0), "kind", "") == "f"

    if wrt is None:
        names = [name for name, value in arguments.items() if is_real(value)]
    else:
        wanted = wrt if isinstance(wrt, list | tuple) else [wrt]
        names = [_inputs.choice(name, "wrt", list(arguments)) for name in wanted]
    if not names:
        raise InputError(
            "There is no argument to differentiate in: give one as a float, such as 2.0, or as an "
            "array of floats, or name it in wrt=."
        )
    point = {name: _inputs.numbers(arguments[name], name, None) for name in names}
    for name, value in point.items():
        if not value.size or not np.isfinite(value).all():
            raise InputError(f"{name} must hold finite numbers, not {arguments[name]!r:.60}.")
    return point


def _replicate(trial: Callable, fixed: Mapping, place: int, key: Array, moved: Mapping) -> Array:
    return jnp.asarray(jax.tree.leaves(trial(key, **{**fixed, **moved}))[place], float)


def _study_of_terms(
    replicate: Replicate, point: Mapping, output: str, baseline: np.ndarray, **options: Any
) -> Study:
    # Only an argument that is itself an array stays variable. The prefix keeps the names apart.
    arguments = {"baseline": baseline} | {_AT + name: value for name, value in point.items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* replicates failed", InferenceWarning)
        study = run(partial(_terms, replicate), arguments=arguments, stream=True, **options)
    _refuse_failures(study, output)
    return study


def _terms(replicate: Replicate, key: Array, baseline: Array, **at: Array) -> dict[str, Any]:
    def both(moved: Mapping[str, Array]) -> tuple[tuple[Array, ...], Array]:
        value, chosen = with_choices(replicate, key, moved)
        return (
            chosen.surrogate(value, baseline),
            chosen.log_probability,
            chosen.unreachable,
        ), value

    moved = {name.removeprefix(_AT): value for name, value in at.items()}
    (terms, scores, edges), value = jacobian(both, moved)
    return {
        "value": value,
        "score": scores,
        "edge": {name: (edge != 0).any() for name, edge in edges.items()},
        "term": terms,
    }


def _refuse_obstacles(replicate: Replicate, point: Mapping, output: str, probes: int) -> None:
    for name in point:
        try:
            reason = obstacle(replicate, point, name, probes)
        except InputError:
            raise
        except (TypeError, ValueError, IndexError, NotImplementedError) as error:
            raise InputError(
                f"trial cannot be differentiated in {listed(list(point))}: {headline(error)}. "
                "Choose the arguments with wrt=."
            ) from error
        if reason:
            raise InputError(f"The output {output!r} {reason}. {_REMEDY}")


def _refuse_failures(study: Study, output: str) -> None:
    used = min(study._records.moments([name])[0].used.min() for name in study.outputs)
    if used < study.replicates:
        raise InputError(
            f"The output {output!r} or its slope is not finite in {study.replicates - int(used):,} "
            f"of {study.replicates:,} replicates, so its mean has no derivative. Leaving those out "
            "would bias it: have the trial return a finite number for them."
        )


def _refuse_unsound_scores(study: Study, replicate: Replicate, point: Mapping) -> None:
    """A score has mean 0, unless the argument moves the probability of an option never drawn."""
    scores = {name: study.mean(f"score.{name}") for name in point}
    critical = critical_value(_SURE, study.replicates - 1)
    for name, score in scores.items():
        off_centre = np.any(np.abs(score.estimate) > critical * score.std_error + 1e-9)
        if off_centre or study.mean(f"edge.{name}").estimate:
            raise InputError(
                f"{name} puts the chance of a discrete draw at 0 or 1, or too near for "
                f"{study.replicates:,} replicates to show every outcome. Move it inside."
            )
    if any(np.any(score.std_error) for score in scores.values()) and shares_draws(replicate, point):
        raise InputError(
            "trial makes two discrete draws from one key, so they are not independent, and their "
            "derivative would be wrong. Give each its own, from jax.random.split."
        )
