import numpy as np
import pytest

import jaxrank as jr

# The example of Sen (1973), section 4.
FIRST = """0.18 1.32 1.46 2.06 2.40 3.50 3.62 3.66 4.52 4.80 4.92 4.94 6.18 7.00 7.18 7.52 7.85 9.89
10.46 11.45"""
SECOND = """2.98 3.98 4.11 4.55 5.00 5.92 6.58 7.37 8.45 8.93 9.20 9.41 10.28 10.46 10.58 10.71
10.91 11.15 13.43 14.12"""


@pytest.fixture
def samples():
    return [np.array(text.split(), float) for text in (FIRST, SECOND)]


@pytest.fixture
def sen(samples):
    return jr.rr.fit(samples, probabilities=[0.8, 0.2])
