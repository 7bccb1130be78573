"""How tight a trace's bounds should be, and how much work that is worth."""

RELATIVE, NEAR_ZERO = 1e-10, 1e-13
"""A point's bounds may be this share of the value apart, plus that share of the greatest value at any time."""
LEAST_WIDTH = 1e-130
"""Above what the filter adds for underflow."""
OVERHANG, OVERHANG_NEAR_ZERO = 0.01, 0.001
"""A box's bounds may lie this share of its points' spread beyond them, plus that share of their greatest spread."""

EFFORT = 1e8
"""Some seconds. The unit is one slot of the tape on one step in the filter."""
FLINT_EFFORT, EVALUATION_EFFORT, CELL_EFFORT = 500, 60, 4
"""Of the same on Flint, of a number that is evaluated, and of one that is kept."""
