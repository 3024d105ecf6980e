"""The parts of the correction node: its parameters, and what it makes of a frame."""
