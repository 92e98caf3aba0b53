"""Every derivative of a function, forward and reverse, against finite differences."""

import inspect
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from jaxrank._runtime.compiler import QUICK, machine_code
from jaxrank._runtime.tracing import tracing
from tests.core.derivatives.stepwise import stepwise

_STEP = 1e-6
COTANGENT = np.sin(np.arange(1.0, 998))


@dataclass
class Case:
    """``function`` takes numbers, whose defaults are an ordinary point.

    An array argument is moved along one direction by a number. ``edges`` holds further points,
    each with the side (1 or -1) on which its first argument's domain lies. ``population`` names
    the arguments in which the function steps, and has a documented derivative instead.
    """

    covers: str
    function: object
    edges: list = field(default_factory=list)
    population: str = ""
    tolerance: float = 1e-4
    label: str = ""

    @property
    def name(self):
        return f"{self.covers.split()[0]} {self.label}".strip()


def check(case):
    """XLA compiles a case with edges, since its rounding there may make a number into NaN."""
    with jax.enable_x64(True):
        ordinary = ordinary_point(case)
        traced = trace(case)
        program, values = compiled(traced) if case.edges else by_steps(traced)
        for side, moved in [(0, {}), *case.edges]:
            _check_point(case, program, values, ordinary | moved, next(iter(moved), None), side)


def ordinary_point(case):
    parameters = inspect.signature(case.function).parameters
    return {
        name: given.default
        for name, given in parameters.items()
        if isinstance(given.default, float)
    }


def trace(case):
    """From a point to the values, their Jacobian, and a cotangent pulled back."""

    def outputs(point):
        leaves = jax.tree.leaves(case.function(*point))
        return jnp.concatenate([jnp.ravel(x) for x in leaves if jnp.result_type(x).kind == "f"])

    def everything(point, cotangent):
        value, pull_back = jax.vjp(outputs, point)
        return value, jax.jacfwd(outputs)(point), pull_back(jnp.resize(cotangent, value.shape))[0]

    with tracing():
        return jax.jit(everything).trace(np.zeros(len(ordinary_point(case))), COTANGENT)


def compiled(traced):
    """The whole program, and one for the values alone."""
    program = machine_code(traced.lower(), QUICK)
    return program, program


def by_steps(traced):
    return stepwise(traced.jaxpr), stepwise(traced.jaxpr, [True, False, False])


def _check_point(case, program, values, named, edge, side):
    point = np.array(list(named.values()), float)
    value, forward, reverse = map(np.asarray, program(point, COTANGENT))
    assert not np.isnan(value).any(), f"no value at {named}"
    finite = np.isfinite(value)
    expected = np.resize(COTANGENT, value.shape) @ forward
    for place, name in enumerate(named):
        said = f"in {name} at {named}"
        assert np.isfinite(forward[finite, place]).all(), said
        scale = max(np.abs(forward[finite, place]).max(), 1e-3)
        assert_allclose(reverse[place], expected[place], 1e-7, 1e-7 * scale, False, said)
        if name in case.population.split():
            assert edge or forward[finite, place].any(), f"a silent zero {said}"
            continue

        def at(steps, place=place):
            moved = point + steps * _STEP * (np.arange(len(point)) == place)
            return np.asarray(values(moved, COTANGENT)[0])[finite]

        if name == edge and side:
            slope = side * (4 * at(side) - at(2 * side) - 3 * at(0)) / (2 * _STEP)
        else:
            slope = (at(1) - at(-1)) / (2 * _STEP)
        assert_allclose(
            forward[finite, place], slope, case.tolerance, case.tolerance * scale, True, said
        )
