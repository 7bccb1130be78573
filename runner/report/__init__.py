"""What the user sees: progress, and tables in four formats."""
