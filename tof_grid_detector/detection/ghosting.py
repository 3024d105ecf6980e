"""Noticing a board that moved during the exposure.

A ToF frame is built from several exposures, so motion leaves shifted copies of the pattern. Their
sum has a perfectly regular grid of saddles, in the wrong place. A still board's average square
is an ideal one blurred alike in all directions, and this measures how far it is from that.
"""

import numpy as np

from .arrays import Floats, Mask
from .jit import kernel
from .numerics import blend, sample

_SAMPLES = 8  # along each side of a square
_HARMONICS = np.array([(m, n) for m in (1, 3) for n in (-3, -1, 1, 3)], np.float64)
_PLACES = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_PHASES = np.pi * (
    _HARMONICS[:, 0, None, None] * _PLACES + _HARMONICS[:, 1, None, None] * _PLACES[:, None]
).reshape(len(_HARMONICS), -1)
_COSINES, _SINES = np.cos(_PHASES), np.sin(_PHASES)
_BLURS_PX = np.geomspace(0.3, 8, 24)


@kernel
def ghosting(image: Floats, corners: Floats, clean: Mask) -> tuple[float, float]:
    """The shares of the average square that are lopsided, and that no round blur explains.

    Only squares between four `clean` corners count. Without enough of them, both are 0.
    """
    square, usable = _average_square(image, corners, clean)
    if not usable:
        return 0.0, 0.0
    count = len(_HARMONICS)
    even, total, odd = np.zeros(count), 0.0, 0.0
    for k in range(count):
        sine = 0.0
        for n in range(len(square)):
            even[k], sine = even[k] + square[n] * _COSINES[k, n], sine + square[n] * _SINES[k, n]
        total, odd = total + even[k] ** 2 + sine**2, odd + sine**2
    return np.sqrt(odd / total), np.sqrt(max(total - odd - _explained(even, corners), 0.0) / total)


@kernel
def _average_square(image: Floats, corners: Floats, clean: Mask) -> tuple[Floats, bool]:
    """One colour's mean minus the other's. Neighbours are paired, so that the lighting cancels."""
    rows, cols = clean.shape[0] - 1, clean.shape[1] - 1
    good = np.zeros((rows + 2, cols + 2), np.int64)
    for r in range(rows):
        for c in range(cols):
            good[r + 1, c + 1] = (
                clean[r, c] & clean[r + 1, c] & clean[r, c + 1] & clean[r + 1, c + 1]
            )
    square, pairs = np.zeros(_SAMPLES**2), 0
    for r in range(rows):
        for c in range(cols):
            neighbours = good[r, c + 1] + good[r + 2, c + 1] + good[r + 1, c] + good[r + 1, c + 2]
            weight = good[r + 1, c + 1] * neighbours
            pairs += weight
            for n in range(_SAMPLES**2 if weight else 0):
                x, y = blend(corners, r, c, _PLACES[n % _SAMPLES], _PLACES[n // _SAMPLES])
                square[n] += (-weight if (r + c) % 2 else weight) * sample(image, x, y)
    return square, pairs >= 8


@kernel
def _explained(even: Floats, corners: Floats) -> float:
    """The most energy of the harmonics that an ideal square under a Gaussian blur accounts for."""
    r, c = corners.shape[0] // 2, corners.shape[1] // 2
    ux, uy = corners[r, c, 0] - corners[r, c - 1, 0], corners[r, c, 1] - corners[r, c - 1, 1]
    vx, vy = corners[r, c, 0] - corners[r - 1, c, 0], corners[r, c, 1] - corners[r - 1, c, 1]
    best = 0.0
    for blur in _BLURS_PX:
        product, norm = 0.0, 1e-300
        for k in range(len(even)):
            m, n = _HARMONICS[k, 0], _HARMONICS[k, 1]
            frequency2 = ((m * vx - n * ux) ** 2 + (m * vy - n * uy) ** 2) / (
                ux * vy - uy * vx
            ) ** 2
            ideal = np.exp(-((np.pi * blur) ** 2) * frequency2 / 2) / (m * n)
            product, norm = product + ideal * even[k], norm + ideal * ideal
        best = max(best, product * product / norm)
    return best
