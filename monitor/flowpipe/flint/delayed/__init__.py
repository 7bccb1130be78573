"""The step for models with delays, on Flint. docs/method/soundness-delays.md derives it."""
