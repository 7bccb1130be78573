"""Measures and robustness, read off the chronicle of one flowpipe. docs/soundness-measures.md has the argument."""
