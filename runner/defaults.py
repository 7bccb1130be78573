"""Defaults that the command line shows in its help, where nothing heavy may be imported."""

CONFIDENCE = 0.95
UNDECIDED = 0.01
MAX_BOXES = 100_000
AUDIT_SHARE = 0.01
