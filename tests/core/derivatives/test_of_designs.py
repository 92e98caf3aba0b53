import pytest

from tests.core.derivatives.cases import ANY_DESIGN
from tests.core.derivatives.checking import check


@pytest.mark.parametrize("case", ANY_DESIGN, ids=lambda case: case.name)
def test_derivatives_are_true(case):
    check(case)
