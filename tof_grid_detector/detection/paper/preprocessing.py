"""The paper's preprocessing (section 2.1): undistort, cut out the foreground, take gradients."""

from functools import lru_cache

import cv2
import numpy as np

from ..board import Board
from ..camera import Camera
from ..kernels.arrays import Floats, Mask
from ..search.saddles import STRENGTH, X, Y, find_saddles
from ..search.smoothing import smooth

_EROSION = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))  # the paper's radius of 2 px
_MAX_GROWTH = 0.5  # of the image's size, on each side, when undistorting; bounds the time
_WINDOW_SLACK = 0.15  # board diagonals beyond the corners' own distances, to hold the margin
# The least-changed pixels are background, and give its noise; the most-changed are the board.
_NOISE_PERCENTILE, _BOARD_PERCENTILE = 30, 99.5
_NOISE_FACTOR = 6  # times that noise, which is a little over two standard deviations
_MIN_CHANGE = 0.05  # of the board's, for a background without noise


class Undistortion:
    """Maps to an ideal camera of the same focal length, on a canvas that holds the whole view."""

    def __init__(self, camera: Camera, shape: tuple[int, ...]) -> None:
        size = np.array(shape[::-1])
        border = np.array([(0, 0), (0.5, 0), (1, 0), (1, 0.5), (1, 1), (0.5, 1), (0, 1), (0, 0.5)])
        ideal = np.nan_to_num(camera.rays(border * (size - 1)) @ camera.K[:2].T)
        ideal = np.clip(ideal, -_MAX_GROWTH * size, (1 + _MAX_GROWTH) * size)
        self._camera, self._origin = camera, np.floor(ideal.min(axis=0).clip(max=0))
        width, height = np.ceil(np.maximum(ideal.max(axis=0), size) - self._origin).astype(int)
        rows = [np.column_stack([np.arange(width), np.full(width, y)]) for y in range(height)]
        self._map = np.array([self.to_raw(row) for row in rows], np.float32)

    def to_raw(self, pixels: Floats) -> Floats:
        """The raw pixels of the canvas's pixels (..., 2)."""
        flat = pixels.reshape(-1, 2) + self._origin
        rays = np.column_stack([flat, np.ones(len(flat))]) @ np.linalg.inv(self._camera.K).T
        return self._camera.project(rays).reshape(pixels.shape)

    def resample(self, image: Floats) -> Floats:
        """The image on the canvas; NaN where the camera saw nothing."""
        outside = {"borderMode": cv2.BORDER_CONSTANT, "borderValue": np.nan}
        return cv2.remap(image, self._map, None, cv2.INTER_LINEAR, **outside)  # type: ignore


undistortion_for = lru_cache(maxsize=4)(Undistortion)


def estimate_depth_window(image: Floats, distance_m: Floats, board: Board) -> tuple[float, float]:
    """A window round the strongest saddles, which the paper leaves to the user to set."""
    saddles = find_saddles(smooth(image))
    strongest = saddles[np.argsort(-saddles[:, STRENGTH])[: board.cols * board.rows]]
    # Range is poor on the black side of a corner, so take the median round it.
    steady = cv2.medianBlur(np.nan_to_num(distance_m), 5)
    distances = steady[strongest[:, Y].astype(int), strongest[:, X].astype(int)]
    distances = distances[distances > 0]
    if not distances.size:
        return 0.0, np.inf
    diagonal = board.square_m * np.hypot(board.cols + 1, board.rows + 1)
    middle = np.sort(distances)[distances.size // 2]
    distances = distances[np.abs(distances - middle) <= diagonal / 2]
    return distances.min() - _WINDOW_SLACK * diagonal, distances.max() + _WINDOW_SLACK * diagonal


def within_window(distance_m: Floats, near_m: float, far_m: float) -> Mask:
    """The pixels between the limits, and the holes that black squares' poor range leaves."""
    return _filled((distance_m > near_m) & (distance_m < far_m))


def differs_from(amplitude: Floats, background: Floats) -> Mask:
    """Background subtraction. Enclosed parts count too: a square may match what is behind it."""
    with np.errstate(over="ignore", invalid="ignore"):
        change = np.nan_to_num(np.abs(amplitude - background), posinf=0)
    noise, high = np.percentile(change, [_NOISE_PERCENTILE, _BOARD_PERCENTILE])
    changed = change > max(_NOISE_FACTOR * noise, _MIN_CHANGE * high)
    return _filled(cv2.medianBlur(changed.view(np.uint8), 3) > 0)


def _filled(mask: Mask) -> Mask:
    closed = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    outlines = cv2.findContours(closed, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    return cv2.drawContours(np.zeros(mask.shape, np.uint8), outlines, -1, (1,), cv2.FILLED) > 0


def segment(image: Floats, foreground: Mask) -> Floats:
    """The image B: NaN outside the eroded foreground."""
    return np.where(cv2.erode(foreground.view(np.uint8), _EROSION) > 0, image, np.float32("nan"))


def gradients_of(image: Floats) -> Floats:
    """(height, width, 2) by the kernel (-1/2, 0, 1/2), unsmoothed; zero where it meets a NaN."""
    gradients = np.zeros((*image.shape, 2), np.float32)
    gradients[1:-1, 1:-1, 0] = (image[1:-1, 2:] - image[1:-1, :-2]) / 2
    gradients[1:-1, 1:-1, 1] = (image[2:, 1:-1] - image[:-2, 1:-1]) / 2
    gradients[np.isnan(gradients).any(axis=2)] = 0
    return gradients
