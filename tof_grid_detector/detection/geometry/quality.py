"""The paper's two errors (section 3.2), and the lines that a grid of points lies along."""

import numpy as np

from ..kernels.arrays import Floats, Mask
from ..kernels.homography import fit_homography
from ..kernels.jit import kernel
from ..result import Pencils

_PHOTOMETRIC_RADIUS_PX = 2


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
        across, down, at = x - int(x), y - int(y), np.uint64
        low, high, squares = np.inf, -np.inf, 0.0
        for r in range(2 * reach + 1):
            for c in range(2 * reach + 1):
                top, left = at(int(y) - reach + r), at(int(x) - reach + c)
                bottom, right = top + at(1), left + at(1)
                upper = (1 - across) * image[top, left] + across * image[top, right]
                lower = (1 - across) * image[bottom, left] + across * image[bottom, right]
                patch[r, c] = grey = (1 - down) * upper + down * lower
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
    lines, count = np.empty((len(points), 3)), points.shape[1]
    for i in range(len(points)):
        x = y = cosine = sine = 0.0
        for k in range(count):
            x, y = x + points[i, k, 0] / count, y + points[i, k, 1] / count
        for k in range(count):
            dx, dy = points[i, k, 0] - x, points[i, k, 1] - y
            cosine, sine = cosine + dx * dx - dy * dy, sine + 2 * dx * dy
        angle = np.arctan2(sine, cosine) / 2
        a, b = -np.sin(angle), np.cos(angle)
        lines[i, 0], lines[i, 1], lines[i, 2] = a, b, -a * x - b * y
    return lines
