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
}


@dataclass(frozen=True)
class Settings:
    """How to check a box. Budgets count work, so verdicts repeat; only `time_limit` depends on the machine."""

    method: str = "refined"
    arithmetic: str = "auto"
    epsilon: float = 1e-14
    """The root search stops at this share of a step."""
    theta: float = 0.01
    """The inflation of the root search."""
    min_step: float = 1e-14
    """The shortest step. Under a horizon below 1 it is a share of the horizon."""
    max_steps: int = 2_000_000
    """Steps of the filter, over all pieces of one box."""
    max_flint_steps: int = 100_000
    """Steps on Flint, over all pieces of one box. A step of high order, or of a wide box, counts as several."""
    max_pieces: int = 4096
    min_bits: int = 64
    max_bits: int = 512
    time_limit: float = 600.0
    """CPU seconds for one box."""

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
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
                cause = f"must be a whole number from {least} to {most:,}, not {value}"
                raise InputError(f"solver.{name}", cause)
        if self.min_bits > self.max_bits:
            raise InputError("solver.min_bits", f"must not be above max_bits ({self.max_bits})")
