"""Numbers, cells and boxes as text."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from runner.decimals import number_text
from runner.experiment.experiment import Cell

_MAX_DECIMALS = 13


def bounds_text(lo: float, hi: float, digits_of_width: int = 2) -> str:
    """Rounded outward, with enough decimals to show the distance between the two."""
    places = min(_MAX_DECIMALS, max(3, digits_of_width - 1 - math.floor(math.log10(hi - lo)))) if hi > lo else 3
    unit = Decimal(1).scaleb(-places)
    return f"[{Decimal(lo).quantize(unit, ROUND_FLOOR):f}, {Decimal(hi).quantize(unit, ROUND_CEILING):f}]"


def rounded_inward(lo: float, hi: float) -> tuple[float, float]:
    """Ends with as few digits as keep nearly all of the range. What holds on the range holds between them."""
    for digits in range(4, 16):
        a = Context(digits, ROUND_CEILING).create_decimal(repr(lo))
        b = Context(digits, ROUND_FLOOR).create_decimal(repr(hi))
        if float(b - a) >= 0.999 * (hi - lo):
            return float(a), float(b)
    return lo, hi


def cell_text(cell: Cell, with_width: bool) -> str:
    values = {name: value for name, value in cell.point.columns.items() if with_width or name != "width"}
    return ", ".join([cell.property, *(f"{name} = {number_text(value)}" for name, value in values.items())])


def box_text(ends: Mapping[str, tuple[float, float]]) -> str:
    return ", ".join(
        f"{name} = {number_text(lo)}" if lo == hi else f"{name} in [{number_text(lo)}, {number_text(hi)}]"
        for name, (lo, hi) in ends.items()
    )
