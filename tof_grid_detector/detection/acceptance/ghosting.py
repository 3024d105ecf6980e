"""Noticing a board that moved during the exposure.

A ToF frame is built from several exposures, so motion leaves shifted copies of the pattern. Their
sum has a perfectly regular grid of saddles, in the wrong place. A still board's average square
is an ideal one blurred alike in all directions, and this measures how far it is from that.
"""

import numpy as np

from ..kernels.arrays import Floats, Mask
from ..kernels.jit import kernel
from ..kernels.numerics import blend, sample

_SAMPLES = 8  # along each side of a square
_HARMONICS = np.array([(m, n) for m in (1, 3) for n in (-3, -1, 1, 3)], np.float64)
_PLACES = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_PHASES = np.pi * (
    _HARMONICS[:, 0, None, None] * _PLACES + _HARMONICS[:, 1, None, None] * _PLACES[:, None]
).reshape(len(_HARMONICS), -1)
_COSINES, _SINES = np.cos(_PHASES), np.sin(_PHASES)
_MAX_FREQUENCY = 0.9  # half cycles per pixel; finer harmonics hold only aliasing
_BLURS_PX = np.geomspace(0.3, 8, 24)
_SHARPENING = 2.0  # what colour cameras may add to fine detail


@kernel
def ghosting(image: Floats, corners: Floats, clean: Mask) -> float:
    """The share of the average square, by RMS, that no round blur of an ideal one explains.

    Only squares between four `clean` corners count. Without enough of them, it is NaN.
    """
    square, usable = _average_square(image, corners, clean)
    if not usable:
        return np.nan
    frequencies = _frequencies(corners)
    even, total, odd = np.zeros(len(_HARMONICS)), 0.0, 0.0
    for k in range(len(_HARMONICS)):
        sine = 0.0
        for n in range(len(square) if frequencies[k] < _MAX_FREQUENCY else 0):
            even[k], sine = even[k] + square[n] * _COSINES[k, n], sine + square[n] * _SINES[k, n]
        total, odd = total + even[k] ** 2 + sine**2, odd + sine**2
    unexplained = max(total - odd - _explained(even, frequencies), 0.0)
    return float(np.sqrt((odd + unexplained) / total)) if total else 0.0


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
def _frequencies(corners: Floats) -> Floats:
    """Each harmonic's, in half cycles per pixel at the board's middle."""
    r, c = corners.shape[0] // 2, corners.shape[1] // 2
    ux, uy = corners[r, c, 0] - corners[r, c - 1, 0], corners[r, c, 1] - corners[r, c - 1, 1]
    vx, vy = corners[r, c, 0] - corners[r - 1, c, 0], corners[r, c, 1] - corners[r - 1, c, 1]
    frequencies = np.empty(len(_HARMONICS))
    for k in range(len(_HARMONICS)):
        m, n = _HARMONICS[k, 0], _HARMONICS[k, 1]
        frequencies[k] = np.hypot(m * vx - n * ux, m * vy - n * uy) / abs(ux * vy - uy * vx)
    return frequencies


@kernel
def _explained(even: Floats, frequencies: Floats) -> float:
    """The most energy of the harmonics that an ideal square explains, blurred or sharpened."""
    best = 0.0
    for trial in range(2 * len(_BLURS_PX)):
        blur, sharpening = _BLURS_PX[trial // 2], _SHARPENING * (trial % 2)
        product, norm = 0.0, 1e-300
        for k in range(len(even)):
            if frequencies[k] < _MAX_FREQUENCY:
                spread = (np.pi * frequencies[k]) ** 2 / 2
                ideal = np.exp(-blur * blur * spread) * (1 + sharpening * spread / (1 + spread))
                ideal /= _HARMONICS[k, 0] * _HARMONICS[k, 1]
                product, norm = product + ideal * even[k], norm + ideal * ideal
        best = max(best, product * product / norm)
    return best
