import math

import pytest
from scipy.optimize import brentq

from jaxrank.numerics.secant import secant_root


@pytest.mark.parametrize(
    "residual",
    [
        lambda x: x - 0.3,
        lambda x: x**9 - 1e-6,
        lambda x: math.atan(1e4 * (x - 0.123)),
        lambda x: max(x - 0.6, 0) - 0.01,
        lambda x: math.inf if x > 0.21 else x - 0.2,
    ],
)
@pytest.mark.parametrize("start", [0.01, 0.9, math.nan])
def test_it_agrees_with_brent(residual, start):
    expected = brentq(lambda x: min(residual(x), 9), 0, 1, xtol=1e-15)
    assert secant_root(residual, 0, residual(0), 1, start) == pytest.approx(expected, rel=1e-11)


def test_nan_is_passed_on():
    assert math.isnan(secant_root(lambda x: math.nan, 0, -1, 1, 0.5))
