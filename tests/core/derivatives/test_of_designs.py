import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.core.derivatives import checking
from tests.core.derivatives.cases import ANY_DESIGN


@pytest.mark.parametrize("case", ANY_DESIGN, ids=lambda case: case.name)
def test_derivatives_are_true(case):
    checking.check(case)


@pytest.mark.parametrize("name", ["mean repeated", "solve repeated"])
def test_running_by_steps_gives_what_xla_gives(name, x64):
    case = next(case for case in ANY_DESIGN if case.name == name)
    point, traced = np.array(list(checking.ordinary_point(case).values())), checking.trace(case)
    found, expected = (
        way(traced)[0](point, checking.COTANGENT) for way in (checking.by_steps, checking.compiled)
    )
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)
