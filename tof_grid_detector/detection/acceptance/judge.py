"""The verdict on a lattice. These are the criteria, and they hold for every way of making a board.

1. It is a print. Its edges are sharp, or its sides are straight. Tiles and plaid have rows of
   saddles too, but neither of those (`mean_square`, `sides`).
2. It is still. Its edges are not smeared or doubled, within the pattern or past it (`motion`).
3. It is regular. Its corners lie where their neighbours put them (`corners`).
4. It ends on all four sides, and not at the edge of a cover (`extent`, `sides`, `covers`).
5. It has the size that was asked for.
6. Its corners are measured, but for a few that can be inferred to within a pixel (`inference`).

A lattice that meets all six is the board. One that meets the first three, and fits within the
board, is a part of it. The benchmark's `thresholds` section measures the room round each limit.
"""

import numpy as np

from ..board import Board
from ..kernels.arrays import Floats
from ..kernels.watching import observe, stage
from ..result import PartialGrid, Status
from ..search.grid_model import DU, DV
from ..search.lattice import Lattice
from ..search.nodes import bounds
from ..verdict import NO_PATTERN, Grid, Miss
from .corners import Corners, measure_box
from .covers import with_covers
from .extent import find_extent
from .inference import can_infer
from .lines import Finding
from .mean_square import mean_square
from .motion import motion
from .reasons import larger, other_size, why_not_whole
from .relief import measure_relief
from .sides import has_dark_surround

MIN_SHARPNESS = 0.55  # cloth and tiles are blunter; a far or blurred print has its sides instead
MAX_GROUT = 0.12  # prints have none, even with markers
MAX_PARTIAL_MOTION = 0.6  # a part has fewer sides to show motion on
MIN_PARTIAL_CORNERS = 12  # fewer say little of a lens, and too little of being a print
_MIN_SMEARED_SHARPNESS = 0.1  # cloth has next to none
_MIN_KEPT = 0.5  # of a lattice's corners; if fewer stand a closer look, none is to be trusted
_MIN_FILL = 0.75  # of the box; a lattice that tiles make lies askew to their sheet, and fills half


def judge(lattice: Lattice, board: Board, distance_m: Floats | None, radial: bool) -> Grid | Miss:
    """The board's corners, or why this lattice is not the whole board."""
    with stage("sides"):
        box, sides = find_extent(lattice)
        relief = measure_relief(lattice, box, sides, distance_m, radial)
        sides = with_covers(sides, relief.steps, lattice.typical.roughness)
    with stage("subpixel"):
        corners = measure_box(lattice, box, sides)
    observe("sides", lattice, box, sides, corners)
    if corners is None:
        return NO_PATTERN
    with stage("motion"):
        square = mean_square(lattice, corners)
        moved = motion(square, sides, corners, relief, lattice.typical.roughness)
    observe("measures", square, moved)

    ends = all(side.finding is Finding.ENDS for side in sides) and corners.span_the_box()
    wanted, size = sorted((board.cols, board.rows)), sorted((box.cols, box.rows))
    straight = sum(side.straight for side in sides)
    printed = square.sharpness > MIN_SHARPNESS or straight >= 2
    # Motion blunts a print, so a full box of about the right size is let through to be named.
    likely = len(lattice.nodes) >= _MIN_FILL * len(corners.nodes) and size[1] <= wanted[1] + 2
    smeared = likely and moved > 1 and square.sharpness > _MIN_SMEARED_SHARPNESS
    if square.grout > MAX_GROUT or not (printed or smeared):
        return NO_PATTERN
    if moved > 1 and np.isnan(square.skew):
        return Miss(Status.INCOMPLETE, "too few of the corners are clean")
    if moved > 1:
        return Miss(Status.MOVING, "the edges are smeared or doubled, as when the board moves")
    if corners.irregularity > 1:
        return Miss(Status.IRREGULAR, "the corners are not evenly spaced")
    if ends and size != wanted:
        return other_size(box, board)
    if ends and can_infer(lattice, corners):
        points = corners.points.reshape(box.rows, box.cols, 2)
        return Grid(points, corners.measured.reshape(box.rows, box.cols), has_dark_surround(sides))
    few, many = sorted(bounds(corners.nodes[corners.trusted])[2:])
    if few > wanted[0] or many > wanted[1]:
        return larger(board)
    usable = moved < MAX_PARTIAL_MOTION and (straight > 2 or not np.isnan(square.streak))
    status, reason = why_not_whole(lattice, sides, corners, board)
    return Miss(status, reason, partial=_part(lattice, corners) if usable else None)


def _part(lattice: Lattice, corners: Corners) -> PartialGrid | None:
    """The certain corners, row by row and right-handed."""
    kept = corners.certain
    if np.count_nonzero(kept) < max(MIN_PARTIAL_CORNERS, _MIN_KEPT * len(lattice.nodes)):
        return None
    nodes = corners.nodes[kept].astype(np.int64)
    if np.linalg.det(corners.shapes[kept][0, DU : DV + 1]) < 0:
        nodes[:, 1] *= -1
    nodes -= nodes.min(axis=0)
    order = np.lexsort(nodes.T)
    return PartialGrid(corners.points[kept][order], nodes[order])
