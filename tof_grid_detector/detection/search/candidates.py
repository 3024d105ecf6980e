"""The default method: the paper's pencils, with nothing to tune and a stricter acceptance."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import hypot

from ..acceptance.extent import bounds, has_corner_outside, placements, trimmings
from ..acceptance.refinement import refine
from ..acceptance.rim import ENDS, OUT_OF_VIEW, inspect_rim
from ..board import Board
from ..kernels.arrays import Floats
from ..kernels.jit import kernel
from ..kernels.numerics import all_inside
from ..kernels.timing import stage
from ..result import Status
from ..verdict import Grid, Miss
from .lattice import Box, Lattice, trace_lattice
from .pyramid import Pyramid, change_level
from .regions import core, find_regions
from .vertices import find_vertices

_FIRST_LEVEL_PIXELS = 256 * 256
_GLANCE = 0.2  # of the strongest saddle
_REGIONS_PER_SCALE = 4
_CORE_EDGES = (100, 16)  # most boards whole; then only the middle, where lines are straightest
_MIN_MEASURING_SQUARE_PX = 12
_BOLD_CONTRAST = 0.2  # of the image's range
_MIN_SUPPORT = 6  # fewer corners than this occur by chance


def find_grids(pyramid: Pyramid, board: Board) -> Iterator[Grid | Miss]:
    """A verdict on each chequered patch of the image, the most promising first."""
    judged: list[Floats] = []
    for level, soft, share_of_strongest in _search_order(pyramid):
        with stage("regions"):
            regions = find_regions(pyramid[level], soft, share_of_strongest)
        for edges in islice(regions, _REGIONS_PER_SCALE):
            full_size = change_level(edges, level, 0)
            if any(_lies_on(full_size, corners, 2.0**level) for corners in judged):
                continue
            examined = _examine(pyramid, level, edges, board)
            if examined is not None:
                verdict, corners = examined
                yield verdict
                judged.append(corners)


def _search_order(pyramid: Pyramid) -> list[tuple[int, bool, float]]:
    """Start where the image is about a ToF camera's size, go finer, then coarser, then softer.

    A board's saddles are usually the strongest, so a first glance leaves out the many weak ones.
    """
    first = 0
    while first + 1 < pyramid.depth and pyramid[0].size > _FIRST_LEVEL_PIXELS * 4**first:
        first += 1
    levels = [*range(first, -1, -1), *range(first + 1, pyramid.depth)]
    thorough = [(level, soft, 0.0) for soft in (False, True) for level in levels]
    return [(first, False, _GLANCE), *thorough]


@kernel
def _lies_on(edges: Floats, corners: Floats, tolerance: float) -> bool:
    """Whether a fair share of the edges start at one of the corners."""
    count = 0
    for i in range(len(edges)):
        near = False
        for j in range(len(corners)):
            dx, dy = edges[i, 0, 0] - corners[j, 0], edges[i, 0, 1] - corners[j, 1]
            near |= dx * dx + dy * dy < tolerance**2
        count += near
    return count > 0.4 * len(edges)


def _examine(
    pyramid: Pyramid, level: int, edges: Floats, board: Board
) -> tuple[Grid | Miss, Floats] | None:
    """The verdict on a region, and the corners that it rests on; None if it is not chequered."""
    for count in dict.fromkeys(min(most, len(edges)) for most in _CORE_EDGES):
        vertices = find_vertices(core(edges, count))
        if vertices is None:
            continue
        vertices = change_level(vertices, level, 0)
        fine = _measuring_level(vertices, pyramid.depth)
        with stage("lattice"):
            lattice = trace_lattice(pyramid[fine], change_level(vertices, 0, fine))
        if lattice is not None and len(lattice.nodes) >= _MIN_SUPPORT:
            verdict = _judge(pyramid[fine], lattice, board, 2.0**fine)
            if isinstance(verdict, Grid):
                corners = change_level(verdict.corners, fine, 0)
                return Grid(corners, verdict.measured), corners.reshape(-1, 2)
            corners = change_level(lattice.model.positions(lattice.nodes), fine, 0)
            return replace(verdict, vertices=vertices, support=_support(lattice, verdict)), corners
    return None


def _support(lattice: Lattice, miss: Miss) -> float:
    """Plaid and fine tiles are chequered too, but faint and ragged: they explain nothing."""
    seen, contrast = bounds(lattice.nodes), abs(lattice.contrast)
    ragged = len(lattice.nodes) < 0.75 * seen.cols * seen.rows
    if ragged and contrast < _BOLD_CONTRAST and miss.status is not Status.OTHER_SIZE:
        return 0.0
    return len(lattice.nodes) * contrast**2


def _measuring_level(vertices: Floats, depth: int) -> int:
    """The coarsest level at which squares are still wide enough to measure well."""
    (ux, uy), (vx, vy) = ((vertices[at] - vertices[0, 0]).tolist() for at in ((0, 1), (1, 0)))
    height = abs(ux * vy - uy * vx) / max(hypot(ux, uy), hypot(vx, vy), 1e-9)
    return sum(height >= _MIN_MEASURING_SQUARE_PX * 2**level for level in range(1, depth))


def _judge(image: Floats, lattice: Lattice, board: Board, pixel_size: float) -> Grid | Miss:
    with stage("rim"):
        boxes = [box for box in placements(lattice.nodes, board) if _is_whole(image, lattice, box)]
        if len(boxes) != 1:
            return _explain(image, lattice, board)
    with stage("subpixel"):
        return refine(image, lattice, boxes[0], pixel_size)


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
