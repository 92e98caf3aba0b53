import numpy as np
import pytest


@pytest.fixture(scope="session")
def study():
    """Simulated, skewed and unbalanced: 80 subjects with 1 to 4 measurements, rows shuffled."""
    rng = np.random.default_rng(0)
    subjects = rng.permutation(np.repeat(np.arange(80), np.tile([1, 2, 3, 4], 20)))
    return 3 * rng.gamma(3, size=80)[subjects] + rng.normal(size=200) + 5, subjects
