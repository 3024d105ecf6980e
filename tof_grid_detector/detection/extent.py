"""Which rectangles of a lattice could be the whole pattern."""

import numpy as np

from .arrays import Floats
from .board import Board
from .jit import kernel
from .lattice import Box

_MIN_CONFIRMED = 0.4  # of a box's corners
_MAX_PLACEMENTS = 6
_STRAYS_PER_SIDE = 2  # a hand on the margin passes for a black square, and so for two corners


def bounds(nodes: Floats) -> Box:
    """The smallest box that holds the nodes."""
    (left, top), (right, bottom) = nodes.min(axis=0).tolist(), nodes.max(axis=0).tolist()
    return Box(int(left), int(top), int(right - left) + 1, int(bottom - top) + 1)


def placements(nodes: Floats, board: Board) -> list[Box]:
    """The boxes of the board's size that leave out only strays, those with most corners first."""
    seen, ranked = bounds(nodes), []
    for cols, rows in dict.fromkeys([(board.cols, board.rows), (board.rows, board.cols)]):
        for left in _starts(seen.left, seen.cols, cols):
            for top in _starts(seen.top, seen.rows, rows):
                held = corners_held(nodes, left, top, cols, rows)
                if held >= _MIN_CONFIRMED * cols * rows:
                    ranked.append((held, Box(left, top, cols, rows)))
    ranked.sort(key=lambda entry: -entry[0])
    return [box for _, box in ranked[:_MAX_PLACEMENTS]]


def _starts(first: int, seen: int, wanted: int) -> range:
    """Where `wanted` lines may start, if the outermost line seen at either end may be strays."""
    return range(first + seen - 1 - wanted, first + 2) if 2 * seen + 2 >= wanted else range(0)


def trimmings(nodes: Floats) -> list[Box]:
    """The bounds of the nodes, with and without outer lines that could be strays."""
    seen, ranked = bounds(nodes), []
    for left, top, right, bottom in np.ndindex(2, 2, 2, 2):
        cols, rows = seen.cols - left - right, seen.rows - top - bottom
        box = Box(seen.left + left, seen.top + top, cols, rows)
        if min(cols, rows) >= 2 and corners_held(nodes, *box) >= 0.75 * cols * rows:
            ranked.append(box)
    return sorted(ranked, key=lambda box: box.cols * box.rows, reverse=True)[:_MAX_PLACEMENTS]


@kernel
def corners_held(nodes: Floats, left: int, top: int, cols: int, rows: int) -> int:
    """How many of the nodes are in the box; 0 if more than strays are outside it."""
    before = above = after = below = held = 0
    for i in range(len(nodes)):
        u, v = nodes[i, 0] - left, nodes[i, 1] - top
        before, after = before + (u < 0), after + (u >= cols)
        above, below = above + (v < 0), below + (v >= rows)
        held += 0 <= u < cols and 0 <= v < rows
    beside = max(before, after) <= _STRAYS_PER_SIDE + rows // 5
    return held if beside and max(above, below) <= _STRAYS_PER_SIDE + cols // 5 else 0
