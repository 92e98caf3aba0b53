import pytest


@pytest.fixture(autouse=True)
def _own_programs(no_disk):
    """These tests are about the caches, so they keep clear of the one that the others share."""
