"""The paper's decision functions (section 2.6), on vertices (rows, cols, 2)."""

import numpy as np

from ..kernels.arrays import Floats
from ..kernels.numerics import sample

# The paper's f and g, for which it gives no values.
_MAX_SPACING_ERROR = 0.12  # leaves room for the lens; a skipped line gives a third or more
_MAX_IMBALANCE = 0.6  # leaves room for uneven light; the rim has steps of one polarity only


def is_corrupted(vertices: Floats) -> bool:
    """Whether the first or last line of either pencil is unevenly divided.

    The paper compares lengths, which fails true boards under strong perspective. Four evenly
    spaced points have a cross ratio of 4/3 under any perspective.
    """
    for line in (vertices[0], vertices[-1], vertices[:, 0], vertices[:, -1]):
        gaps = np.linalg.norm(np.diff(line, axis=0), axis=1)
        if not gaps.min() > 1:
            return True
        if len(gaps) == 2:  # three points have no cross ratio
            errors = (gaps.max() / gaps.min() - 1) / 3
        else:
            a, b, c = gaps[:-2], gaps[1:-1], gaps[2:]
            errors = 1 - 4 * a * c / ((a + b) * (b + c))  # the cross ratio's other form is 1/4
        if not np.all(np.abs(errors) <= _MAX_SPACING_ERROR):
            return True
    return False


def is_displaced(vertices: Floats, gradients: Floats) -> bool:
    """Whether any line has unequal black-to-white and white-to-black steps, as the rim does."""
    xi, eta = gradients.transpose(2, 0, 1).copy()
    lines = (*vertices, *vertices.swapaxes(0, 1))
    return not all(_imbalance(line, xi, eta) <= _MAX_IMBALANCE for line in lines)


def _imbalance(line: Floats, xi: Floats, eta: Floats) -> float:
    dx, dy = line[-1] - line[0]
    places = np.linspace(line[0], line[-1], int(np.hypot(dx, dy)) + 2)
    across = np.array([dx * sample(eta, x, y) - dy * sample(xi, x, y) for x, y in places])
    less, more = sorted((across.clip(min=0).sum(), -across.clip(max=0).sum()))
    if not less > 0:
        return np.inf
    # An odd number of squares has one more of one polarity, which the paper's ratio of 1 omits.
    squares = len(line) - 1
    expected = ((squares + 1) // 2) / (squares // 2)
    return float(abs(1 - more / less / expected))
