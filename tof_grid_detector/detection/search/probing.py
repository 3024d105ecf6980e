"""Looking for a corner where the grid model expects one, at the scale that suits its squares."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..kernels.arrays import Array, Floats
from ..kernels.jit import kernel
from ..kernels.numerics import sample
from .grid_model import AT, DU, DV, EXTENT
from .pyramid import Pyramid, change_level
from .subpixel import (
    ASYMMETRY,
    BLACK,
    COLUMNS,
    CONTRAST,
    LIKENESS,
    MIN_WINDOW_PX,
    SHIFT,
    WHITE,
    Window,
    X,
    Y,
    measure_corners,
)

# A small window and a loose stop: this only has to tell a corner, and place the next one.
_PROBE = Window(squares=0.6, min_px=MIN_WINDOW_PX, max_px=5.5, settled_px=0.15)
_MIN_MEASURING_SQUARE_PX = 12  # wider squares cost time and give no better corners

# What passes for a corner. These are loose, since acceptance measures each one again.
MIN_LIKENESS = 0.7  # an ideal corner explains about half of the window's variance
_MAX_ASYMMETRY = 0.35  # of its contrast; the tip of a lone square has about 1
_MAX_SHIFT = 0.25  # squares; any farther, and it could as well be something else's
_MIN_RELATIVE_CONTRAST = 0.15  # of the board's; gloss fades black that far
_MIN_LIGHT = 0.15  # of the board's; the lamps' fall-off across a near board reaches 1 in 7
# Where a square's grey is read: past the blur, and before the end of one that is trimmed.
_NEARER, _FARTHER = 0.2, 0.35  # squares
_MIN_BALANCE = 0.4  # 1 where opposite squares are alike, and 0 on the pattern's rim
_MAX_GLARE_ASYMMETRY = 0.12  # stricter, as it stands in for the balance


class Reader(NamedTuple):
    """Reads corners in one cleaning of a pyramid, and answers in the full image's pixels."""

    pyramid: Pyramid
    cleaning: int

    def measure(self, shapes: Floats, window: Window) -> Floats:
        """A table of `subpixel`'s measurements."""
        return self._by_level(measure_corners, shapes, window)

    def probe(self, shapes: Floats, glare: float) -> Floats:
        """The same, quickly; only where four squares alternate, or the grey is above `glare`."""
        return self._by_level(_probe, shapes, glare)

    def levels(self, shapes: Floats) -> Array:
        """For each shape, the coarsest level at which its squares are wide enough to measure."""
        return _levels(shapes, self.pyramid.depth)

    def image(self, level: int) -> Floats:
        return self.pyramid.image(level, self.cleaning)

    def _by_level(self, read: Callable[..., Floats], shapes: Floats, setting: Any) -> Floats:
        levels = self.levels(shapes)
        if not np.count_nonzero(levels):
            return read(self.image(0), shapes, setting)
        table = np.empty((len(shapes), COLUMNS))
        for level in set(levels.tolist()):
            scaled = shapes[levels == level]
            scaled[:, AT] = change_level(scaled[:, AT], 0, level)
            scaled[:, DU:EXTENT] /= 2**level
            rows = read(self.image(level), scaled, setting)
            rows[:, X : Y + 1] = change_level(rows[:, X : Y + 1], level, 0)
            table[levels == level] = rows
        return table


@kernel
def square_heights(shapes: Floats) -> Floats:
    """The width in pixels of each shape's squares, in the direction where they are narrowest."""
    heights = np.empty(len(shapes))
    for i in range(len(shapes)):
        ux, uy, vx, vy = shapes[i, DU, 0], shapes[i, DU, 1], shapes[i, DV, 0], shapes[i, DV, 1]
        heights[i] = abs(ux * vy - uy * vx) / np.sqrt(max(ux * ux + uy * uy, vx * vx + vy * vy))
    return heights


@kernel
def _levels(shapes: Floats, depth: int) -> Array:
    heights, levels = square_heights(shapes), np.zeros(len(shapes), np.int64)
    for i in range(len(shapes)):
        for level in range(1, depth):
            levels[i] += heights[i] >= _MIN_MEASURING_SQUARE_PX << level
    return levels


@kernel
def _probe(image: Floats, shapes: Floats, glare: float) -> Floats:
    """Measure where four squares alternate; on the pattern's rim, the outer two are alike.

    Glare upsets that balance, so places brighter than `glare` need a clean symmetry instead.
    """
    grey, balanced = np.empty(4), np.empty(len(shapes), np.bool_)
    shapes, diagonals = shapes.copy(), np.empty((len(shapes), 2))
    for i in range(len(shapes)):
        for square in range(4):
            u, v = (1 if square < 2 else -1), (1 if square % 3 == 0 else -1)
            dx = u * shapes[i, DU, 0] + v * shapes[i, DV, 0]
            dy = u * shapes[i, DU, 1] + v * shapes[i, DV, 1]
            x, y = shapes[i, AT, 0], shapes[i, AT, 1]
            grey[square] = sample(image, x + _NEARER * dx, y + _NEARER * dy)
            farther = sample(image, x + _FARTHER * dx, y + _FARTHER * dy)
            if not np.isnan(farther):
                grey[square] = (grey[square] + farther) / 2
        diagonals[i, 0], diagonals[i, 1] = (grey[0] + grey[2]) / 2, (grey[1] + grey[3]) / 2
        step = abs(diagonals[i, 0] - diagonals[i, 1])
        uneven = (abs(grey[0] - grey[2]) + abs(grey[1] - grey[3])) / 2
        balanced[i] = step - uneven > _MIN_BALANCE * step
        if not (balanced[i] or grey[0] + grey[1] + grey[2] + grey[3] > 4 * glare):
            shapes[i, AT, 0] = np.nan
    table = measure_corners(image, shapes, _PROBE)
    for i in range(len(shapes)):
        table[i, BLACK] = min(diagonals[i, 0], diagonals[i, 1])
        table[i, WHITE] = max(diagonals[i, 0], diagonals[i, 1])
        if not (
            balanced[i] or table[i, ASYMMETRY] < _MAX_GLARE_ASYMMETRY * abs(table[i, CONTRAST])
        ):
            table[i, LIKENESS] = np.nan
    return table


@kernel
def dimming(grey: float, typical_grey: float, typical_contrast: float) -> float:
    """The share of the board's typical light, up to 1, where its mid-grey is `grey`."""
    darkness = min(typical_grey - abs(typical_contrast), 0.0)
    share = (grey - darkness) / (typical_grey - darkness)
    return min(share, 1.0) if share > _MIN_LIGHT else _MIN_LIGHT


@kernel
def is_corner(row: Floats, expected_contrast: float) -> bool:
    """Whether a row of measurements shows a corner, with its colours the expected way round."""
    return bool(
        row[CONTRAST] / expected_contrast > _MIN_RELATIVE_CONTRAST
        and row[LIKENESS] > MIN_LIKENESS
        and row[ASYMMETRY] < _MAX_ASYMMETRY * abs(row[CONTRAST])
        and row[SHIFT] < _MAX_SHIFT
    )
