"""Validated integration, in two arithmetics: `core` on Flint, and the compiled `filter` in front of it."""
