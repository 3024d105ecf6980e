"""What either method hands back: a grid of corners, or why there is none."""

from dataclasses import dataclass

from .kernels.arrays import Floats, Mask
from .result import Status


@dataclass(frozen=True)
class Grid:
    """Corners (rows, cols, 2) in any orientation, and which of them were measured."""

    corners: Floats
    measured: Mask


@dataclass(frozen=True)
class Miss:
    """`vertices` (rows, cols, 2) are those of the rejected pencils, and `support` weighs the
    evidence behind the verdict, so that the best-founded reason can be given."""

    status: Status
    reason: str
    vertices: Floats | None = None
    support: float = 1.0
