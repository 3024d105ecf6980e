"""One order for a board's corners, whichever way the grid was found."""

from math import hypot

import numpy as np

from ..board import Board, corner_orders
from ..kernels.arrays import Floats
from ..kernels.jit import kernel
from ..kernels.numerics import blend, sample
from ..verdict import Grid

_LEAN = 0.5  # down counts a little as right, so that rows along y are off the tipping point
_INSET = 0.17  # squares; outside a round dot, and on the rim of a marker


def in_board_order(grid: Grid, image: Floats, board: Board) -> Grid:
    """Right-handed, with a black first square where a turn can give one.

    Among orders that the colours cannot tell apart, the rows run most nearly to the right.
    """
    (x, y), (right_x, right_y) = grid.corners[0, :: grid.corners.shape[1] - 1].tolist()
    down_x, down_y = grid.corners[-1, 0].tolist()
    if (right_x - x) * (down_y - y) < (right_y - y) * (down_x - x):
        grid = Grid(grid.corners[::-1], grid.measured[::-1])
    if grid.measured.shape != (board.rows, board.cols):
        grid = Grid(grid.corners.swapaxes(0, 1)[::-1], grid.measured.T[::-1])
    orders = corner_orders(board).reshape(-1, board.rows, board.cols)
    turns = map(Grid, grid.corners.reshape(-1, 2)[orders], grid.measured.ravel()[orders])
    return max(turns, key=lambda turn: (starts_black(image, turn.corners), _rightness(turn)))


def _rightness(grid: Grid) -> float:
    dx, dy = (grid.corners[0, -1] - grid.corners[0, 0]).tolist()
    return float((dx + _LEAN * dy) / max(hypot(dx, dy), 1e-9))


@kernel
def starts_black(image: Floats, corners: Floats) -> bool:
    """Whether the first square has the darker colour, by the vote of all squares.

    Each is read near its four corners, since its middle may hold a marker or a dot.
    """
    rows, cols = corners.shape[0] - 1, corners.shape[1] - 1
    grey, votes = np.zeros((rows, cols)), 0
    for r in range(rows):
        for c in range(cols):
            for u in (_INSET, 1 - _INSET):
                for v in (_INSET, 1 - _INSET):
                    x, y = blend(corners, r, c, u, v)
                    grey[r, c] += sample(image, x, y)
            like_first = (r + c) % 2 == 0
            if r:
                votes += 1 if (grey[r, c] < grey[r - 1, c]) == like_first else -1
            if c:
                votes += 1 if (grey[r, c] < grey[r, c - 1]) == like_first else -1
    return votes > 0
