"""The method, the arithmetic and the work budgets."""

import math
from dataclasses import dataclass

from monitor.errors import InputError, suggestion

_CHOICES = {"method": ("refined", "paper"), "arithmetic": ("auto", "flint")}
_REAL_LIMITS = {"epsilon": 1.0, "theta": 1.0, "min_step": math.inf, "time_limit": math.inf}
_WHOLE_RANGES = {
    "max_steps": (1, 10**12),
    "max_flint_steps": (1, 10**12),
    "max_pieces": (1, 10**7),
    "min_bits": (53, 4096),
    "max_bits": (53, 4096),
    "digits": (1, 15),
}


@dataclass(frozen=True)
class Settings:
    """The method, the arithmetic and the budgets with which a box is checked.

    No setting can make a verdict wrong: a poor one only gives Unknown, or takes longer. The budgets count work, so
    verdicts repeat, and only `time_limit` depends on the machine. The fields are the keys of an experiment's `[solver]`
    table. A value out of range raises `InputError`.
    """

    method: str = "refined"
    """Either "refined", which splits boxes and raises the precision as needed, or "paper", which does neither."""
    arithmetic: str = "auto"
    """Either "auto", which tries the compiled filter in doubles before Flint, or "flint", which uses Flint alone."""
    epsilon: float = 1e-14
    """The tolerance of the search for an atom's zeros, as a fraction of a step. It lies between 0 and 1."""
    theta: float = 0.01
    """The fraction by which the search inflates an interval to prove a zero unique. It lies between 0 and 1."""
    min_step: float = 1e-14
    """The shortest step, in the model's time. If the horizon is below 1, it is a fraction of the horizon."""
    max_steps: int = 2_000_000
    """The most steps that the filter may take, over all pieces of one box."""
    max_flint_steps: int = 100_000
    """The most steps on Flint, over all pieces of one box. One of high order, or of a wide box, counts as several."""
    max_pieces: int = 4096
    """The most pieces into which one box may be split. With 1 it is never split."""
    min_bits: int = 64
    """The least precision of the refined method on Flint, from 53 to 4096 bits."""
    max_bits: int = 512
    """The highest precision to which Flint may rise, from `min_bits` to 4096 bits."""
    time_limit: float = 600.0
    """The most CPU seconds for one box, after which it is Unknown with the reason `time_limit`."""
    digits: int | None = None
    """The significant digits that a point's trace, measures, robustness and bands aim at, from 1 to 15.

    By default each has its own number. Fewer digits take less time, and the bounds are proved with any.
    """

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                cause = f"must be {' or '.join(choices)}, not '{value}'{suggestion(str(value), choices)}"
                raise InputError(f"solver.{name}", cause)
        for name, limit in _REAL_LIMITS.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < limit:
                bound = "finite" if limit == math.inf else f"below {limit:g}"
                raise InputError(f"solver.{name}", f"must be a number above 0 and {bound}, not {value}")
        for name, (least, most) in _WHOLE_RANGES.items():
            if (value := getattr(self, name)) is None and name == "digits":
                continue
            if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
                cause = f"must be a whole number from {least} to {most:,}, not {value}"
                raise InputError(f"solver.{name}", cause)
        if self.min_bits > self.max_bits:
            raise InputError("solver.min_bits", f"must not be above max_bits ({self.max_bits})")
