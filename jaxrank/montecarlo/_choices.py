"""The samplers' discrete choices in a trial: their joint probability, and holding them still."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn

from jaxrank._runtime import Replay, afresh, all_steps, scan_parts
from jaxrank.core.sampling._draws import marked_choice

_MARK: str = marked_choice.__name__  # type: ignore[attr-defined]

Hold = Callable[[Array], Array]


class Chosen(NamedTuple):
    """Of all of a replicate's choices."""

    log_probability: Array
    unreachable: Array  # the total of the probabilities that are 0, whose slope no draw can show
    draws: Array  # the uniform numbers that made them

    def surrogate(self, value: Array, baseline: Array) -> Array:
        """``value``, with a slope whose mean is that of its mean: along the path, plus the score's.

        Any baseline will do that does not depend on this replicate.
        """
        change = self.log_probability - lax.stop_gradient(self.log_probability)
        return value + lax.stop_gradient(value - baseline) * change


def with_choices(
    function: Callable[..., Any], *inputs: Any, hold: Hold = lambda choices: choices
) -> tuple[Any, Chosen]:
    """Run a function, passing each array of choices through ``hold``.

    It sees into jit, vmap and scan. A choice anywhere else acts as any other comparison does.
    """
    traced = jax.make_jaxpr(lambda *given: function(*given), return_shape=True)
    trace, shapes = afresh(lambda: traced(*inputs))
    results, chosen = _replay(trace, jax.tree.leaves(inputs), hold)
    return jax.tree.unflatten(jax.tree.structure(shapes), results), chosen


def has_choices(steps: Sequence[JaxprEqn]) -> bool:
    return any(map(_is_mark, all_steps(steps)))


def _is_mark(step: JaxprEqn) -> bool:
    # A derivative within the trial may have pruned the arguments, or added to the results.
    whole = len(step.invars) == 4 and len(step.outvars) == 1
    return whole and step.params.get("name") == _MARK


def _leads_to_choices(step: JaxprEqn) -> bool:
    return step.primitive.name in ("jit", "scan") and has_choices([step])


def _replay(trace: ClosedJaxpr, inputs: Sequence[Array], hold: Hold) -> tuple[list[Array], Chosen]:
    replay = Replay(trace, dict(zip(trace.jaxpr.invars, inputs, strict=True)))
    parts = [Chosen(jnp.zeros(()), jnp.zeros(()), jnp.zeros(0))]
    for leads, steps in itertools.groupby(trace.eqns, _leads_to_choices):
        if not leads:
            replay.run(list(steps))
            continue
        for step in steps:
            given = replay.read(step.invars)
            if _is_mark(step):
                replay.run([step])
                results = [hold(*replay.read(step.outvars))]
                chosen = Chosen(jnp.sum(given[1]), jnp.sum(given[2]), jnp.ravel(given[3]))
            elif step.primitive.name == "jit":
                results, chosen = _replay(step.params["jaxpr"], given, hold)
            else:
                results, chosen = _scan(step, given, hold)
            replay.values.update(zip(step.outvars, results, strict=True))
            parts.append(chosen)
    return replay.read(trace.jaxpr.outvars), _together(*map(jnp.hstack, zip(*parts, strict=True)))


def _together(log_probabilities: Array, unreachable: Array, draws: Array) -> Chosen:
    return Chosen(log_probabilities.sum(), unreachable.sum(), draws.ravel())


def _scan(step: JaxprEqn, given: list[Array], hold: Hold) -> tuple[list[Array], Chosen]:
    body, (constants, carried) = step.params["jaxpr"], scan_parts(step)
    fixed, unscanned = given[:constants], constants + carried

    def advance(carry: list[Array], rows: list[Array]) -> tuple[list[Array], Any]:
        results, chosen = _replay(body, [*fixed, *carry, *rows], hold)
        return results[:carried], (results[carried:], chosen)

    last, (stacked, chosen) = lax.scan(
        advance,
        given[len(fixed) : unscanned],
        given[unscanned:],
        length=step.params["length"],
        reverse=step.params["reverse"],
    )
    return [*last, *stacked], _together(*chosen)
