"""The verdict on a lattice."""

from dataclasses import replace

from ..board import Board
from ..kernels.arrays import Floats
from ..kernels.numerics import all_inside
from ..kernels.timing import stage
from ..result import Status
from ..search.lattice import Box, Lattice
from ..search.pyramid import change_level
from ..verdict import Grid, Miss
from .extent import bounds, has_corner_outside, placements, trimmings
from .refinement import refine
from .rim import ENDS, OUT_OF_VIEW, inspect_rim

_BOLD_CONTRAST = 0.2  # of the image's range


def judge(lattice: Lattice, board: Board, vertices: Floats) -> Grid | Miss:
    """The board's corners in the full image's pixels, or why this lattice is not the board."""
    image = lattice.image
    with stage("rim"):
        boxes = [box for box in placements(lattice.nodes, board) if _is_whole(image, lattice, box)]
    with stage("subpixel"):
        verdict = (
            refine(image, lattice, boxes[0], 2.0**lattice.level)
            if len(boxes) == 1
            else _explain(image, lattice, board)
        )
    if isinstance(verdict, Grid):
        return Grid(change_level(verdict.corners, lattice.level, 0), verdict.measured)
    return replace(verdict, vertices=vertices, support=_support(lattice, verdict))


def _support(lattice: Lattice, miss: Miss) -> float:
    """Plaid and fine tiles are chequered too, but faint and ragged: they explain nothing."""
    seen, contrast = bounds(lattice.nodes), abs(lattice.contrast)
    ragged = len(lattice.nodes) < 0.75 * seen.cols * seen.rows
    if ragged and contrast < _BOLD_CONTRAST and miss.status is not Status.OTHER_SIZE:
        return 0.0
    return len(lattice.nodes) * contrast**2


def _is_whole(image: Floats, lattice: Lattice, box: Box) -> bool:
    ends = inspect_rim(image, lattice, box) == ENDS and _in_view(image, lattice, box)
    return ends and not has_corner_outside(image, lattice, box)


def _in_view(image: Floats, lattice: Lattice, box: Box) -> bool:
    points = lattice.model.positions(box.nodes())
    return all_inside(image, points, 1.0)


def _explain(image: Floats, lattice: Lattice, board: Board) -> Miss:
    """Why no box of the board's size would do."""
    wanted = f"{board.cols}x{board.rows}"
    for box in trimmings(lattice.nodes):
        cols, rows = sorted((box.cols, box.rows), reverse=board.cols >= board.rows)
        size = f"{cols}x{rows}"
        if size != wanted and _is_whole(image, lattice, box):
            reason = f"the board in view has {size} inner corners, not {wanted}"
            if (cols + 1, rows + 1) == (board.cols, board.rows):
                reason += f"; {wanted} seems to count squares instead of corners, so ask for {size}"
            return Miss(Status.OTHER_SIZE, reason)
    seen = bounds(lattice.nodes)
    wider = Box(seen.left - 1, seen.top - 1, seen.cols + 2, seen.rows + 2)
    if not _in_view(image, lattice, wider) or inspect_rim(image, lattice, seen) == OUT_OF_VIEW:
        return Miss(Status.CROPPED, "the pattern runs out of the image; show it and its margin")
    return Miss(Status.INCOMPLETE, "part of the pattern or its margin is covered, glaring or faint")
