"""Each corner measured by itself, as the centre about which the image is point-symmetric.

Symmetry survives blur, slant, saturation and any grey response. The window is a parallelogram
in the corner's own grid frame. Linear changes of gain and of added light are solved for too.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .grid_model import AT, DU, DUU, DUV, DV, DVV
from .jit import kernel
from .numerics import is_inside, solve

# Columns of a table of measurements.
# CONTRAST: half of white minus black, positive if the squares towards +u+v and -u-v are white.
# LIKENESS: correlation of the window's symmetric part with an ideal corner.
# ASYMMETRY: RMS of the rest, after the lighting is taken out. LOPSIDEDNESS: the same, before.
# SHIFT: how far the corner is from where it was expected, in squares. GREY: the value there.
X, Y, CONTRAST, LIKENESS, ASYMMETRY, LOPSIDEDNESS, SHIFT, GREY = range(8)

_MAX_RADIUS_PX = 24
_MAX_SHIFT = 0.45
_MAX_STEPS = 10
_EDGE_BLUR_PX = 1.5


class Window(NamedTuple):
    """Half-width in squares, kept between two lengths in pixels, and the step that is small."""

    squares: float
    min_px: float
    max_px: float
    tolerance_px: float


@kernel
def measure_corners(image: Floats, shapes: Floats, window: Window) -> Floats:
    """A row of measurements for each of the grid model's shapes; all NaN where there is none."""
    table = np.full((len(shapes), 8), np.nan)
    side = 2 * _MAX_RADIUS_PX + 4
    patch = np.empty((5, side, side), np.float32)
    pairs = np.empty((5, side * side // 2), np.float32)
    offsets = np.empty((2, side * side // 2), np.int64)
    terms = np.empty((7, side * side // 2), np.float32)
    system = np.empty((7, 6))
    for i in range(len(shapes)):
        shape = shapes[i]
        x, y = shape[AT, 0], shape[AT, 1]
        if not is_inside(image, x, y, 1.0):
            continue
        count, reach_x, reach_y = _lay_out_window(image, shape, window, offsets, pairs)
        if count < 4:
            continue
        area = shape[DU, 0] * shape[DV, 1] - shape[DU, 1] * shape[DV, 0]
        for _ in range(_MAX_STEPS):
            _resample(image, x, y, reach_x, reach_y, patch)
            _compare_halves(patch, reach_x, reach_y, offsets, pairs, count, terms, table[i])
            step_x, step_y = _symmetry_step(terms, count, system, table[i])
            x, y = x + step_x, y + step_y
            dx, dy = x - shape[AT, 0], y - shape[AT, 1]
            along_u, along_v = (
                dx * shape[DV, 1] - dy * shape[DV, 0],
                dy * shape[DU, 0] - dx * shape[DU, 1],
            )
            shift = np.maximum(abs(along_u), abs(along_v)) / abs(area)
            if not (shift < _MAX_SHIFT and is_inside(image, x, y, 1.0)):
                table[i, :] = np.nan
                break
            table[i, X], table[i, Y], table[i, SHIFT] = x, y, shift
            if max(abs(step_x), abs(step_y)) < window.tolerance_px:
                break
    return table


@kernel
def _lay_out_window(
    image: Floats, shape: Floats, window: Window, offsets: Floats, pairs: Floats
) -> tuple[int, int, int]:
    """List one of each pair of opposite pixel offsets; returns their count and reach.

    `pairs` gets the weight's root, the ideal corner's value, and the shift in x and y by which
    perspective and the lens move the pair's middle off the corner.
    """
    ux, uy, vx, vy = shape[DU, 0], shape[DU, 1], shape[DV, 0], shape[DV, 1]
    area = ux * vy - uy * vx
    width, height = abs(area) / np.sqrt(vx * vx + vy * vy), abs(area) / np.sqrt(ux * ux + uy * uy)
    if not (0.5 < width < 1e4 and 0.5 < height < 1e4):
        return 0, 0, 0
    half_u = min(max(window.squares, window.min_px / width), window.max_px / width, 1.0)
    half_v = min(max(window.squares, window.min_px / height), window.max_px / height, 1.0)
    room_x = min(shape[AT, 0], image.shape[1] - 1 - shape[AT, 0], float(_MAX_RADIUS_PX))
    room_y = min(shape[AT, 1], image.shape[0] - 1 - shape[AT, 1], float(_MAX_RADIUS_PX))
    reach_x = int(min(half_u * abs(ux) + half_v * abs(vx), room_x))
    reach_y = int(min(half_u * abs(uy) + half_v * abs(vy), room_y))
    count, used_x, used_y = 0, 0, 0
    for dy in range(reach_y + 1):
        for dx in range(-reach_x if dy else 1, reach_x + 1):
            u, v = (dx * vy - dy * vx) / area, (dy * ux - dx * uy) / area
            if abs(u) < half_u and abs(v) < half_v:
                offsets[0, count], offsets[1, count] = dx, dy
                used_x, used_y = max(used_x, abs(dx)), dy
                pairs[0, count] = np.sqrt((1 - (u / half_u) ** 2) * (1 - (v / half_v) ** 2))
                across = min(max(u * width / _EDGE_BLUR_PX, -1.0), 1.0)
                pairs[1, count] = across * min(max(v * height / _EDGE_BLUR_PX, -1.0), 1.0)
                for k in range(2):
                    curve = shape[DUU, k] * u * u + shape[DVV, k] * v * v
                    pairs[2 + k, count] = curve / 2 + shape[DUV, k] * u * v
                count += 1
    return count, used_x, used_y


@kernel
def _spline(t: float) -> tuple[np.float32, ...]:
    """The four cubic B-spline weights at a fraction of a pixel, then their derivatives."""
    s = 1 - t
    return (
        np.float32(s**3 / 6),
        np.float32(2 / 3 - t * t + t**3 / 2),
        np.float32(2 / 3 - s * s + s**3 / 2),
        np.float32(t**3 / 6),
        np.float32(-s * s / 2),
        np.float32(1.5 * t * t - 2 * t),
        np.float32(2 * s - 1.5 * s * s),
        np.float32(t * t / 2),
    )


@kernel
def _resample(image: Floats, x: float, y: float, reach_x: int, reach_y: int, patch: Floats) -> None:
    """Planes 0, 1, 2 of `patch` get the value and gradient at whole-pixel offsets from (x, y)."""
    last_y, last_x = image.shape[0] - 1, image.shape[1] - 1
    left, top = int(x) - reach_x - 1, int(y) - reach_y - 1
    w = _spline(x - int(x))
    for r in range(2 * reach_y + 4):
        row = min(max(top + r, 0), last_y)
        a, b = image[row, max(left, 0)], image[row, min(max(left + 1, 0), last_x)]
        c = image[row, min(max(left + 2, 0), last_x)]
        for k in range(2 * reach_x + 1):
            d = image[row, min(max(left + k + 3, 0), last_x)]
            patch[3, r, k] = w[0] * a + w[1] * b + w[2] * c + w[3] * d
            patch[4, r, k] = w[4] * a + w[5] * b + w[6] * c + w[7] * d
            a, b, c = b, c, d
    w = _spline(y - int(y))
    for r in range(2 * reach_y + 1):
        for k in range(2 * reach_x + 1):
            a, b, c, d = patch[3, r, k], patch[3, r + 1, k], patch[3, r + 2, k], patch[3, r + 3, k]
            patch[0, r, k] = w[0] * a + w[1] * b + w[2] * c + w[3] * d
            patch[2, r, k] = w[4] * a + w[5] * b + w[6] * c + w[7] * d
            a, b, c, d = patch[4, r, k], patch[4, r + 1, k], patch[4, r + 2, k], patch[4, r + 3, k]
            patch[1, r, k] = w[0] * a + w[1] * b + w[2] * c + w[3] * d


@kernel
def _compare_halves(
    patch: Floats,
    reach_x: int,
    reach_y: int,
    offsets: Floats,
    pairs: Floats,
    count: int,
    terms: Floats,
    result: Floats,
) -> None:
    """Fill `terms` with each pair's weighted equation, and `result` with the window's looks."""
    total, ideal, even, ideal2, even2, both, odd2 = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    middle = patch[0, reach_y, reach_x]
    for n in range(count):
        dx, dy, root, expected = offsets[0, n], offsets[1, n], pairs[0, n], pairs[1, n]
        r, k, far_r, far_k = reach_y + dy, reach_x + dx, reach_y - dy, reach_x - dx
        mean = (patch[0, r, k] + patch[0, far_r, far_k]) / 2 - middle
        by_x = (patch[1, r, k] - patch[1, far_r, far_k]) / 2
        by_y = (patch[2, r, k] - patch[2, far_r, far_k]) / 2
        odd = (
            (patch[0, r, k] - patch[0, far_r, far_k]) / 2 + by_x * pairs[2, n] + by_y * pairs[3, n]
        )
        terms[0, n], terms[1, n], terms[6, n] = root * by_x, root * by_y, -root * odd
        terms[2, n], terms[3, n] = root * dx, root * dy
        terms[4, n], terms[5, n] = root * dx * mean, root * dy * mean
        weight = root * root
        total += weight
        ideal, ideal2 = ideal + weight * expected, ideal2 + weight * expected**2
        even, even2 = even + weight * mean, even2 + weight * mean**2
        both, odd2 = both + weight * expected * mean, odd2 + weight * odd**2
    both, ideal2 = both - ideal * even / total, ideal2 - ideal**2 / total
    result[CONTRAST], result[GREY] = both / ideal2, middle
    result[LIKENESS] = abs(both) / np.sqrt(ideal2 * (even2 - even**2 / total))
    result[ASYMMETRY] = result[LOPSIDEDNESS] = np.sqrt(odd2 / total)


@kernel
def _symmetry_step(
    terms: Floats, count: int, system: Floats, result: Floats
) -> tuple[float, float]:
    """The least-squares move towards symmetry; scales the asymmetry to what that leaves."""
    for i in range(7):
        for j in range(min(i + 1, 6)):
            total = np.float32(0)
            for n in range(count):
                total += terms[i, n] * terms[j, n]
            system[i, j] = total
    for k in range(2, 6):
        system[k, k] *= 1.05 if k < 4 else 1.3  # in a small window, lighting can mimic a shift
    if not solve(system):
        return np.nan, np.nan
    before, after = 1e-30, 0.0
    for n in range(count):
        left = float(terms[6, n])
        before += left * left
        for k in range(6):
            left -= system[6, k] * terms[k, n]
        after += left * left
    result[ASYMMETRY] *= np.sqrt(after / before)
    return system[6, 0], system[6, 1]
