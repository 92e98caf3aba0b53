"""Subjects that were drawn within strata."""

from jax.typing import ArrayLike
from jaxtyping import Int

from jaxrank.core._design import Design
from jaxrank.core._layout import layout_of
from jaxrank.core._rows import WeightedSample
from jaxrank.core.lstats._sample import SampleFields, strata_in_range
from jaxrank.numerics.checks import checked
from jaxrank.numerics.modes import traced_once


@checked(strata_in_range)
@traced_once()
def stratified(sample: SampleFields, strata: Int[ArrayLike, " rows"]) -> Design:
    """The design of a `repeated` sample whose subjects are the clusters of a stratified survey.

    Strata are numbered from 0, and a subject lies in one. The functions of `jaxrank.core` take the
    result; its bands and unbiased U-statistics are NaN.
    """
    layout = layout_of(sample.weights, strata, sample.subjects)
    return WeightedSample(sample.values, sample.weights, layout)
