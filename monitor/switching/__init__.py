"""The discrete side of a switched model: which smooth flow is in force, and what happens at an instant."""
