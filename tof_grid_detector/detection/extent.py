"""Which rectangle of a lattice is the pattern, and the proof that it ends there.

The paper's displacement test (section 2.6) catches a line on the rim. This also catches a true
part of a larger board, by requiring outer squares and then a light margin on every side.
"""

from collections.abc import Iterator

import numpy as np

from .arrays import Floats
from .board import Board
from .grid_model import GridModel
from .jit import kernel
from .lattice import Box, Lattice
from .numerics import sample

ENDS, UNCLEAR, OUT_OF_VIEW, CONTINUES = range(4)

# How far outside the last line of corners the image is read, in squares.
_DEPTHS = np.array([0.35, 0.7, 0.9, 1.05, 1.2, 1.3, 1.45])
_INSIDE, _BEYOND = 0, 5  # within the outer squares; within the next row, if there were one
_MIN_OUTER_CONTRAST = 0.25  # of the board's typical contrast
_MAX_CONTINUATION = 0.45  # of the outer squares' contrast
_MIN_MARGIN = 0.5  # of the way from the outer squares' black to their white
_MIN_LINE_SUPPORT = 0.4


def main_box(lattice: Lattice) -> Box:
    """The bounds of the confirmed corners, less outer lines that hold only strays."""
    return Box(*_peel(lattice.nodes))


@kernel
def _peel(nodes: Floats) -> tuple[int, int, int, int]:
    bounds = np.array([-999, -999, 999, 999])  # low u, low v, high u, high v
    while True:
        tight, support = np.array([999, 999, -999, -999]), np.zeros(4)
        for counting in range(2):
            for i in range(len(nodes)):
                u, v = int(nodes[i, 0]), int(nodes[i, 1])
                if bounds[0] <= u <= bounds[2] and bounds[1] <= v <= bounds[3]:
                    for side in range(4):
                        at = v if side % 2 else u
                        support[side] += counting and at == tight[side]
                        tight[side] = min(tight[side], at) if side < 2 else max(tight[side], at)
        cols, rows = tight[2] - tight[0] + 1, tight[3] - tight[1] + 1
        weakest, least = 0, 1.0
        for side in range(4):
            share = support[side] / (cols if side % 2 else rows)
            if share < least:
                weakest, least = side, share
        if least >= _MIN_LINE_SUPPORT or min(cols, rows) <= 2:
            return tight[0], tight[1], cols, rows
        bounds = tight
        bounds[weakest] += 1 if weakest < 2 else -1


def placements(seen: Box, board: Board) -> Iterator[Box]:
    """Boxes of the board's size that differ from `seen` by at most a line each way."""
    for cols, rows in dict.fromkeys([(board.cols, board.rows), (board.rows, board.cols)]):
        if abs(cols - seen.cols) <= 1 and abs(rows - seen.rows) <= 1:
            for left in dict.fromkeys([seen.left, seen.left + seen.cols - cols]):
                for top in dict.fromkeys([seen.top, seen.top + seen.rows - rows]):
                    yield Box(left, top, cols, rows)


def inspect_rim(image: Floats, lattice: Lattice, box: Box) -> int:
    """ENDS if the pattern is seen to end on all four sides of `box`, or else the worst finding."""
    return max(
        _inspect_side(image, lattice.model, lattice.contrast, box, side) for side in range(4)
    )


def _inspect_side(image: Floats, model: GridModel, contrast: float, box: Box, side: int) -> int:
    places, first_is_light = _outer_squares(*box, side, _DEPTHS)
    return _judge_side(image, model.positions(places), 2 * contrast * first_is_light)


@kernel
def _outer_squares(
    left: int, top: int, cols: int, rows: int, side: int, depths: Floats
) -> tuple[Floats, int]:
    """Places through each outer square of a side, and 1 if the first is like square (0.5, 0.5)."""
    along = 1 - side % 2
    start, count = (top, rows) if along else (left, cols)
    line = (left, top, left + cols - 1, top + rows - 1)[side]
    outwards = -1 if side < 2 else 1
    places = np.empty(((count + 1) * len(depths), 2))
    for square in range(count + 1):
        # The two end squares may be cut short, so they are read nearer their corner.
        middle = min(max(square - 0.5, -0.35), count - 0.65)
        for k in range(len(depths)):
            places[square * len(depths) + k, along] = start + middle
            places[square * len(depths) + k, 1 - along] = line + outwards * depths[k]
    return places, 1 - 2 * ((start - 1 + line - (side < 2)) % 2)


@kernel
def _judge_side(image: Floats, points: Floats, first_minus_second: float) -> int:
    """Let each pair of neighbouring outer squares that is in view vote on what lies past it."""
    depths = len(_DEPTHS)
    grey = np.empty((len(points) // depths, depths))
    for i in range(len(points)):
        grey[i // depths, i % depths] = sample(image, points[i, 0], points[i, 1])
    visible, ends, continues = 0, 0, 0
    for pair in range(len(grey) - 1):
        light_first = (first_minus_second > 0) == (pair % 2 == 0)
        white, black = grey[pair + (not light_first)], grey[pair + light_first]
        step, next_step = white[_INSIDE] - black[_INSIDE], black[_BEYOND] - white[_BEYOND]
        if np.isnan(step + next_step):
            continue
        visible += 1
        if step < _MIN_OUTER_CONTRAST * abs(first_minus_second):
            continue
        margin = 0.0
        for k in range(1, depths):
            if black[k] - black[_INSIDE] > margin:
                margin = black[k] - black[_INSIDE]
        if next_step > _MAX_CONTINUATION * step:
            continues += 1
        elif margin > _MIN_MARGIN * step:
            ends += 1
    if visible == 0:
        return OUT_OF_VIEW
    if continues > ends / 2:
        return CONTINUES
    return ENDS if ends >= 0.4 * visible else UNCLEAR
