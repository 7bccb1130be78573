"""The limits on the size of a model, and the messages that several checks share."""

from flint import arb

from monitor.tape.graph import MAX_NODES

MAX_STATES = 1000
MAX_PARAMETERS = 20_000
MAX_NAMES = 20_000
"""The most constants in a model, and also the most definitions."""
MAX_DISTURBANCES, MAX_DISTURBED_STATES = 64, 128
"""The most disturbances, and the most states of a model that has any, since it needs polynomial sets."""
MAX_EVENTS = 1000
USUAL_PENDING, MAX_PENDING = 32, 100
"""The most firings of one delayed event that may be pending at once: by default, and if the event asks for more."""
MAX_MODES = 200
MAX_TABLES = 1000
MAX_ROWS = 200_000
"""The most rows in one look-up table."""
MAX_KNOTS = 10_000
"""The most knots in one signal."""
MAX_FOLLOWED_KNOTS = 128
"""The most knots of a signal with a range on which the set's dependence is followed. That costs their number cubed."""
MAX_TIMES = 100_000
"""The most times that one event may list."""
MAX_UNORDERED_TIMES = 200
"""The most times of one event that are not rational numbers, and so cannot be sorted in advance."""
MAX_MAGNITUDE = 1e300
CONSTANT_BITS = 256
"""The precision at which a constant is tested for being defined and small enough."""

TOO_MANY_NODES = f"the model is too large: the limit is {MAX_NODES:,} operations, derivatives included"
TOO_LARGE = f"this constant is too large: the limit is {MAX_MAGNITUDE:g}"
UNDEFINED_CONSTANT = "this constant is undefined (a division by zero, or outside a function's domain) or too large"


def is_too_large(constant: arb) -> bool:
    """Tell whether a constant's enclosure is finite, and well above the limit on magnitudes."""
    return constant.is_finite() and constant.abs_upper() > 2 * MAX_MAGNITUDE
