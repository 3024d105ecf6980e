"""The range error: measured distance on the board's squares against the board's pose."""
