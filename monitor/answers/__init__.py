"""What is built on verdicts."""
