"""From the user's text to expressions and formulas."""
