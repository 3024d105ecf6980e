"""The amplitude image in a standard range, at halving resolutions."""

from functools import cached_property
from typing import Any

import cv2
import numpy as np

from ..kernels.arrays import Array, Floats
from ..kernels.jit import kernel
from ..kernels.numerics import quantile

PLAIN = 0  # no cleaning
MIN_SIDE_PX = 12  # the smallest board, of four squares a side, at 3 px a square
_RANGE_SAMPLES = 256  # enough for a rough range, which is all that the thresholds need
_TAIL = 0.02  # of the pixels at each end of the range, left to glare and dead pixels
_MIN_SATURATED_PIXELS = 4  # fewer may share the top value by chance
_MIN_SPECK = 0.3  # of the usual range; noise stays below it, even on a plain surface
_OUTLIER_LIMIT = 1e4  # keeps products of grey values well inside float32
_BINOMIAL = np.array([1, 3, 3, 1], np.float32) / 8


def standardise(amplitude: Array) -> Floats | None:
    """Float32, mostly in [0, 1], with holes and specks filled; None if there is no signal."""
    if min(amplitude.shape) < MIN_SIDE_PX:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        values = amplitude.astype(np.float64, order="C")
    low, high = _usual_range(values.ravel())
    # Halved, since the difference of two float64 extremes could overflow.
    return _rescaled(values, low / 2, high / 2 - low / 2) if high / 2 > low / 2 else None


@kernel
def _usual_range(values: Floats) -> tuple[float, float]:
    """The range of a sample without its tails, or the extremes where that is empty."""
    some = values[:: len(values) // _RANGE_SAMPLES | 1].copy()
    low, high = quantile(some, _TAIL), quantile(some, 1 - _TAIL)
    if not -np.inf < low < high < np.inf:
        low, high = np.inf, -np.inf
        for value in values:
            if abs(value) < np.inf:
                low, high = min(low, value), max(high, value)
    return low, high


@kernel
def _rescaled(values: Floats, half_low: float, half_range: float) -> Floats:
    height, width = values.shape
    image = np.empty((height, width), np.float32)
    for y in range(height):
        holes = 0
        for x in range(width):
            holes += not abs(values[y, x]) < np.inf
            image[y, x] = _scaled(values[y, x], half_low, half_range)
        for x in range(width if holes else 0):
            if not abs(values[y, x]) < np.inf:
                image[y, x] = _scaled(_mean_of_neighbours(values, x, y), half_low, half_range)
    _remove_specks(image)
    return image


@kernel
def _remove_specks(image: Floats) -> None:
    """Replace each hot or dead pixel: one far outside the range of its eight neighbours."""
    height, width = image.shape
    mended = np.empty(width, np.float32)
    for y in range(height - 2):
        above, row, below = image[y], image[y + 1], image[y + 2]
        for x in range(width - 2):
            a, b, c, d = above[x], above[x + 1], above[x + 2], row[x]
            e, f, g, h = row[x + 2], below[x], below[x + 1], below[x + 2]
            low, high = min(a, b, c, d, e, f, g, h), max(a, b, c, d, e, f, g, h)
            slack = high - low + np.float32(_MIN_SPECK)
            speck = (row[x + 1] > high + slack) | (row[x + 1] < low - slack)
            mended[x] = (b + d + e + g) * np.float32(0.25) if speck else row[x + 1]
        for x in range(width - 2):
            row[x + 1] = mended[x]


@kernel
def _scaled(value: float, half_low: float, half_range: float) -> float:
    scaled = (value / 2 - half_low) / half_range
    return 0.0 if np.isnan(scaled) else min(max(scaled, -_OUTLIER_LIMIT), _OUTLIER_LIMIT)


@kernel
def _mean_of_neighbours(values: Floats, x: int, y: int) -> float:
    total, count = 0.0, 0
    for row in range(max(y - 1, 0), min(y + 2, values.shape[0])):
        for column in range(max(x - 1, 0), min(x + 2, values.shape[1])):
            if abs(values[row, column]) < np.inf:
                total += values[row, column]
                count += 1
    return total / count if count else np.nan


@kernel
def _top_value(image: Floats) -> tuple[float, int]:
    top, count = image[0, 0], 0
    for y in range(len(image)):
        reached = False
        for x in range(image.shape[1]):
            reached |= image[y, x] >= top
        for x in range(image.shape[1] if reached else 0):
            if image[y, x] >= top:
                top, count = image[y, x], 1 + count * (image[y, x] == top)
    return float(top), count


def saturation_level(image: Floats) -> float:
    """The value at which the image clips; infinity if its top value is on too few pixels."""
    top, count = _top_value(image)
    return top if count >= _MIN_SATURATED_PIXELS else np.inf


class Pyramid:
    """Level n has pixels 2**n times as wide as the image's, and is made when first used."""

    def __init__(self, image: Floats) -> None:
        self.depth = max(1, (min(image.shape) // (2 * MIN_SIDE_PX)).bit_length())
        self._levels = {(0, PLAIN): image}

    def image(self, level: int, cleaning: int = PLAIN) -> Floats:
        """`cleaning` n takes out what is bright and narrower than n pixels, and -n what is dark.

        That is a grey opening or closing, which leaves a corner symmetric about the same point.
        """
        if (level, cleaning) not in self._levels:
            if cleaning:
                operation = cv2.MORPH_OPEN if cleaning > 0 else cv2.MORPH_CLOSE
                element = np.ones((abs(cleaning), abs(cleaning)), np.uint8)
                made = cv2.morphologyEx(self.image(level), operation, element)
            else:
                border: Any = {"anchor": (1, 1), "borderType": cv2.BORDER_REPLICATE}
                made = cv2.sepFilter2D(self.image(level - 1), -1, _BINOMIAL, _BINOMIAL, **border)
                made = np.ascontiguousarray(made[:-1:2, :-1:2])
            self._levels[level, cleaning] = made
        return self._levels[level, cleaning]

    @cached_property
    def saturation(self) -> float:
        return saturation_level(self.image(0))


def change_level(points: Floats, source: int, target: int) -> Floats:
    """The same places in the pixels of another level."""
    return points if source == target else (points + 0.5) * 2.0 ** (source - target) - 0.5
