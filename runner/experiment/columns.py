"""The columns that results have besides the experiment's own names, and the check that none collide."""

from collections.abc import Collection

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
PAVING_SUMMARY_COLUMNS = ("boxes", "valid", "unsat", "unknown", "p_lo", "p_hi", "undecided", "stop")


def events_column(own_columns: Collection[str]) -> str:
    """The name for the count of events. Files may have used `events` since before there was one, so it gives way."""
    name = "events"
    while name in own_columns:
        name += "_"
    return name


def check_column_names(grid_constants: list[str], inputs: list[str], drawn: list[str]) -> None:
    taken = {"property", "width", "sample", "worker", "probability", *VERDICT_COLUMNS, *WORK_COLUMNS}
    taken.update(f"{name}_{end}" for name in inputs for end in ("lo", "hi"))
    beside_constants = {"next_split", *SUMMARY_COLUMNS, *PAVING_SUMMARY_COLUMNS}
    for name in [*drawn, *grid_constants]:
        if name in taken or (name in grid_constants and name in beside_constants):
            raise InputError(name, f"the name collides with the result column {name!r}; rename it")
