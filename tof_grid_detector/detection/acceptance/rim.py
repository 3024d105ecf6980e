"""The proof that a pattern ends where a box of corners ends.

The paper's displacement test (section 2.6) catches a line on the rim. This also catches a true
part of a larger board: every side needs outer squares, and past them a plain, lighter margin.
"""

import numpy as np

from ..kernels.arrays import Floats
from ..kernels.jit import kernel
from ..kernels.numerics import sample
from ..search.lattice import Box, Lattice, dimming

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
_SPREAD = 0.13  # squares to either side of the middle
_RIM = 6  # the last reading within the outer squares
_BEYOND = 9  # the reading that lies within the next row of squares, if there is one
_MIN_BEYOND_PX = 0.7  # the image's border may leave less than that

_MIN_OUTER_CONTRAST = 0.35  # of the board's typical contrast
_TOLERANCE = 0.35  # the least change of grey that counts, over the outer squares' own contrast
_MIN_GHOST = 0.2  # of the board's typical contrast
_BLUR_REACH_PX = 2.0
# Some prints cut their outer squares short. On one side alone, a cover is the likelier cause.
_FULL_LENGTH, _MAX_LENGTH_DIFFERENCE = 0.85, 0.15


# White minus black, and black, as they are on most of the board; and the saturated value.
_Greys = tuple[float, float, float]


def inspect_rim(image: Floats, lattice: Lattice, box: Box) -> int:
    """ENDS if the pattern is seen to end on all four sides of `box`, or else the worst finding.

    A thermal camera may see the board as a negative, with a dark margin all round.
    """
    points, half = lattice.model.positions(_readings(*box)), abs(lattice.contrast)
    # The square at (0.5, 0.5) is white if the lattice's contrast is positive.
    white = (box.left + box.top + (lattice.contrast < 0)) % 2
    greys = (2 * half, lattice.grey - half, lattice.saturation)
    finding, sides_ending = _worst_side(image, 1.0, points, greys, white, box.cols, box.rows)
    if sides_ending > 2:
        return finding
    greys = (2 * half, -lattice.grey - half, np.inf)
    negative = _worst_side(image, -1.0, points, greys, 1 - white, box.cols, box.rows)[0]
    return ENDS if negative == ENDS else finding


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
    image: Floats,
    sign: float,
    points: Floats,
    greys: _Greys,
    first_white: int,
    cols: int,
    rows: int,
) -> tuple[int, int]:
    """The worst finding, and how many sides end, in the image times `sign`."""
    worst, ending, first, lengths = ENDS, 0, 0, np.empty(4)
    for side in range(4):
        last = first + (1 + (cols if side % 2 else rows)) * _DEPTHS
        grey, step_px = _read_side(image, sign, points[first:last])
        white = (first_white + (0, 0, cols, rows)[side]) % 2
        finding, lengths[side] = _judge_side(grey, step_px, white, greys)
        worst, ending, first = max(worst, finding), ending + (finding == ENDS), last
    for side in range(4):
        if lengths[side] < min(_FULL_LENGTH, lengths[(side + 2) % 4] - _MAX_LENGTH_DIFFERENCE):
            worst = max(worst, UNCLEAR)
    return worst, ending


@kernel
def _read_side(image: Floats, sign: float, points: Floats) -> tuple[Floats, Floats]:
    """Each square's readings, averaged along the side against noise, and their step in pixels."""
    squares = len(points) // _DEPTHS
    grey, step_px = np.empty((squares, _DEPTHS)), np.empty(squares)
    for square in range(squares):
        first, other = square * _DEPTHS, (square + 1 if square == 0 else square - 1) * _DEPTHS
        dx, dy = points[first + 1, 0] - points[first, 0], points[first + 1, 1] - points[first, 1]
        step_px[square] = np.sqrt(dx * dx + dy * dy)
        dx = _SPREAD * (points[other, 0] - points[first, 0])
        dy = _SPREAD * (points[other, 1] - points[first, 1])
        for k in range(_DEPTHS):
            x, y = points[first + k, 0], points[first + k, 1]
            mean = (sample(image, x + dx, y + dy) + sample(image, x - dx, y - dy)) / 2
            grey[square, k] = sign * (sample(image, x, y) if np.isnan(mean) else mean)
    return grey, step_px


@kernel
def _judge_side(
    grey: Floats, step_px: Floats, first_white: int, greys: _Greys
) -> tuple[int, float]:
    """A side's finding, and the length of its outer squares.

    Only a white outer square can tell: past it lies the margin, or the next row's black. A few
    may seem to continue, as a hand on the margin makes one do.
    """
    visible, ends, continues, length, glare = 0, 0, 0, 0.0, False
    for white in range(first_white, len(grey), 2):
        finding, lit = OUT_OF_VIEW, False
        for black in (white - 1, white + 1):
            lit |= 0 <= black < len(grey) and grey[black, 0] > greys[1] + _TOLERANCE * greys[0]
        for black in (white - 1, white + 1):
            if 0 <= black < len(grey):
                pair = _judge_pair(grey[white], grey[black], step_px[white], lit, greys)
                if pair == ENDS:
                    length = max(length, _black_length(grey[black]))
                finding = _BOTH_PAIRS[finding, pair]
        visible, glare = visible + (finding != OUT_OF_VIEW), glare or (lit and finding == ENDS)
        ends, continues = ends + (finding == ENDS), continues + (finding == CONTINUES)
    if visible == 0:
        return OUT_OF_VIEW, np.nan
    if continues > (ends + 1 - glare) // 2 or _has_ghost(grey, step_px, first_white, greys[0]):
        return CONTINUES, np.nan
    return (ENDS, length) if 3 * ends >= visible else (UNCLEAR, np.nan)


@kernel
def _has_ghost(grey: Floats, step_px: Floats, first_white: int, contrast: float) -> bool:
    """Whether faint squares lie past the outer ones, as when the board moved by about a square."""
    squares = alike = swapped = 0
    for n in range(1, len(grey) - 1):
        step = 0.0
        for k in range(_BEYOND, _DEPTHS):
            step += (grey[n, k] - (grey[n - 1, k] + grey[n + 1, k]) / 2) / (_DEPTHS - _BEYOND)
        if (_BEYOND - _RIM + 0.5) * step_px[n] > _BLUR_REACH_PX and not np.isnan(step):
            step = step if n % 2 == first_white else -step
            squares += 1
            alike += step > _MIN_GHOST * contrast
            swapped += step < -_MIN_GHOST * contrast
    return max(alike, swapped) >= max(4, 0.8 * squares)


@kernel
def _judge_pair(white: Floats, black: Floats, step_px: float, lit: bool, greys: _Greys) -> int:
    """What the readings through two neighbouring outer squares say of the white one.

    If they are `lit` by glare, which could hide the next row, only an unbroken white will do.
    """
    (contrast, usual_black, saturation), k = greys, _BEYOND
    contrast *= dimming((white[0] + black[0]) / 2, usual_black + contrast / 2, contrast / 2)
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
    if white[_RIM] > white[0] + least:
        return UNCLEAR
    margin = black[0]
    for n in range(k + 1):
        margin = max(margin, black[n])
    trend = white[0] + (white[_RIM - 2] - white[0]) * k / (_RIM - 2)
    unbroken = trend - least < white[k] < saturation
    background = black[k] < margin - least and abs(white[k] - black[k]) < least
    if lit and not (unbroken or background):
        return UNCLEAR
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
