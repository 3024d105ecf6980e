"""The paper's two errors (section 3.2), and the lines that a grid of points lies along."""

import numpy as np

from ..kernels.arrays import Floats, Image, Mask, Table, Tables
from ..kernels.homography import fit_homography
from ..kernels.jit import inner, kernel
from ..kernels.numerics import between
from ..result import Pencils
from ..search.nodes import Box

_PHOTOMETRIC_RADIUS_PX = 2  # a 5x5 window, which stays within the corner's four squares


def geometric_error(corners: Floats, measured: Mask) -> float:
    """RMS pixels between the measured corners (rows, cols, 2) and the best homography's."""
    nodes, kept = Box(0, 0, *measured.shape[::-1]).nodes(), measured.ravel()
    return fit_homography(nodes.compress(kept, 0), corners.reshape(-1, 2).compress(kept, 0))[1]


@kernel
def photometric_error(image: Image, corners: Table) -> float:
    """RMS of gradient · offset in 5x5 windows round corners (n, 2); each window's range is 1."""
    reach, (height, width) = _PHOTOMETRIC_RADIUS_PX + 1, image.shape
    patch = np.empty((2 * reach + 1, 2 * reach + 1))
    total, count = 0.0, 0
    for i in range(len(corners)):
        x, y = corners[i, 0], corners[i, 1]
        if not (reach <= x < width - 1 - reach and reach <= y < height - 1 - reach):
            continue
        left, top, across, down = int(x) - reach, int(y) - reach, x - int(x), y - int(y)
        low, high, squares = np.inf, -np.inf, 0.0
        for r in range(2 * reach + 1):
            for c in range(2 * reach + 1):
                patch[r, c] = grey = between(image, left + c, top + r, across, down)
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
    lines = _fit_lines(np.ascontiguousarray(vertices))
    return Pencils(lines[: len(vertices)], lines[len(vertices) :])


@kernel
def _fit_lines(vertices: Tables) -> Floats:
    (rows, cols, _), points = vertices.shape, vertices.reshape(-1, 2)
    lines = np.empty((rows + cols, 3))
    for i in range(rows + cols):
        first, step, count = (i * cols, 1, cols) if i < rows else (i - rows, cols, rows)
        x, y, angle, _ = best_line(points, first, step, count)
        a, b = -np.sin(angle), np.cos(angle)
        lines[i, 0], lines[i, 1], lines[i, 2] = a, b, -a * x - b * y
    return lines


@inner
def best_line(points: Floats, first: int, step: int, count: int) -> tuple[float, ...]:
    """The mean x and y of some points, the angle of their line, and their variance off it."""
    x = y = xx = xy = yy = 0.0
    for n in range(count):
        x, y = x + points[first + n * step, 0] / count, y + points[first + n * step, 1] / count
    for n in range(count):
        dx, dy = points[first + n * step, 0] - x, points[first + n * step, 1] - y
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    across = (xx + yy) / 2 - np.sqrt((xx - yy) ** 2 / 4 + xy * xy)
    return x, y, np.arctan2(2 * xy, xx - yy) / 2, across / count
