import numpy as np
import pytest


@pytest.fixture
def simulate():
    """Three samples of three variables, in which the mixed one is 30% from the first."""

    def draw(seed=0, sizes=(100, 60, 70), shift=1.5, spread=1.0, variables=3):
        rng = np.random.default_rng(seed)
        count = round(0.3 * sizes[0])
        first = rng.normal(shift, spread, (count + sizes[1], variables))
        second = rng.normal(size=(sizes[0] - count + sizes[2], variables))
        mixed = np.vstack([first[sizes[1] :], second[sizes[2] :]])
        return mixed, first[: sizes[1]], second[: sizes[2]]

    return draw
