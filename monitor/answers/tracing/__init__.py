"""Proved bounds on any expressions at given times."""
