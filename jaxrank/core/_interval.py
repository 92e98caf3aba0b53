"""The result that the core's standard errors come in."""

from typing import NamedTuple

from jaxtyping import Array


class Interval(NamedTuple):
    """An estimate with its standard error and confidence limits."""

    estimate: Array
    std_error: Array
    low: Array
    high: Array


def symmetric_interval(estimate: Array, std_error: Array, multiplier: Array) -> Interval:
    """The estimate plus or minus a multiple of its standard error."""
    reach = multiplier * std_error
    return Interval(estimate, std_error, estimate - reach, estimate + reach)
