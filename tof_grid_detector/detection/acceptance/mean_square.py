"""The board's average square, and what its harmonics say of the edges.

A still print's average square is an ideal one, perhaps with a mark in its middle, blurred alike in
all directions. Harmonic (m, n) has m half waves across the square and n down it.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Floats, Mask
from ..kernels.jit import kernel
from ..kernels.numerics import blend, sample
from ..search.grid_model import DUU, DVV
from ..search.lattice import Lattice
from ..search.pyramid import PLAIN, change_level
from .corners import CLEAN, Corners

_SAMPLES = 8  # along each side of a square, which holds the third harmonics
_HARMONICS = np.array([(m, n) for m in (1, 3) for n in (-3, -1, 1, 3)], np.float64)
_PLACES = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_PHASES = np.pi * (
    _HARMONICS[:, 0, None, None] * _PLACES + _HARMONICS[:, 1, None, None] * _PLACES[:, None]
).reshape(len(_HARMONICS), -1)
_COSINES, _SINES = np.cos(_PHASES), np.sin(_PHASES)
# What black and white squares have in common: lines along their edges, or along their diagonals.
_WAVE = np.cos(2 * np.pi * _PLACES)
_ALONG_EDGES, _ALONG_DIAGONALS = (
    np.add.outer(_WAVE, _WAVE).ravel() / 4,
    np.outer(_WAVE, _WAVE).ravel(),
)
_MAX_FREQUENCY = 0.9  # half cycles per pixel; finer harmonics hold only aliasing
_BLURS_PX = np.geomspace(0.3, 8, 24)  # from a sharp lens's to one that leaves no finer harmonic
_MIN_PAIRS = 4  # with fewer, the flaws of single squares do not average out
# The gains that a mark or sharpening may give to harmonics of order (1, 1), (1, 3) and (3, 3).
_GAINS = ((1.0, 1.0), (0.5, 3.0), (-3.0, 6.0))
MARKED_SHARPNESS = 1.5  # only a mark that fills much of a square gives more


class MeanSquare(NamedTuple):
    """All NaN if too few squares lie between measured corners.

    `sharpness` is the third harmonics' strength over an ideal square's, and `grout` that of the
    diagonal lines that tiles show. The other two are shares of the square by RMS: `skew` is not
    symmetric about its middle, and `streak` is, but differs between directions.
    """

    sharpness: float = np.nan
    grout: float = np.nan
    skew: float = np.nan
    streak: float = np.nan


def mean_square(lattice: Lattice, corners: Corners) -> MeanSquare:
    layout, (pyramid, cleaning) = (corners.box.rows, corners.box.cols), lattice.reader
    level = int(np.sort(lattice.reader.levels(corners.shapes))[len(corners.shapes) // 2])
    grid = np.column_stack([change_level(corners.points, 0, level), corners.light])
    grid, shapes = grid.reshape(*layout, 4), corners.shapes.reshape(*layout, -1, 2) / 2**level
    typical = lattice.typical
    out_of_glare = corners.measured & (corners.light[:, 0] < typical.grey + abs(typical.contrast))
    for usable in (corners.grades == CLEAN, out_of_glare):
        rated = []
        for each in dict.fromkeys((PLAIN, cleaning)):
            square, pairs = _average(
                pyramid.image(level, each), grid, shapes, usable.reshape(layout)
            )
            if pairs >= _MIN_PAIRS:
                rated.append(MeanSquare(*_rate(square, _frequencies(grid))))
        if rated:
            # Cleaning makes sharp squares out of tiles, so it only has a say in the smear.
            least = min(rated, key=lambda each: each.skew / 2 + each.streak)
            return rated[0]._replace(skew=least.skew, streak=least.streak)
    return MeanSquare()


@kernel
def _rate(square: Floats, frequencies: Floats) -> tuple[float, float, float, float]:
    even, total, odd, edges, diagonals = np.zeros(len(_HARMONICS)), 0.0, 0.0, 0.0, 0.0
    for k in range(len(_HARMONICS)):
        sine = 0.0
        for n in range(_SAMPLES**2 if frequencies[k] < _MAX_FREQUENCY else 0):
            even[k] += square[0, n] * _COSINES[k, n]
            sine += square[0, n] * _SINES[k, n]
        total, odd = total + even[k] ** 2 + sine**2, odd + sine**2
    for n in range(_SAMPLES**2):
        edges += square[1, n] * _ALONG_EDGES[n]
        diagonals += square[1, n] * _ALONG_DIAGONALS[n]
    first, third = (even[2] - even[1]) / 2, (even[3] - even[0] + even[6] - even[5]) / 4
    sharpness = 3 * third / first
    unexplained = max(
        total - odd - _explained(even, frequencies, max(abs(sharpness) / MARKED_SHARPNESS, 1.0)),
        0.0,
    )
    grout = (abs(diagonals) - abs(edges)) / abs(first)
    return sharpness, grout, np.sqrt(odd / total), np.sqrt(unexplained / total)


@kernel
def _average(image: Floats, grid: Floats, shapes: Floats, usable: Mask) -> tuple[Floats, int]:
    """The difference and the sum of the two colours' means, and how many pairs went into them.

    `grid` has each corner's x, y, grey and contrast. The last two take out uneven light, which
    would pass for a shift, and pairing neighbours cancels what is left.
    """
    rows, cols = usable.shape[0] - 1, usable.shape[1] - 1
    good = np.zeros((rows + 2, cols + 2), np.int64)
    for r in range(rows):
        for c in range(cols):
            good[r + 1, c + 1] = (
                usable[r, c] & usable[r + 1, c] & usable[r, c + 1] & usable[r + 1, c + 1]
            )
    square, pairs, light = np.zeros((2, _SAMPLES**2)), 0, grid[:, :, 2:].copy()
    for r in range(rows):
        for c in range(cols):
            neighbours = good[r, c + 1] + good[r + 2, c + 1] + good[r + 1, c] + good[r + 1, c + 2]
            weight = good[r + 1, c + 1] * neighbours
            pairs += weight
            for n in range(_SAMPLES**2 if weight else 0):
                u, v = _PLACES[n % _SAMPLES], _PLACES[n // _SAMPLES]
                x, y = blend(grid, r, c, u, v)
                grey, contrast = _ramp(light, r, c, u, v)
                # Perspective and the lens bend the square away from that blend of its corners.
                x -= (u * (1 - u) * shapes[r, c, DUU, 0] + v * (1 - v) * shapes[r, c, DVV, 0]) / 2
                y -= (u * (1 - u) * shapes[r, c, DUU, 1] + v * (1 - v) * shapes[r, c, DVV, 1]) / 2
                value = (sample(image, x, y) - grey) / contrast
                square[0, n] += (-weight if (r + c) % 2 else weight) * value
                square[1, n] += weight * value
    return square, pairs // 2


@kernel
def _ramp(light: Floats, r: int, c: int, u: float, v: float) -> tuple[float, float]:
    """A plane through a square's corners. On a slant they differ by parity, which it leaves out."""
    (a, b), (d, e), (f, g) = (
        blend(light, r, c, u, 0.5),
        blend(light, r, c, 0.5, v),
        blend(light, r, c, 0.5, 0.5),
    )
    return a + d - f, b + e - g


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
def _explained(even: Floats, frequencies: Floats, leeway: float) -> float:
    """The most energy of the harmonics that a blurred ideal square explains.

    A mark in the square's middle, or sharpening, changes the finer harmonics, but alike in all
    four directions. So each order has a gain of its own, with more `leeway` under a large mark.
    """
    best, products, norms = 0.0, np.empty(3), np.empty(3)
    for blur in _BLURS_PX:
        products[:], norms[:] = 0.0, 1e-300
        for k in range(len(even)):
            if frequencies[k] < _MAX_FREQUENCY:
                m, n = _HARMONICS[k, 0], _HARMONICS[k, 1]
                ideal = np.exp(-((np.pi * blur * frequencies[k]) ** 2) / 2) / (m * n)
                order = int(m + abs(n)) // 2 - 1
                products[order] += ideal * even[k]
                norms[order] += ideal * ideal
        energy, unit = 0.0, products[0] / norms[0]
        for order in range(3):
            low, high = _GAINS[order]
            low, high = (min(low, low * leeway), high * leeway) if order else (low, high)
            gain = unit * min(max(products[order] / norms[order] / unit, low), high)
            energy += gain * (2 * products[order] - gain * norms[order])
        best = max(best, energy)
    return best
