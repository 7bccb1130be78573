"""Expands the [[grid]] blocks into grid points."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from monitor import InputError, constant_bounds
from runner.experiment.distributions import LARGEST, Bounds
from runner.experiment.document import Document
from runner.experiment.numbers import Number
from runner.experiment.spelling import unknown_name
from runner.experiment.switches import SECTIONS, expressions_in

MAX_CELLS = 10_000


@dataclass(frozen=True)
class GridPoint:
    constants: Mapping[str, Number]
    """Every constant of the experiment, as it is at this point."""
    exact: Mapping[str, Bounds]
    """The grid's constants, then `width`."""

    @property
    def columns(self) -> dict[str, float]:
        return {name: float(hi) for name, (_, hi) in self.exact.items()}


def bounds_of(value: Number, constants: Mapping[str, Number], key: str) -> Bounds:
    """Encloses a value that has to fit a column of doubles."""
    lo, hi = constant_bounds(value, constants, key=key)
    if max(-lo, hi) > LARGEST:
        raise InputError(key, f"the number is too large; the limit is {LARGEST:.0e}")
    return lo, hi


def grid_points(document: Document) -> list[GridPoint]:
    """The distinct points of all blocks, in the order written."""
    blocks = document.grid or [{}]
    cells = max(1, len(document.properties)) * sum(math.prod(map(len, block.values())) for block in blocks)
    if cells > MAX_CELLS:
        raise InputError("grid", f"too many cells (properties x grid points); the limit is {MAX_CELLS:,}")
    names = list(dict.fromkeys(name for block in blocks for name in block if name != "width"))
    for name in names:
        _check_name(name, document)
    points: dict[tuple[float, ...], GridPoint] = {}
    for block in blocks:
        for point in _cross_product(block, names, document.constants):
            if points.setdefault(tuple(point.columns.values()), point).exact != point.exact:
                raise InputError("grid", f"two points are too close to tell apart: {point.columns}")
    return list(points.values())


def _cross_product(
    block: Mapping[str, list[Number]], names: list[str], defaults: Mapping[str, Number]
) -> Iterator[GridPoint]:
    for values in itertools.product(*block.values()):
        constants = {**defaults, **dict(zip(block, values, strict=True))}
        width = constants.pop("width", 0)
        exact = {name: bounds_of(constants[name], constants, f"grid.{name}") for name in names}
        exact["width"] = bounds_of(width, constants, "grid.width")
        if exact["width"][1] < 0:
            raise InputError("grid.width", f"a width cannot be negative, and this one is {width}")
        yield GridPoint(constants, exact)


def _check_name(name: str, document: Document) -> None:
    """A name may be missing from [constants] only if the grid always sets it and something uses it."""
    key = f"grid.{name}"
    if name in document.constants:
        return
    if name in document.parameters or name in document.initial:
        raise InputError(key, f"a grid varies only constants and width; move {name} to [constants]")
    users = document.model_dump(exclude={"grid", "solver", "stop", *SECTIONS}).values()
    values = [value for table in users if isinstance(table, dict) for value in table.values()]
    values += [value for kind in SECTIONS for value in expressions_in(getattr(document, kind))]
    texts = " ".join(map(str, values))
    if name not in re.findall(r"\w+", texts):
        raise InputError(key, unknown_name(name, ["width", *document.constants], "constant"))
    if not all(name in block for block in document.grid):
        raise InputError(key, f"some blocks do not set {name}; give it a default in [constants]")
