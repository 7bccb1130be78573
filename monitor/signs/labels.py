"""What is known about an atom's function on a stretch of time.

A label's low bits are the signs that the function may take there. A high bit says why it is not just one.
"""

NEGATIVE = 1
ZERO = 2
POSITIVE = 4
ANY_SIGN = NEGATIVE | ZERO | POSITIVE

CROSSING = 8 | ANY_SIGN
"""Strictly monotone, so with one zero at most."""
TANGENT = 16 | ANY_SIGN
"""Defined, and no more is proved."""
SINGULAR = 32 | ANY_SIGN
"""Not proved to be defined."""
UNDEFINED = 64 | ANY_SIGN
"""Proved to be undefined."""
UNSEEN = 128 | ANY_SIGN
"""Not examined, because the formula does not look there."""


def mirrored(signs: int) -> int:
    """The signs of -f, given those of f."""
    return signs & ZERO | NEGATIVE * bool(signs & POSITIVE) | POSITIVE * bool(signs & NEGATIVE)
