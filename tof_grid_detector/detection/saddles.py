"""Saddle points of the grey surface: the places that could be a board's corners."""

import cv2
import numpy as np

from .arrays import Floats
from .jit import kernel

# Columns of a table of saddles. STRENGTH is the square root of minus the Hessian's determinant.
X, Y, HXX, HXY, HYY, STRENGTH = range(6)

_BORDER_PX = 2
_MAX_STEP_PX = 1.0
_MAX_OFFSET = 4.0  # in strengths: a corner is as grey as its surroundings, unlike a ridge
_MIN_STRENGTH = 1e-3  # of the image's usual range
_NOISE_FACTOR = 6.0  # times the response's lower quartile, in strength
_NOISE_SAMPLES = 512
_NEIGHBOURHOOD = np.ones((3, 3), np.uint8)


def smooth(image: Floats) -> Floats:
    """Without slopes of light, which move saddles, and with a blur that 2 px squares survive."""
    light = cv2.blur(image, (7, 7), borderType=cv2.BORDER_REPLICATE)
    return cv2.GaussianBlur(image - light, (3, 3), 0.6, borderType=cv2.BORDER_REPLICATE)


@kernel
def _hessian(image: Floats, x: int, y: int) -> tuple[float, float, float]:
    """Sobel's second derivatives at (x + 1, y + 1), which give stripes at any angle no saddle."""
    quarter, half = np.float32(0.25), np.float32(0.5)
    falling, rising = image[y, x] + image[y + 2, x + 2], image[y, x + 2] + image[y + 2, x]
    across, down = image[y + 1, x] + image[y + 1, x + 2], image[y, x + 1] + image[y + 2, x + 1]
    both = quarter * (falling + rising) - image[y + 1, x + 1]
    return (
        both + half * (across - down),
        quarter * (falling - rising),
        both - half * (across - down),
    )


@kernel
def saddle_response(image: Floats) -> Floats:
    """Minus the Hessian's determinant: positive where the surface is a saddle."""
    height, width = image.shape
    response = np.zeros((height, width), np.float32)
    for y in range(height - 2):
        for x in range(width - 2):
            xx, xy, yy = _hessian(image, x, y)
            response[y + 1, x + 1] = xy * xy - xx * yy
    return response


def find_saddles(image: Floats) -> Floats:
    """A row for each peak of the response that stands above the noise, by a stationary point."""
    response = saddle_response(image)
    some = np.sort(np.abs(response.ravel()[:: response.size // _NOISE_SAMPLES | 1]))
    floor = max(_NOISE_FACTOR**2 * float(some[some.size // 4]), _MIN_STRENGTH**2)
    return _stationary_peaks(
        image, response, np.maximum(cv2.dilate(response, _NEIGHBOURHOOD), floor)
    )


@kernel
def _stationary_peaks(image: Floats, response: Floats, needed: Floats) -> Floats:
    height, width = image.shape
    saddles = np.empty((height * width // 8, 6))
    count = 0
    for y in range(_BORDER_PX, height - _BORDER_PX):
        for x in range(_BORDER_PX, width - _BORDER_PX):
            peak = response[y, x]
            if peak < needed[y, x] or count == len(saddles):
                continue
            if peak == response[y, x - 1] or peak == response[y - 1, x]:
                continue  # a plateau counts once
            if image[y, x] ** 2 > _MAX_OFFSET**2 * peak:
                continue
            gx = gy = 0.0
            for k in range(-1, 2):
                gx += (image[y + k, x + 1] - image[y + k, x - 1]) * (2 - abs(k)) / 8
                gy += (image[y + 1, x + k] - image[y - 1, x + k]) * (2 - abs(k)) / 8
            xx, xy, yy = _hessian(image, x - 1, y - 1)
            step_x, step_y = (yy * gx - xy * gy) / peak, (xx * gy - xy * gx) / peak
            if abs(step_x) <= _MAX_STEP_PX and abs(step_y) <= _MAX_STEP_PX:
                found = saddles[count]
                found[X], found[Y], found[STRENGTH] = x + step_x, y + step_y, np.sqrt(peak)
                found[HXX], found[HXY], found[HYY] = xx, xy, yy
                count += 1
    return saddles[:count]
