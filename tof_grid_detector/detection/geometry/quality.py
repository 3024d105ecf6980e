"""The paper's two errors (section 3.2), and the lines that a grid of points lies along."""

import numpy as np

from ..kernels.arrays import Floats, Mask
from ..kernels.homography import fit_homography
from ..kernels.jit import kernel
from ..kernels.numerics import sample
from ..result import Pencils

_PHOTOMETRIC_RADIUS_PX = 2  # a 5x5 window, which stays within the corner's four squares


@kernel
def geometric_error(corners: Floats, measured: Mask) -> float:
    """RMS pixels between the measured corners (rows, cols, 2) and the best homography's."""
    nodes, points, count = np.empty((measured.size, 2)), np.empty((measured.size, 2)), 0
    for r in range(measured.shape[0]):
        for c in range(measured.shape[1]):
            nodes[count, 0], nodes[count, 1] = c, r
            points[count, 0], points[count, 1] = corners[r, c, 0], corners[r, c, 1]
            count += measured[r, c]
    return fit_homography(nodes[:count], points[:count])[1]


@kernel
def photometric_error(image: Floats, corners: Floats) -> float:
    """RMS of gradient · offset in 5x5 windows round corners (n, 2); each window's range is 1."""
    reach, (height, width) = _PHOTOMETRIC_RADIUS_PX + 1, image.shape
    patch = np.empty((2 * reach + 1, 2 * reach + 1))
    total, count = 0.0, 0
    for i in range(len(corners)):
        x, y = corners[i, 0], corners[i, 1]
        if not (reach <= x < width - 1 - reach and reach <= y < height - 1 - reach):
            continue
        low, high, squares = np.inf, -np.inf, 0.0
        for r in range(2 * reach + 1):
            for c in range(2 * reach + 1):
                patch[r, c] = grey = sample(image, x + (c - reach), y + (r - reach))
                low, high = min(low, grey), max(high, grey)
        for r in range(1, 2 * reach):
            for c in range(1, 2 * reach):
                along_x = (patch[r, c + 1] - patch[r, c - 1]) / 2 * (c - reach)
                squares += (along_x + (patch[r + 1, c] - patch[r - 1, c]) / 2 * (r - reach)) ** 2
        if high > low:
            total, count = total + squares / (high - low) ** 2, count + (2 * reach - 1) ** 2
    return np.sqrt(total / count) if count else np.nan


def pencils_through(vertices: Floats) -> Pencils:
    """The best straight line through each row and each column of vertices (rows, cols, 2)."""
    by_row, by_column = np.ascontiguousarray(vertices), vertices.swapaxes(0, 1).copy()
    return Pencils(_fit_lines(by_row), _fit_lines(by_column))


@kernel
def _fit_lines(points: Floats) -> Floats:
    lines = np.empty((len(points), 3))
    for i in range(len(points)):
        x, y, angle, _ = best_line(points[i])
        a, b = -np.sin(angle), np.cos(angle)
        lines[i, 0], lines[i, 1], lines[i, 2] = a, b, -a * x - b * y
    return lines


@kernel
def best_line(points: Floats) -> tuple[float, float, float, float]:
    """The mean x and y of points, the angle of the line through them, and their variance off it."""
    x = y = xx = xy = yy = 0.0
    for i in range(len(points)):
        x, y = x + points[i, 0] / len(points), y + points[i, 1] / len(points)
    for i in range(len(points)):
        dx, dy = points[i, 0] - x, points[i, 1] - y
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    across = (xx + yy) / 2 - np.sqrt((xx - yy) ** 2 / 4 + xy * xy)
    return x, y, np.arctan2(2 * xy, xx - yy) / 2, across / len(points)
