"""How many digits to print: as many as a number's uncertainty supports."""

import math
from decimal import Context, Decimal

_ERROR_DIGITS, _PLAIN_DIGITS, _MOST_DIGITS = 2, 6, 15
_FIXED_POINT = range(-8, 10)  # the powers of ten that are written out
_ANY_FLOAT = Context(prec=700)  # and not the caller's own context
_ROUNDING = 1e-9  # of the error: anything smaller is what arithmetic left of a 0


def plain(value: float) -> str:
    """A number of no stated uncertainty. A large one keeps decimals, since they may matter."""
    large = 1e3 <= abs(value) < 1e12
    return significant(value, _power(value, _MOST_DIGITS) + 4 if large else _PLAIN_DIGITS)


def significant(value: float, digits: int) -> str:
    return "none" if math.isnan(value) else f"{value:.{digits}g}"


def supported(value: float, error: float) -> str:
    """Rounded at the second digit of its standard error. One that is near 0 keeps its sign."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return plain(value)
    place = _power(error, _ERROR_DIGITS) - _ERROR_DIGITS + 1
    number = Decimal(float(value) if abs(value) >= _ROUNDING * error else 0)
    if number and not _rounded(number, place):
        place = _power(value, 1)
    number = _rounded(number, max(place, number.adjusted() - _MOST_DIGITS + 1) if number else place)
    if number.adjusted() in _FIXED_POINT and place in _FIXED_POINT:
        return f"{number:f}"
    return f"{number:e}" if number else "0"


def uncertainty(error: float, low: float, high: float) -> float:
    """The standard error, or that which the limits imply where there is none or they are closer."""
    errors = [each for each in (error, high / 4 - low / 4) if 0 < each < math.inf]
    return min(errors, default=math.nan)


def _power(value: float, digits: int) -> int:
    """The power of ten of the first digit, once it is rounded to so many."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _rounded(number: Decimal, place: int) -> Decimal:
    return number.quantize(Decimal(f"1e{place}"), context=_ANY_FLOAT)
