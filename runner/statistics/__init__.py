"""From rows to probabilities: counts per cell, confidence bounds and stop rules."""
