"""What either method hands back: a grid of corners, or why there is none."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from .kernels.arrays import Floats, Mask
from .result import PartialGrid, Status


@dataclass(frozen=True)
class Grid:
    """Corners (rows, cols, 2) in any orientation, and which of them were measured."""

    corners: Floats
    measured: Mask
    dark_surround: bool = False


@dataclass(frozen=True)
class Miss:
    """`vertices` (rows, cols, 2) are those of the rejected pencils, and `support` weighs the
    evidence behind the verdict, so that the best-founded reason can be given."""

    status: Status
    reason: str
    vertices: Floats | None = None
    support: float = 1.0
    partial: PartialGrid | None = None
    size_seen: tuple[int, int] | None = None

    def founded_on(self, vertices: Floats, weight: float) -> "Miss":
        return replace(self, vertices=vertices, support=self.support * weight)


NO_PATTERN = Miss(Status.NO_PATTERN, "no grid of chequered corners was found", support=0)


def distinct(grids: list[Grid]) -> list[Grid]:
    """The largest in the image first, without any that was found again at another scale."""
    if len(grids) < 2:
        return grids
    hulls = [cv2.convexHull(grid.corners.reshape(-1, 2).astype(np.float32)) for grid in grids]
    kept: list[int] = []
    for n in sorted(range(len(grids)), key=lambda n: -cv2.contourArea(hulls[n])):
        middle = hulls[n].mean(axis=(0, 1)).tolist()
        if all(cv2.pointPolygonTest(hulls[k], middle, False) < 0 for k in kept):
            kept.append(n)
    return [grids[n] for n in kept]
