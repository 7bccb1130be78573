"""Numbers as decimal text. A decimal means exactly itself here, so a printed claim is rounded to its safe side."""

import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from monitor import float_above, float_below

_LONGEST_EXACT = 25
_LARGEST_DENOMINATOR = 10**6
_DIGITS_OF_A_DOUBLE = 800


def number_text(value: float) -> str:
    """The shortest text that reads back as this double."""
    return repr(value).removesuffix(".0").replace("e-0", "e-")


def decimal_text(value: Decimal) -> str:
    """Laid out as `number_text` would."""
    value = value.normalize(Context(prec=max(1, len(value.as_tuple().digits))))
    if not value:
        return "0"
    return f"{value:f}" if -4 <= value.adjusted() < 16 else re.sub(r"e\+", "e", f"{value:e}")


def percent_text(share: float) -> str:
    return f"{decimal_text(Decimal(repr(share)).scaleb(2))}%"


def exact_text(value: Fraction) -> str | None:
    """A decimal or a fraction that is this very number, if there is one short enough to read."""
    if (decimal := round_down(value, _LONGEST_EXACT)) == value:
        return decimal_text(decimal)
    return str(value) if value.denominator <= _LARGEST_DENOMINATOR and abs(value) < 10**9 else None


def exact_decimal(value: Fraction) -> Decimal:
    """All digits of a decimal or of a double."""
    return Context(_DIGITS_OF_A_DOUBLE).divide(*value.as_integer_ratio())


def round_down(value: Fraction | float | Decimal, digits: int) -> Decimal:
    """To so many significant digits."""
    return Context(digits, ROUND_FLOOR).divide(*value.as_integer_ratio())


def round_up(value: Fraction | float | Decimal, digits: int) -> Decimal:
    return Context(digits, ROUND_CEILING).divide(*value.as_integer_ratio())


def written(value: float) -> Fraction:
    """What a double means once it is printed."""
    return Fraction(repr(value))


def printable_below(value: Fraction) -> float:
    """The largest double that does not print as more than `value`."""
    candidates = float_above(value), float_below(value), math.nextafter(float_below(value), -math.inf)
    return next(double for double in candidates if written(double) <= value) + 0.0


def printable_above(value: Fraction) -> float:
    return 0.0 - printable_below(-value)


def rounded_inward(lo: Fraction, hi: Fraction, digits: int) -> tuple[Decimal, Decimal] | None:
    """With at least so many digits, and as many more as keep nearly all of the range. None if it holds no decimal."""
    if lo > hi:
        return None
    for used in range(digits, digits + 1000):
        first, last = round_up(lo, used), round_down(hi, used)
        if Fraction(last) - Fraction(first) >= Fraction(999, 1000) * (hi - lo):
            return first, last
    return None
