"""Which rectangles of a lattice could be the whole pattern."""

import numpy as np

from ..board import Board
from ..kernels.arrays import Array, Floats
from ..kernels.jit import kernel
from ..search.lattice import Box, Lattice, probe
from ..search.subpixel import ASYMMETRY, CONTRAST, SHIFT

_MIN_CONFIRMED = 0.4  # of a box's corners
_MAX_PLACEMENTS = 6
_STRAYS_PER_SIDE = 2  # a hand on the margin passes for a black square, and so for two corners


def bounds(nodes: Floats) -> Box:
    """The smallest box that holds the nodes."""
    return Box(*_bounds(nodes))


@kernel
def _bounds(nodes: Floats) -> tuple[int, int, int, int]:
    left, top = right, bottom = nodes[0, 0], nodes[0, 1]
    for i in range(len(nodes)):
        left, right = min(left, nodes[i, 0]), max(right, nodes[i, 0])
        top, bottom = min(top, nodes[i, 1]), max(bottom, nodes[i, 1])
    return int(left), int(top), int(right - left) + 1, int(bottom - top) + 1


def placements(nodes: Floats, board: Board) -> list[Box]:
    """The boxes of the board's size that leave out only strays, those with most corners first."""
    ranked = sorted(_placements(nodes, board.cols, board.rows).tolist(), reverse=True)
    return [Box(*box) for _, *box in ranked[:_MAX_PLACEMENTS]]


@kernel
def _placements(nodes: Floats, one_way: int, other_way: int) -> Array:
    """Rows of corners held, left, top, cols and rows."""
    first_u, first_v, seen_cols, seen_rows = _bounds(nodes)
    found, count = np.empty((2 * (one_way + 5) * (other_way + 5), 5), np.int64), 0
    for turned in range(1 if one_way == other_way else 2):
        cols, rows = (other_way, one_way) if turned else (one_way, other_way)
        # The two outermost lines seen at either end may be strays: a hand and its arm.
        for left in range(first_u + seen_cols - 2 - cols, first_u + 3):
            for top in range(first_v + seen_rows - 2 - rows, first_v + 3):
                held = corners_held(nodes, left, top, cols, rows)
                if held >= _MIN_CONFIRMED * cols * rows:
                    row = found[count]
                    row[0], row[1], row[2], row[3], row[4] = held, left, top, cols, rows
                    count += 1
    return found[:count]


def trimmings(nodes: Floats) -> list[Box]:
    """The bounds of the nodes, with and without outer lines that could be strays."""
    seen, ranked = bounds(nodes), []
    for left, top, right, bottom in np.ndindex(2, 2, 2, 2):
        cols, rows = seen.cols - left - right, seen.rows - top - bottom
        box = Box(seen.left + left, seen.top + top, cols, rows)
        if min(cols, rows) >= 2 and corners_held(nodes, *box) >= 0.75 * cols * rows:
            ranked.append(box)
    return sorted(ranked, key=lambda box: box.cols * box.rows, reverse=True)[:_MAX_PLACEMENTS]


def has_corner_outside(image: Floats, lattice: Lattice, box: Box) -> bool:
    """Whether a node outside the box is as flawless as the board's own; a hand's never is."""
    if len(lattice.nodes) == corners_held(lattice.nodes, *box):
        return False
    within = lattice.nodes - (box.left, box.top)
    strays = lattice.nodes[((within < 0) | (within >= (box.cols, box.rows))).any(axis=1)]
    table = probe(image, lattice.model.shapes(strays), -np.inf)
    contrast = np.abs(table[:, CONTRAST])
    smooth = table[:, ASYMMETRY] < 2.5 * (lattice.roughness + 0.005) * contrast
    return bool(
        (smooth & (contrast > 0.7 * abs(lattice.contrast)) & (table[:, SHIFT] < 0.05)).any()
    )


@kernel
def corners_held(nodes: Floats, left: int, top: int, cols: int, rows: int) -> int:
    """How many of the nodes are in the box; 0 if more than strays are beside it."""
    before = above = after = below = held = 0
    for i in range(len(nodes)):
        u, v = nodes[i, 0] - left, nodes[i, 1] - top
        before, after = before + (u == -1), after + (u == cols)
        above, below = above + (v == -1), below + (v == rows)
        held += 0 <= u < cols and 0 <= v < rows
    beside = max(before, after) <= _STRAYS_PER_SIDE + rows // 5
    return held if beside and max(above, below) <= _STRAYS_PER_SIDE + cols // 5 else 0
