"""When a run has done enough: a sweep's stop rule, and a paving's goal."""

from dataclasses import asdict, dataclass

from monitor import InputError
from runner import defaults

BOX_LIMIT = 2_000_000


def check_share(value: float | None, key: str) -> None:
    if value is not None and not 0 < value < 1:
        raise InputError(key, f"must lie strictly between 0 and 1, and it is {value:g}")


@dataclass(frozen=True)
class StopRule:
    half_width: float | None = None
    probability_above: float | None = None
    confidence: float = defaults.CONFIDENCE

    def __post_init__(self) -> None:
        if (self.half_width is None) == (self.probability_above is None):
            raise InputError("stop", "give exactly one of half_width and probability_above")
        for name, value in asdict(self).items():
            check_share(value, f"stop.{name}")


@dataclass(frozen=True)
class Goal:
    undecided: float
    max_boxes: int
    """For each cell."""

    def __post_init__(self) -> None:
        check_share(self.undecided, "--undecided")
        if not 1 <= self.max_boxes <= BOX_LIMIT:
            raise InputError("--max-boxes", f"must be between 1 and {BOX_LIMIT:,}, not {self.max_boxes}")
