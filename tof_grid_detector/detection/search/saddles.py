"""Saddle points of the grey surface: the places that could be a board's corners."""

import numpy as np

from ..kernels.arrays import Floats
from ..kernels.jit import kernel
from ..kernels.numerics import quantile, sample

# Columns of a table of saddles. STRENGTH is the square root of minus the Hessian's determinant.
X, Y, HXX, HXY, HYY, STRENGTH = range(6)

_BORDER_PX = 2  # the Hessian takes one pixel, and finding its peak another
_MAX_STEP_PX = 1.0  # from the response's peak to the saddle; farther, it is another pixel's
# In strengths: a corner is as grey as its surroundings, curves evenly, and is point-symmetric.
_MAX_RIDGE, _MAX_ASYMMETRY = 2.0, 0.6
_OPPOSITES_PX = ((2.0, 0.0), (1.4, 1.4), (0.0, 2.0), (-1.4, 1.4))  # half a ring, just past the blur
_MIN_STRENGTH = 1e-3  # of the image's usual range; keeps rounding out of a noiseless image
# The response's lower quartile is noise's even in a busy image, and noise peaks stay under
# this many times its strength.
_NOISE_QUANTILE, _NOISE_FACTOR = 0.25, 6.0
_NOISE_SAMPLES = 256  # a rough level will do
_GOLDEN = 0.618  # steps of this share of the width never fall in with a pattern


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


def find_saddles(image: Floats, share_of_strongest: float = 0.0) -> Floats:
    """A row for each peak of the response that stands above the noise and has a corner's shape."""
    response = saddle_response(image)
    return _describe_peaks(image, response, share_of_strongest**2 * float(response.max()))


@kernel
def _describe_peaks(image: Floats, response: Floats, least: float) -> Floats:
    height, width = image.shape
    some = np.empty(_NOISE_SAMPLES)
    for n in range(_NOISE_SAMPLES):
        some[n] = abs(response[n * height // _NOISE_SAMPLES, int(n * _GOLDEN * width) % width])
    noise = quantile(some, _NOISE_QUANTILE)
    floor = np.float32(max(_NOISE_FACTOR**2 * noise, _MIN_STRENGTH**2, least))
    saddles, is_peak = np.empty((height * width // 8, 6)), np.empty(width, np.uint8)
    count = 0
    for y in range(_BORDER_PX, height - _BORDER_PX):
        above, row, below, peaks = response[y - 1], response[y], response[y + 1], 0
        for x in range(width - 2):
            earlier = max(above[x], above[x + 1], above[x + 2], row[x], floor)
            later = max(below[x], below[x + 1], below[x + 2], row[x + 2])
            is_peak[x + 1] = (row[x + 1] > earlier) & (row[x + 1] >= later)  # a plateau counts once
            peaks += is_peak[x + 1]
        for x in range(_BORDER_PX, width - _BORDER_PX if peaks else 0):
            if is_peak[x] and count < len(saddles) and _describe(image, x, y, saddles, count):
                count += 1
    return saddles[:count]


@kernel
def _describe(image: Floats, x: int, y: int, saddles: Floats, row: int) -> bool:
    """Fill in a row of the table; False if the place is no corner, but noise on a ridge or edge."""
    xx, xy, yy = _hessian(image, x - 1, y - 1)
    response = xy * xy - xx * yy
    if not max(image[y, x] ** 2, (xx + yy) ** 2) < _MAX_RIDGE**2 * response:
        return False
    gx = gy = 0.0
    for k in range(-1, 2):
        gx += (image[y + k, x + 1] - image[y + k, x - 1]) * (2 - abs(k)) / 8
        gy += (image[y + 1, x + k] - image[y - 1, x + k]) * (2 - abs(k)) / 8
    step_x, step_y = (yy * gx - xy * gy) / response, (xx * gy - xy * gx) / response
    if not max(abs(step_x), abs(step_y)) <= _MAX_STEP_PX:
        return False
    at_x, at_y, odd = x + step_x, y + step_y, 0.0
    for dx, dy in _OPPOSITES_PX:
        odd += (sample(image, at_x + dx, at_y + dy) - sample(image, at_x - dx, at_y - dy)) ** 2 / 16
    saddles[row, X], saddles[row, Y], saddles[row, STRENGTH] = at_x, at_y, np.sqrt(response)
    saddles[row, HXX], saddles[row, HXY], saddles[row, HYY] = xx, xy, yy
    return bool(odd < _MAX_ASYMMETRY**2 * response)
