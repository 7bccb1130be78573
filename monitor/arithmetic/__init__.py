"""Numbers that enclose: Arb's balls, exact spans, and the filter's balls of doubles."""
