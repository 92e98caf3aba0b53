"""Each unit's learned chances of belonging to each population, worked out at most once."""

from typing import Any

import jax
from numpy.typing import NDArray

from jaxrank._runtime import compiled, to_numpy
from jaxrank.core.mixture._learned import learned_chances
from jaxrank.mixture._options import check_size
from jaxrank.mixture._scoring import Pool, one_each


@compiled
def _chances(seed: int, scores: Any, weights: Any) -> Any:
    return learned_chances(jax.random.key(seed, impl="threefry2x32"), scores, weights)


class Learner:
    def __init__(self, matrices: list[NDArray], seed: int, expected: bool) -> None:
        self._matrices, self.seed, self.expected = matrices, seed, expected
        self._of_mixed: NDArray | None = None

    def from_scores(self, scores: tuple, weights: tuple) -> tuple:
        """Every padded sample's chances at even odds, from its normal scores."""
        chances = to_numpy(_chances(self.seed, scores, weights))
        self._of_mixed = chances[0]
        return chances

    def of_mixed(self) -> NDArray:
        if self._of_mixed is not None:
            return self._of_mixed
        units, width = sum(map(len, self._matrices)), self._matrices[0].shape[1]
        check_size(units, width, True, len(self._matrices) - 1)
        pool = Pool(self._matrices)
        scored = pool.scores(one_each("normal", width), self.expected)[0]
        return self.from_scores(pool.split(scored), pool.weights)[0]
