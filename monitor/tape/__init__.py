"""Expressions as a graph of primitives, and the tape that both arithmetics run."""
