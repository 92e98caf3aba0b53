"""Simulated samples from each design, as pure functions of a random key.

Floats have JAX's default precision. A key gives the same sample in float32 and float64, to
rounding. Sizes, counts, set sizes and stages fix the shapes, so they are static under ``jit``.
"""

from jaxrank.core.sampling._designs import (
    categorical_response,
    mixture,
    mixture_of,
    randomized_response,
    repeated_measurements,
    scrambled_response,
    subjects_of,
)
from jaxrank.core.sampling._distributions import normal, simple_random, skew_normal, student_t
from jaxrank.core.sampling._ranked import at_ranks, post_stratified, ranked_set, ranks_of

__all__ = [
    "at_ranks",
    "categorical_response",
    "mixture",
    "mixture_of",
    "normal",
    "post_stratified",
    "randomized_response",
    "ranked_set",
    "ranks_of",
    "repeated_measurements",
    "scrambled_response",
    "simple_random",
    "skew_normal",
    "student_t",
    "subjects_of",
]
