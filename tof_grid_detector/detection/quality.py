"""The paper's two errors (section 3.2), and the lines that a grid of points lies along."""

import numpy as np

from .arrays import Floats, Mask
from .homography import fit_homography
from .jit import kernel
from .numerics import sample
from .result import Pencils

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
    reach = _PHOTOMETRIC_RADIUS_PX
    patch = np.empty((2 * reach + 3, 2 * reach + 3))
    total, count = 0.0, 0
    for i in range(len(corners)):
        low, high = np.inf, -np.inf
        for r in range(len(patch)):
            for c in range(len(patch)):
                grey = sample(image, corners[i, 0] + c - reach - 1, corners[i, 1] + r - reach - 1)
                patch[r, c] = grey
                if grey == grey:
                    low, high = min(low, grey), max(high, grey)
        for r in range(1, len(patch) - 1):
            for c in range(1, len(patch) - 1):
                residual = (patch[r, c + 1] - patch[r, c - 1]) * (c - reach - 1) / 2
                residual += (patch[r + 1, c] - patch[r - 1, c]) * (r - reach - 1) / 2
                if residual == residual and high > low:
                    total, count = total + (residual / (high - low)) ** 2, count + 1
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
