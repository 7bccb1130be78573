"""Affine forms in doubles, with every rounding error bounded.

A *form* is an array. It encloses a number that lies within its RADIUS of its CENTRE plus its coefficients times r,
where r in [-1, 1]^K is that of a solution. The `width` of a form is the number of its entries that are in use.
"""

from monitor.arithmetic.balls import UNIT
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled

RADIUS, SIZE, CENTRE, FIRST = range(4)
"""The places in a form. SIZE bounds the sum of the sizes of the centre and the coefficients, which start at FIRST."""
UNDERFLOW = 2.0**-1000
"""A bound on the errors of a million operations that underflow."""


@compiled
def up(x: float) -> float:
    """Bound from above a sum of products of numbers that are not negative, if no term has met 2^22 roundings.

    Those lose a factor (1 - UNIT)^(2^22) > 1 - 2^-30 at most.
    """
    return x * (1 + 2.0**-29) + UNDERFLOW


@compiled
def spread(form: Floats, first: int, width: int) -> float:
    """Bound the sum of the sizes of a form's entries from this place on."""
    total = 0.0
    for place in range(first, width):
        total += abs(form[place])
    return up(total)


@compiled
def ends(form: Floats, width: int) -> tuple[float, float]:
    """Enclose a form. The reach is raised by more than the rounding of an end can lose."""
    reach = up(spread(form, FIRST, width) + form[RADIUS] + UNIT * abs(form[CENTRE]))
    return form[CENTRE] - reach, form[CENTRE] + reach


@compiled
def set_number(out: Floats, number: float, width: int) -> None:
    """Make a form an exact number."""
    for place in range(width):
        out[place] = 0.0
    out[CENTRE], out[SIZE] = number, abs(number)


@compiled
def copy_form(out: Floats, source: Floats, own_width: int, width: int) -> None:
    """Copy a form that may be narrower. It does not depend on the later generators."""
    for place in range(own_width):
        out[place] = source[place]
    for place in range(own_width, width):
        out[place] = 0.0


@compiled
def add_number(out: Floats, number: float) -> None:
    """Add an exact number, with one rounding."""
    out[CENTRE] += number
    out[SIZE], out[RADIUS] = up(out[SIZE] + abs(number)), up(out[RADIUS] + UNIT * abs(out[CENTRE]))


@compiled
def subtract(out: Floats, other: Floats, width: int) -> None:
    """Subtract a form. Each entry is rounded once, so a small difference of large times has a small error."""
    for place in range(CENTRE, width):
        out[place] -= other[place]
    out[SIZE] = spread(out, CENTRE, width)
    out[RADIUS] = up(out[RADIUS] + other[RADIUS] + UNIT * out[SIZE])


@compiled
def add_scaled(out: Floats, factor: float, slack: float, source: Floats, width: int) -> None:
    """Add a form times any number within `slack` of `factor`.

    The products' roundings add up to UNIT times their sizes at most, and the sums' to UNIT times the new size.
    """
    sums, terms = out[CENTRE:width], source[CENTRE:width]
    for place in range(len(sums)):
        sums[place] += factor * terms[place]
    part = abs(factor) * source[SIZE]
    out[SIZE] = up(out[SIZE] + part)
    carried = abs(factor) * source[RADIUS] + slack * (source[SIZE] + source[RADIUS])
    out[RADIUS] = up(out[RADIUS] + carried + UNIT * (part + out[SIZE]))
