"""One box at a time, for `runner check`: which box, and what the monitor says of it."""
