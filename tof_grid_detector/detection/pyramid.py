"""The amplitude image in a standard range, at halving resolutions."""

import cv2
import numpy as np

from .arrays import Array, Floats
from .jit import kernel

MIN_SIDE_PX = 12
_RANGE_SAMPLES = 512
_OUTLIER_LIMIT = 1e4  # keeps products of grey values well inside float32
_BINOMIAL = np.array([1, 3, 3, 1], np.float32) / 8


def standardise(amplitude: Array) -> Floats | None:
    """Float32 with most values in [0, 1] and holes filled; None if there is no signal."""
    if min(amplitude.shape) < MIN_SIDE_PX:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.array(amplitude, np.float64, order="C")
    low, high = _usual_range(values.ravel())
    return _rescaled(values, low / 2, high / 2 - low / 2) if high / 2 > low / 2 else None


def _usual_range(values: Floats) -> tuple[float, float]:
    some = values[:: values.size // _RANGE_SAMPLES | 1]
    some = np.sort(some[np.isfinite(some)])
    tail = some.size // 50
    if some.size and some[tail] < some[-1 - tail]:
        return float(some[tail]), float(some[-1 - tail])
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


@kernel
def _rescaled(values: Floats, half_low: float, half_range: float) -> Floats:
    height, width = values.shape
    image = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            value = values[y, x]
            if not abs(value) < np.inf:
                value = _mean_of_neighbours(values, x, y)
            scaled = (value / 2 - half_low) / half_range
            image[y, x] = (
                min(max(scaled, -_OUTLIER_LIMIT), _OUTLIER_LIMIT) if scaled == scaled else 0
            )
    return image


@kernel
def _mean_of_neighbours(values: Floats, x: int, y: int) -> float:
    total, count = 0.0, 0
    for row in range(max(y - 1, 0), min(y + 2, values.shape[0])):
        for column in range(max(x - 1, 0), min(x + 2, values.shape[1])):
            if abs(values[row, column]) < np.inf:
                total += values[row, column]
                count += 1
    return total / count if count else np.nan


class Pyramid:
    """Level n has pixels 2**n times as wide as the image's, and is made when first used."""

    def __init__(self, image: Floats) -> None:
        self._levels = [image]
        self.depth = max(1, (min(image.shape) // (2 * MIN_SIDE_PX)).bit_length())

    def __getitem__(self, level: int) -> Floats:
        while len(self._levels) <= level:
            finer = self._levels[-1]
            smooth = cv2.sepFilter2D(
                finer, -1, _BINOMIAL, _BINOMIAL, anchor=(1, 1), borderType=cv2.BORDER_REPLICATE
            )
            self._levels.append(np.ascontiguousarray(smooth[:-1:2, :-1:2]))
        return self._levels[level]


def change_level(points: Floats, source: int, target: int) -> Floats:
    """The same places in the pixels of another level."""
    return points if source == target else (points + 0.5) * 2.0 ** (source - target) - 0.5
