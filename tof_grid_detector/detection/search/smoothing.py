"""The band of detail in which corners are looked for."""

import cv2
import numpy as np

from ..kernels.arrays import Floats
from ..kernels.jit import kernel

# A box about two small squares wide, whose mean is taken away; then a Gaussian against noise.
# The soft pair is twice the size, and so lies between two levels of the pyramid.
_SHARP_FILTERS = np.full(7, 1 / 7, np.float32), cv2.getGaussianKernel(3, 0.6, cv2.CV_32F)[:, 0]
_SOFT_FILTERS = np.full(13, 1 / 13, np.float32), cv2.getGaussianKernel(7, 1.3, cv2.CV_32F)[:, 0]


def smooth(image: Floats, soft: bool = False) -> Floats:
    """Without slopes of light, which move saddles, and with a blur that 2 px squares survive.

    The `soft` blur is for noise, and for black squares that saturation has shrunk apart.
    """
    box, bell = _SOFT_FILTERS if soft else _SHARP_FILTERS
    return _band_pass(image, box, bell)


@kernel
def _band_pass(image: Floats, box: Floats, bell: Floats) -> Floats:
    detail = _blurred(image, box)
    for y in range(len(image)):
        for x in range(image.shape[1]):
            detail[y, x] = image[y, x] - detail[y, x]
    return _blurred(detail, bell)


@kernel
def _blurred(image: Floats, taps: Floats) -> Floats:
    """A separable filter with the border repeated. At this size OpenCV's set-up costs more."""
    (height, width), reach = image.shape, len(taps) // 2
    blurred, line = np.empty((height, width), np.float32), np.empty(width + 2 * reach, np.float32)
    at = np.uint64
    for y in range(height):
        for x in range(width):
            line[at(x + reach)] = taps[reach] * image[y, x]
        for k in range(1, reach + 1):
            tap, up, down = taps[reach + k], at(max(y - k, 0)), at(min(y + k, height - 1))
            for x in range(width):
                line[at(x + reach)] += tap * (image[up, x] + image[down, x])
        for k in range(reach):
            line[k], line[width + reach + k] = line[reach], line[width + reach - 1]
        for x in range(width):
            blurred[y, x] = taps[reach] * line[at(x + reach)]
        for k in range(1, reach + 1):
            tap = taps[reach + k]
            for x in range(width):
                blurred[y, x] += tap * (line[at(x + reach - k)] + line[at(x + reach + k)])
    return blurred
