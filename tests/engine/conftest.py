import pytest

from tests.families import SIMPLE


@pytest.fixture(params=SIMPLE)
def family(request):
    return request.param


@pytest.fixture
def simple(family):
    """Fit a simple random sample, as each family sees one."""
    return SIMPLE[family]


@pytest.fixture
def factor(family):
    """What the family's paper multiplies a plug-in variance by, at each size."""
    return lambda size: 1 if family == "lstats" else size / (size - 1)
