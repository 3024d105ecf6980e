"""What is done to distance, and said about it: its correction, and its check against the board."""

from .correction import RangeCorrection

__all__ = ["RangeCorrection"]
