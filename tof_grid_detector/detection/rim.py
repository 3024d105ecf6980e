"""The proof that a pattern ends where a box of corners ends.

The paper's displacement test (section 2.6) catches a line on the rim. This also catches a true
part of a larger board: every side needs outer squares, and past them a plain, lighter margin.
"""

import numpy as np

from .arrays import Floats
from .jit import kernel
from .lattice import Box, Lattice
from .numerics import sample

ENDS, UNCLEAR, OUT_OF_VIEW, CONTINUES = range(4)

# What two findings about one white square come to together.
_BOTH_PAIRS = np.array(
    [
        [ENDS, ENDS, ENDS, UNCLEAR],
        [ENDS, UNCLEAR, UNCLEAR, CONTINUES],
        [ENDS, UNCLEAR, OUT_OF_VIEW, CONTINUES],
        [UNCLEAR, CONTINUES, CONTINUES, CONTINUES],
    ]
)

# The image is read along the middle of each outer square, this far outside the last corners.
_FIRST_DEPTH, _DEPTH_STEP, _DEPTHS = 0.35, 0.1, 12  # squares
_RIM = 6  # the last reading within the outer squares
_BEYOND = 9  # the reading that lies within the next row of squares, if there is one
_MIN_BEYOND_PX = 0.7  # the image's border may leave less than that

_MIN_OUTER_CONTRAST = 0.35  # of the board's typical contrast
_TOLERANCE = 0.35  # the least change of grey that counts, over the outer squares' own contrast
_MIN_GHOST = 0.16  # likewise
_BLUR_REACH_PX = 2.0
# Some prints cut their outer squares short. On one side alone, a cover is the likelier cause.
_FULL_LENGTH, _MAX_LENGTH_DIFFERENCE = 0.85, 0.15


# White minus black, and black, as they are on most of the board; and the saturated value.
_Greys = tuple[float, float, float]


def inspect_rim(image: Floats, lattice: Lattice, box: Box) -> int:
    """ENDS if the pattern is seen to end on all four sides of `box`, or else the worst finding."""
    points = lattice.model.positions(_readings(*box))
    half = abs(lattice.contrast)
    greys = (2 * half, lattice.grey - half, lattice.saturation)
    # The square at (0.5, 0.5) is white if the lattice's contrast is positive.
    first_white = (box.left + box.top + (lattice.contrast < 0)) % 2
    return _worst_side(image, points, greys, first_white, box.cols, box.rows)


@kernel
def _readings(left: int, top: int, cols: int, rows: int) -> Floats:
    """Places in the outer squares of the left, top, right and bottom sides in turn."""
    places, n = np.empty((2 * (cols + rows + 2) * _DEPTHS, 2)), 0
    for side in range(4):
        along = 1 - side % 2
        start, count = (top, rows) if along else (left, cols)
        line = (left, top, left + cols - 1, top + rows - 1)[side]
        for square in range(count + 1):
            # The two end squares may be cut short, so they are read nearer their corner.
            middle = min(max(square - 0.5, -_FIRST_DEPTH), count - 1 + _FIRST_DEPTH)
            for k in range(_DEPTHS):
                depth = _FIRST_DEPTH + k * _DEPTH_STEP
                places[n, along] = start + middle
                places[n, 1 - along] = line - depth if side < 2 else line + depth
                n += 1
    return places


@kernel
def _worst_side(
    image: Floats, points: Floats, greys: _Greys, first_white: int, cols: int, rows: int
) -> int:
    grey = np.empty((len(points) // _DEPTHS, _DEPTHS))
    step_px = np.empty(len(grey))
    for square in range(len(grey)):
        for k in range(_DEPTHS):
            n = square * _DEPTHS + k
            grey[square, k] = sample(image, points[n, 0], points[n, 1])
        dx, dy = points[n, 0] - points[n - 1, 0], points[n, 1] - points[n - 1, 1]
        step_px[square] = np.sqrt(dx * dx + dy * dy)
    worst, first, lengths = ENDS, 0, np.empty(4)
    for side in range(4):
        last = first + 1 + (cols if side % 2 else rows)
        white = (first_white + (0, 0, cols, rows)[side]) % 2
        finding, lengths[side] = _judge_side(grey[first:last], step_px[first:last], white, greys)
        worst, first = max(worst, finding), last
    for side in range(4):
        if lengths[side] < min(_FULL_LENGTH, lengths[(side + 2) % 4] - _MAX_LENGTH_DIFFERENCE):
            worst = max(worst, UNCLEAR)
    return worst


@kernel
def _judge_side(
    grey: Floats, step_px: Floats, first_white: int, greys: _Greys
) -> tuple[int, float]:
    """A side's finding, and the length of its outer squares.

    Only a white outer square can tell: past it lies the margin, or the next row's black. A few
    may seem to continue, as a hand on the margin makes one do.
    """
    visible, ends, continues, length = 0, 0, 0, 0.0
    for white in range(first_white, len(grey), 2):
        finding = OUT_OF_VIEW
        for black in (white - 1, white + 1):
            if 0 <= black < len(grey):
                pair = _judge_pair(grey[white], grey[black], step_px[white], greys)
                if pair == ENDS:
                    length = max(length, _black_length(grey[black]))
                finding = _BOTH_PAIRS[finding, pair]
        visible += finding != OUT_OF_VIEW
        ends, continues = ends + (finding == ENDS), continues + (finding == CONTINUES)
    if visible == 0:
        return OUT_OF_VIEW, np.nan
    if continues > (ends + 1) // 2 or _has_ghost(grey, step_px, first_white):
        return CONTINUES, np.nan
    return (ENDS, length) if 3 * ends >= visible else (UNCLEAR, np.nan)


@kernel
def _has_ghost(grey: Floats, step_px: Floats, first_white: int) -> bool:
    """Whether faint squares lie past all the outer ones, as when the board moved by a square."""
    for k in (_BEYOND, _DEPTHS - 1):
        least, most, pairs = np.inf, -np.inf, 0
        for n in range(len(grey) - 1):
            share = (grey[n, k] - grey[n + 1, k]) / abs(grey[n, 0] - grey[n + 1, 0])
            if (k - _RIM - 0.5) * step_px[n] > _BLUR_REACH_PX and not np.isnan(share):
                share = share if n % 2 == first_white else -share
                least, most, pairs = min(least, share), max(most, share), pairs + 1
        if pairs >= 4 and (least > _MIN_GHOST or most < -_MIN_GHOST):
            return True
    return False


@kernel
def _judge_pair(white: Floats, black: Floats, step_px: float, greys: _Greys) -> int:
    """What the readings through two neighbouring outer squares say of the white one."""
    (contrast, usual_black, saturation), k = greys, _BEYOND
    while np.isnan(white[k] + black[k]):
        k -= 1
        if k <= _RIM or (k - _RIM - 0.5) * step_px < _MIN_BEYOND_PX:
            return OUT_OF_VIEW
    step = white[0] - black[0]
    if not step > _MIN_OUTER_CONTRAST * contrast:
        return UNCLEAR
    least = _TOLERANCE * min(step, 1.5 * contrast)
    # A thin margin before a dark background also turns dark, but past both squares alike.
    if white[k] < white[0] - least and white[k] < black[k] - least:
        return CONTINUES
    lifted = black[0] > usual_black + _TOLERANCE * contrast
    if white[_RIM] > white[0] + least or (lifted and white[k] >= saturation):
        return UNCLEAR  # glare, which could hide the next row
    for grey in black:
        if grey > black[0] + _TOLERANCE * step:
            return ENDS
    return UNCLEAR


@kernel
def _black_length(black: Floats) -> float:
    """The depth in squares of the steepest rise, or of the half-way grey if that is deeper."""
    steepest, top = 1, black[0]
    for k in range(1, len(black)):
        if black[k] - black[k - 1] > black[steepest] - black[steepest - 1]:
            steepest = k
        if black[k] > top:
            top = black[k]
    half, k = (black[0] + top) / 2, 1
    while k < len(black) - 1 and black[k] < half:
        k += 1
    halfway = k - (black[k] - half) / (black[k] - black[k - 1])
    return _FIRST_DEPTH + _DEPTH_STEP * max(steepest - 0.5, halfway)
