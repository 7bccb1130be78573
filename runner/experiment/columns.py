"""The columns that results have besides the experiment's own names, and the check that none collide."""

from collections.abc import Collection, Iterable
from fractions import Fraction

from monitor import InputError

VERDICT_COLUMNS = {"verdict": "string", "cause": "string", "reason": "string"}
WORK_COLUMNS = {
    "arithmetic": "string",
    "precision_bits": "int64",
    "pieces": "int64",
    "steps": "int64",
    "crossings": "int64",
    "seconds": "float64",
    "integrate_seconds": "float64",
    "search_zero_seconds": "float64",
    "propagate_seconds": "float64",
}
SUMMARY_COLUMNS = (
    "atoms",
    "samples",
    "valid",
    "unsat",
    "unknown",
    "unknown_search_zero",
    "unknown_propagate",
    "unknown_aborted",
    "mean_valid_seconds",
    "p_lo",
    "p_hi",
)
MEASURED_COLUMNS = ("samples", "unknown_aborted")
"""Those of them that mean something with no property."""
ROBUSTNESS = "robustness"
QUANTILES = {"q05": Fraction(1, 20), "median": Fraction(1, 2), "q95": Fraction(19, 20)}
PAVING_SUMMARY_COLUMNS = ("boxes", "valid", "unsat", "unknown", "p_lo", "p_hi", "undecided", "stop")
_FIXED = ("property", "width", "sample", "worker", "probability", *VERDICT_COLUMNS, *WORK_COLUMNS)


def bound_columns(names: Iterable[str]) -> list[str]:
    return [f"{name}_{end}" for name in names for end in ("lo", "hi")]


def quantile_columns(name: str) -> list[str]:
    """Of a measure, in the aggregate table."""
    return bound_columns(f"{name}_{level}" for level in QUANTILES)


def events_column(own_columns: Collection[str]) -> str:
    """The name for the count of events. Files may have used `events` since before there was one, so it gives way."""
    return _giving_way("events", own_columns)


def reason_column(quantity: str, own_columns: Collection[str]) -> str:
    """The name for the column that says why a quantity lacks a bound. It gives way as `events` does."""
    return _giving_way(f"{quantity}_reason", own_columns)


def _giving_way(name: str, own_columns: Collection[str]) -> str:
    while name in own_columns:
        name += "_"
    return name


def check_column_names(grid_constants: list[str], inputs: list[str], drawn: list[str]) -> None:
    taken = {*_FIXED, *bound_columns(inputs)}
    beside_constants = {"next_split", *SUMMARY_COLUMNS, *PAVING_SUMMARY_COLUMNS}
    for name in [*drawn, *grid_constants]:
        if name in taken or (name in grid_constants and name in beside_constants):
            raise InputError(name, f"the name collides with the result column {name!r}; rename it")


def check_quantity(name: str, key: str, grid_constants: list[str], inputs: list[str]) -> None:
    """For a measure, or the robustness."""
    taken = {*_FIXED, "events", *inputs, *bound_columns(inputs), *grid_constants}
    clashes = [column for column in (*bound_columns([name]), name) if column in taken]
    clashes += [column for column in quantile_columns(name) if column in grid_constants]
    if clashes:
        raise InputError(key, f"the name {name} collides with the result column {clashes[0]!r}; rename one of the two")
