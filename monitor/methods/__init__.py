"""The two methods, and the driver that runs many boxes through them at once."""
